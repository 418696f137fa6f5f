import { z } from "zod";
import { toJson } from "../../../shared/json.js";
import { previewOf } from "../../../shared/text/preview.js";
import type { Outcomes } from "../../toolkit/steps/graph.js";
import { referencesTo } from "../../toolkit/steps/references.js";
import type { Assignment, References } from "../../toolkit/steps/sub-steps.js";
import { type Plan, type PlanStep, sourcesOf } from "./plan.js";

const PREVIEW_LENGTH = 600;
const receiptSchema = z.strictObject({ path: z.string(), bytes: z.number(), outcome: z.string() });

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

  // A model that is given a name for the receipt of a write passes that on, in place of the file.
  const passable = [...results].filter(([, data]) => !receiptSchema.safeParse(data).success);
  const files = [...results.values()].flatMap((data) => receiptSchema.safeParse(data).data?.path ?? []);
  const shown = [
    ...passable.map(([id, data]) => `{{${id}}} stands for ${briefly(data)}`),
    ...files.map((file) => `The file ${toJson(file)} is written.`),
  ];
  const references = { ...shared.references, names: passable.map(([id]) => `{{${id}}}`) };
  const isCut = [...results.values()].some((data) => (toJson(data) ?? "").length > PREVIEW_LENGTH);
  const advice = isCut
    ? ["Not all of that is shown. To pass a result on, write its name in its braces, and do not copy it."]
    : [];
  const context = [...backgroundOf(query, plan.goal, results.size > 0), ...shown, ...advice].join("\n");
  return {
    ...shared,
    references,
    query,
    ...(context && { context }),
    tools: tool === undefined ? tools : [tool],
  };
}

/** A model that is shown a goal in the very words of its step goes on to do the rest of it. */
function backgroundOf(query: string, goal: string, hasResults: boolean): string[] {
  const start = goal.indexOf(query);
  if (start < 0) return [`This is one step toward the goal: ${goal}`];
  return hasResults && start > 0
    ? [
        `Done already: ${goal
          .slice(0, start)
          .trim()
          .replace(/,? (and|then|and then)$|,$/, "")}`,
      ]
    : [];
}

export function briefly(data: unknown): string {
  return previewOf(data, PREVIEW_LENGTH);
}
