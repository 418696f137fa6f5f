import { isDeepStrictEqual } from "node:util";
import { isJsonObject, listOf } from "../../../shared/json-schema/json-schema.js";
import { PLANNER } from "../../../shared/run/step.js";
import type { NodeOutcome, Outcomes } from "../../toolkit/steps/graph.js";
import type { Assignment, References, StepOutcome, SubSteps } from "../../toolkit/steps/sub-steps.js";
import { ToolError } from "../../toolkit/tool-error.js";
import {
  briefly,
  dependenciesOf,
  type Plan,
  type PlanStep,
  planStepSchema,
  requireKnownTools,
} from "./plan.js";

export interface FinishedStep {
  step: PlanStep;
  outcome: Extract<StepOutcome, { status: "succeeded" }>;
}

export function finishedSteps({ steps }: Plan, outcomes: Outcomes): FinishedStep[] {
  return steps.flatMap((step) => {
    const outcome = outcomes.get(step.id);
    return outcome?.status === "succeeded" ? [{ step, outcome }] : [];
  });
}

/** Has the model write the plan again, knowing how each step ended. */
export function revisionOf(plan: Plan, outcomes: Outcomes, { tools }: SubSteps): Assignment {
  const report = plan.steps.map((step) => `${JSON.stringify(step)} ${describe(outcomes.get(step.id))}`);
  const finished = finishedSteps(plan, outcomes).map(({ step }) => step);
  return {
    query: plan.goal,
    context: [
      "A plan for this failed. Write another that avoids the failure. Steps that succeeded keep their results.",
      ...report,
    ].join("\n"),
    tools: [PLANNER],
    execute: false,
    references: {
      names: [],
      // The new plan may refer to finished steps without listing them.
      inline(input) {
        const steps = listOf(input.steps);
        const omitted = finished.filter(
          ({ id }) => !steps.some((step) => isJsonObject(step) && step.id === id),
        );
        return steps.length === 0 ? input : { ...input, steps: [...omitted, ...steps] };
      },
      resolve(input) {
        requireKnownTools(
          listOf(input.steps).flatMap((step) => planStepSchema.safeParse(step).data ?? []),
          tools,
        );
        return input;
      },
    },
  };
}

function describe(outcome: NodeOutcome | undefined): string {
  if (outcome?.status === "succeeded") return `succeeded: ${briefly(outcome.result?.data)}`;
  return outcome?.status === "failed" ? `failed: ${outcome.error.message}` : "did not run";
}

/**
 * The step of an earlier plan that stands for this step. A write that is done is not done again, even
 * reworded or renamed. Other work is, if it or anything that it builds on has changed.
 */
export function earlierStep(
  step: PlanStep,
  finished: readonly FinishedStep[],
  outcomes: Outcomes,
  steps: SubSteps,
): FinishedStep | undefined {
  const isUnchanged = (done: FinishedStep) =>
    isSameWork(done, step) &&
    (hasWritten(done, steps) || areReused(dependenciesOf(step), finished, outcomes));
  const isReworded = (done: FinishedStep) =>
    hasWritten(done, steps) &&
    done.step.id === step.id &&
    isToolOf(done, step.tool ?? done.outcome.call.tool);
  return finished.find(isUnchanged) ?? finished.find(isReworded);
}

export function isSameWork(done: FinishedStep, step: PlanStep): boolean {
  const workOf = ({ tool, input = {}, query }: PlanStep) => [tool, input, query];
  return isDeepStrictEqual(workOf(done.step), workOf(step)) || isCallOf(done, step);
}

/** Whether these steps all have their outcomes from an earlier plan. */
export function areReused(ids: string[], finished: readonly FinishedStep[], outcomes: Outcomes): boolean {
  return ids.every((id) => finished.some(({ outcome }) => outcome === outcomes.get(id)));
}

/** A call that a model writes is known only once the step is under way, too late to stand in for it. */
export function refusingRepeats(
  references: References,
  finished: readonly FinishedStep[],
  steps: SubSteps,
): References {
  return {
    ...references,
    resolve(input, tool) {
      const done = finished.find(
        (one) => hasWritten(one, steps) && isCallOf(one, { tool: tool.name, input }),
      );
      if (!done) return references.resolve(input, tool);
      // Not `invalid_input`, which would have the model vary the write until it passes.
      throw new ToolError(
        "permission",
        `The step "${done.step.id}" has made this call already. Use its result.`,
      );
    },
  };
}

/** A fallback need not be among the request's tools, and is then taken for a write. */
function hasWritten({ outcome }: FinishedStep, { tools }: SubSteps): boolean {
  const tool = tools.find(({ name }) => name === outcome.call.tool);
  return !tool || tool.effect === "write" || tool.role === "composite";
}

/** The tool that was planned, or the fallback that took its place. */
function isToolOf({ step, outcome }: FinishedStep, tool: string | undefined): boolean {
  return tool !== undefined && (tool === step.tool || tool === outcome.call.tool);
}

export function isCallOf(done: FinishedStep, { tool, input }: Pick<PlanStep, "tool" | "input">): boolean {
  return isToolOf(done, tool) && isDeepStrictEqual(done.outcome.call.input, input);
}
