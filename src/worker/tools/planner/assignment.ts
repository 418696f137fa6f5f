import { toJson } from "../../../shared/json.js";
import { isJsonObject, listOf, propertiesOf } from "../../grammar/json-schema.js";
import { fill, mapStrings, type Results } from "../graph/references.js";
import type { Outcomes } from "../graph/run-graph.js";
import type { Assignment, References } from "../sub-steps.js";
import { type Plan, type PlanStep, sourcesOf } from "./plan.js";

/** A larger value stays in the step that made it, and the journal holds only the reference to it. */
const MAX_INLINED_LENGTH = 16_384;
const PREVIEW_LENGTH = 600;

/** What one step of a plan is to do, now that the steps before it have ended. */
export async function assignmentOf(
  step: PlanStep,
  plan: Plan,
  outcomes: Outcomes,
  tools: string[],
): Promise<Assignment & { references: References }> {
  const results = new Map<string, unknown>();
  for (const id of sourcesOf(step)) {
    const outcome = outcomes.get(id);
    if (outcome?.status === "succeeded") results.set(id, await outcome.data());
  }
  const shared = {
    references: referencesTo(results),
    isPassedOn: plan.steps.some((other) => sourcesOf(other).includes(step.id)),
  };
  const { tool, input = {}, query } = step;
  if (query === undefined) return { ...shared, call: { tool: tool ?? "", input } };

  const shown = [...results].map(([id, data]) => `{{${id}}} stands for ${previewOf(data)}`);
  const context = [`This is one step toward the goal: ${plan.goal}`, ...shown].join("\n");
  return { ...shared, query, context, tools: tool === undefined ? tools : [tool] };
}

export function previewOf(data: unknown): string {
  const json = toJson(data) ?? "null";
  if (json.length <= PREVIEW_LENGTH) return json;
  return `${json.slice(0, PREVIEW_LENGTH).toWellFormed()} (a preview of ${json.length} characters)`;
}

function referencesTo(results: Results): References {
  type Arguments = Parameters<References["resolve"]>;
  const fillAll = (
    keep: (template: string, fillIn: () => unknown) => unknown,
    ...[input, { jsonSchema, role }]: Arguments
  ) =>
    Object.fromEntries(
      Object.entries(input).map(([field, value]) => {
        const asText = typeof value === "string" && takesOnlyText(jsonSchema, field);
        const options = { asText, isReadAgain: role === "composite" };
        return [
          field,
          mapStrings(value, (template) => keep(template, () => fill(template, results, options))),
        ];
      }),
    );

  return {
    names: [...results.keys()].map((id) => `{{${id}}}`),
    resolve: (input, tool) => fillAll((_template, fillIn) => fillIn(), input, tool),
    inline: (input, tool) =>
      fillAll(
        (template, fillIn) => {
          try {
            const value = fillIn();
            const json = toJson(value);
            // Braces in a value would be read as a reference when the input is resolved.
            return json.length > MAX_INLINED_LENGTH || json.includes("{{") ? template : value;
          } catch {
            // Resolving fails in the same way, once the call is on record and can be repaired.
            return template;
          }
        },
        input,
        tool,
      ),
  };
}

function takesOnlyText(schema: Record<string, unknown>, field: string): boolean {
  const forms = [schema, ...listOf(schema.anyOf ?? schema.oneOf)].filter(isJsonObject);
  const properties = forms.map((form) => propertiesOf(form)[field]).filter(isJsonObject);
  return properties.length > 0 && properties.every(({ type }) => type === "string");
}
