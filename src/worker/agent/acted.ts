import { stepsWithin } from "./progress.js";
import { progressOf, type StepTask } from "./task.js";

/** Whether a step changed anything, or may have. What a composite has done is what the steps within it have. */
export function mayHaveActed(step: StepTask): boolean {
  const within = stepsWithin(step.journal.progress, step.address).map(([, progress]) => progress);
  return [progressOf(step), ...within].some(({ current }) => {
    const tool = current && step.tools.get(current.call.tool);
    if (!current || tool?.effect === "read" || tool?.role === "composite") return false;
    return current.isInDoubt || current.mayHaveActed || current.result?.success;
  });
}
