import { type CallProgress, type StepProgress, stepsWithin } from "./progress.js";
import { progressOf, type StepTask, type Task } from "./task.js";

/** Whether a step changed anything, or may have. What a composite has done is what the steps within it have. */
export function mayHaveActed(step: StepTask): boolean {
  const within = stepsWithin(step.journal.progress, step.address).map(([, progress]) => progress);
  return [progressOf(step), ...within].some((one) => hasActed(one, step));
}

/** The same of one step's own call. */
export function hasActed({ current }: StepProgress, { tools }: Pick<Task, "tools">): boolean {
  const tool = current && tools.get(current.call.tool);
  if (!current || (current.start?.effect ?? tool?.effect) === "read" || tool?.role === "composite")
    return false;
  return Boolean(current.isInDoubt || current.isDelegated || current.mayHaveActed || current.result?.success);
}

/**
 * Whether a call whose outcome is unknown needs a person before it runs again. A deploy may have changed its tool
 * since, or removed it, so it has to be safe both as it began and as it would run now.
 */
export function isUnsafeToRepeat({ call, start }: CallProgress, { tools }: Pick<Task, "tools">): boolean {
  if (start?.effect === "read") return false;
  return start?.effect === "write" || (tools.get(call.tool)?.effect ?? "write") === "write";
}
