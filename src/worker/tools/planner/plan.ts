import { z } from "zod";
import { describeIssues } from "../../../shared/errors.js";
import { isJsonObject, listOf } from "../../../shared/json-schema/json-schema.js";
import { parseRounding } from "../../../shared/parse-rounding.js";
import { PLANNER } from "../../../shared/run/step.js";
import { previewOf } from "../../../shared/text/preview.js";
import { withForm } from "../../toolkit/input-schema.js";
import { faultsOfGraph, idSchema } from "../../toolkit/steps/graph.js";
import { referencesIn, referencesTo } from "../../toolkit/steps/references.js";
import type { SubSteps } from "../../toolkit/steps/sub-steps.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { ReadyTool } from "../../toolkit/toolbox.js";

/** Of a step's data or input, where a model or a person is shown it. */
export const PREVIEW_LENGTH = 600;

export const planStepSchema = z.strictObject({
  id: idSchema,
  tool: z.string().optional(),
  input: z.record(z.string(), z.unknown()).optional(),
  query: z
    .string()
    .regex(/\S/, "must not be empty")
    .optional()
    .describe("What to do, for the model to write the call"),
  dependsOn: z.array(z.string()).optional(),
});
export type PlanStep = z.infer<typeof planStepSchema>;

export const onFailureSchema = z.enum(["stop", "continue", "replan"]);

export function planSchema(maxSteps: number) {
  return z
    .strictObject({
      goal: z.string(),
      steps: z
        .array(withForm("a step", planStepSchema))
        .min(1)
        .max(maxSteps, `a plan has at most ${maxSteps} steps (maxSteps)`),
      onFailure: onFailureSchema.default("stop"),
    })
    .superRefine(({ steps }, context) => {
      const nodes = steps.map((step) => ({ id: step.id, after: dependenciesOf(step) }));
      for (const message of [
        ...steps.flatMap((step) => faultsOfStep(step, steps)),
        ...faultsOfGraph(nodes, "step"),
      ]) {
        context.addIssue({ code: "custom", message });
      }
    });
}
export type Plan = z.output<ReturnType<typeof planSchema>>;

function faultsOfStep({ id, tool, input, query }: PlanStep, steps: readonly PlanStep[]): string[] {
  const clash = numberedRequests(input).find((own) => own !== id && steps.some((step) => step.id === own));
  if (clash)
    return [
      `{{${clash}}} in "${id}" could mean the step "${clash}" or its own request ${clash}: give that request an id`,
    ];
  if (query !== undefined) return input ? [`"${id}" has both an input and a query: give one`] : [];
  return tool === undefined ? [`"${id}" needs a tool with its input, or a query`] : [];
}

/** The steps that it names in `dependsOn`, and those whose results it refers to. */
export function dependenciesOf(step: PlanStep): string[] {
  return [...new Set([...(step.dependsOn ?? []), ...sourcesOf(step)])];
}

/** The steps whose results it may use. A model that writes its input may use any that it depends on. */
export function sourcesOf({ input, query, dependsOn = [] }: PlanStep): string[] {
  if (query !== undefined) return [...new Set([...dependsOn, ...referencesIn(query)])];
  // The requests of an orchestrator have ids of their own, and references among them.
  const own = [...requestsOf(input).map(({ id }) => id), ...numberedRequests(input)];
  return referencesIn(input).filter((id) => !own.includes(id));
}

function requestsOf(input: PlanStep["input"]) {
  return listOf(input?.requests).filter(isJsonObject);
}

/** The requests with no id that another refers to by their place in the list. */
function numberedRequests(input: PlanStep["input"]): string[] {
  const requests = requestsOf(input);
  return requests.flatMap(({ id }, index) => {
    const place = String(index + 1);
    const readers = input?.order === "parallel" ? requests.toSpliced(index, 1) : requests.slice(index + 1);
    return id === undefined && referencesIn(readers).includes(place) ? [place] : [];
  });
}

export function usableTools<Tool extends { name: string }>(tools: readonly Tool[]): Tool[] {
  return tools.filter(({ name }) => name !== PLANNER);
}

export function requireKnownTools(steps: readonly PlanStep[], tools: readonly ReadyTool[]): void {
  const names = usableTools(tools).map(({ name }) => name);
  const unknown = steps.find(({ tool }) => (tool === undefined ? names.length === 0 : !names.includes(tool)));
  if (!unknown) return;
  const choice =
    names.length > 0
      ? `The tools: ${names.join(", ")}.`
      : 'A plan uses the other tools that its request lists in "tools", and there are none.';
  throw new ToolError(
    "invalid_input",
    `There is no tool ${JSON.stringify(unknown.tool ?? "")} for the step "${unknown.id}". ${choice}`,
  );
}

/** Checks the inputs that are known already, so that a slip in the last step does not show only after the first has run. */
export async function requireValidInputs(steps: readonly PlanStep[], journal: SubSteps): Promise<void> {
  for (const step of steps) {
    const tool = journal.tools.find(({ name }) => name === step.tool);
    if (!tool || step.query !== undefined || sourcesOf(step).length > 0) continue;
    const input = referencesTo(new Map()).resolve(step.input ?? {}, tool);
    const { error } = await parseRounding(tool.inputSchema, input);
    if (!error) continue;
    const message = `The input of the step "${step.id}" does not fit ${tool.name}: ${describeIssues(error)}.`;
    // Recorded like any other failure of a step, so that the run shows its plan and where that went wrong.
    await journal.outline(steps.map((one) => ({ name: one.id, tool: one.tool, after: dependenciesOf(one) })));
    await journal.end(step.id, { code: "invalid_input", message, retryable: false });
    throw new ToolError("invalid_input", message);
  }
}

export function briefly(data: unknown): string {
  return previewOf(data, PREVIEW_LENGTH);
}
