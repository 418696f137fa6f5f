import { type StepProgress, stepsWithin } from "./progress.js";
import { progressOf, type StepTask, type Task } from "./task.js";

/** Whether a step changed anything, or may have. What a composite has done is what the steps within it have. */
export function mayHaveActed(step: StepTask): boolean {
  const within = stepsWithin(step.journal.progress, step.address).map(([, progress]) => progress);
  return [progressOf(step), ...within].some((one) => hasActed(one, step));
}

/** The same of one step's own call. */
export function hasActed({ current }: StepProgress, { tools }: Task): boolean {
  const tool = current && tools.get(current.call.tool);
  if (!current || tool?.effect === "read" || tool?.role === "composite") return false;
  return Boolean(current.isInDoubt || current.isDelegated || current.mayHaveActed || current.result?.success);
}
