import { toJson } from "../../../shared/json.js";
import { previewOf } from "../../model/preview.js";
import { referencesTo } from "../graph/pass-on.js";
import type { Outcomes } from "../graph/run-graph.js";
import type { Assignment, References } from "../sub-steps.js";
import { type Plan, type PlanStep, sourcesOf } from "./plan.js";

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

  const shown = [...results].map(([id, data]) => `{{${id}}} stands for ${briefly(data)}`);
  const isCut = [...results.values()].some((data) => (toJson(data) ?? "").length > PREVIEW_LENGTH);
  const advice = isCut
    ? ["Not all of that is shown. To pass a result on, write its name in its braces, and do not copy it."]
    : [];
  const context = [`This is one step toward the goal: ${plan.goal}`, ...shown, ...advice].join("\n");
  return { ...shared, query, context, tools: tool === undefined ? tools : [tool] };
}

export function briefly(data: unknown): string {
  return previewOf(data, PREVIEW_LENGTH);
}
