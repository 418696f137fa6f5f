import { takesSteps } from "../../../shared/run/request.js";
import { isOutput } from "../../../shared/run/run-view.js";
import { type Address, NO_TOOL } from "../../../shared/run/step.js";
import type { Run } from "../../../shared/run.js";

/**
 * What a person calls a step, as in `step 2 / report`. A run's only step needs no name, and neither does its
 * answer or its output, which has the index after the last step.
 */
export function labelOf(run: Run, { step, path = [] }: Address): string | undefined {
  const call = run.steps[step]?.call;
  const isCounted =
    takesSteps(run.request) && call && call.tool !== NO_TOOL && !isOutput(run, { step }, call);
  return [...(isCounted ? [`step ${step + 1}`] : []), ...path].join(" / ") || undefined;
}
