import type { Run } from "../../../shared/run.js";
import type { Address } from "../../../shared/step.js";

/** What a person calls a step, as in `step 2 / report`. A run's only step needs no name. */
export function labelOf(run: Run, { step, path = [] }: Address): string | undefined {
  const isOneOfSeveral = run.steps.length > 1 || step > 0;
  return [...(isOneOfSeveral ? [`step ${step + 1}`] : []), ...path].join(" / ") || undefined;
}
