import { MAY_HAVE_TAKEN_EFFECT, NO_TOOL, NO_USAGE } from "../../shared/run/step.js";
import { leavesDoubt, outageOf, ownSteps, type Progress, type StepProgress } from "./progress.js";

/** Where a dead letter stands once it is replayed: what had failed is open again, and what was done stays done. */
export function replay(progress: Progress): Progress {
  const retried = outageOf(progress) && String(ownSteps(progress).length - 1);
  const steps = [...progress.steps].map(([key, step]) => {
    return [key, reopen(key === retried ? { ...step, isSettled: false } : step)] as const;
  });
  const conclusion = retried ? undefined : progress.conclusion;
  return { ...progress, steps: new Map(steps), usage: NO_USAGE, childrenMs: 0, away: undefined, conclusion };
}

function reopen(step: StepProgress): StepProgress {
  const { current, ending } = step;
  if (step.isSettled || (ending && !ending.error)) return step;
  // A child's replay judges its own calls.
  const saysSo = !current?.childId && current?.error?.message.includes(MAY_HAVE_TAKEN_EFFECT);
  const isInDoubt = current?.isInDoubt || leavesDoubt(current?.error) || saysSo;
  const isUntried = current?.author === "model" && !current.result && !current.childId && !isInDoubt;
  const isAskedAgain = isUntried && (current.call.tool === NO_TOOL || current.isDistrusted);
  return {
    ...step,
    current: current && !isAskedAgain ? { ...current, error: undefined, isInDoubt } : undefined,
    failedAttempts: 0,
    rejected: [],
    escalation: undefined,
    ending: undefined,
  };
}
