import { isDeepStrictEqual } from "node:util";
import { ErrandError } from "../../../shared/errors.js";
import type { Call } from "../../../shared/step.js";
import { mayHaveActed } from "../acted.js";
import { ownSteps, type StepProgress } from "../progress.js";
import type { StepTask } from "../task.js";

export const REPEATED_CALL = "repeated_call";

/** The index of the last of these steps that made the same call, or -1. */
export function lastToMake({ tool, input }: Call, steps: StepProgress[]): number {
  return steps.findLastIndex(
    ({ current }) => current?.call.tool === tool && isDeepStrictEqual(current.call.input, input),
  );
}

/**
 * Throws if an earlier step made this very call. One that changed nothing may be made again once another step has
 * changed something, since it may then end otherwise.
 */
export function refuseRepeat(call: Call, step: StepTask): void {
  const earlier = ownSteps(step.journal.progress).slice(0, step.address.step);
  const same = lastToMake(call, earlier);
  if (same === -1) return;
  const acted = earlier.map((_, index) => mayHaveActed({ ...step, address: { step: index } }));
  const hasEnded = earlier[same]?.hasBegun && !earlier[same].current?.isInDoubt;
  if (hasEnded && !acted[same] && acted.includes(true, same)) return;
  throw new ErrandError(
    REPEATED_CALL,
    `That call to ${call.tool} was made already, and is not made again. Make another, or call "none" to answer.`,
  );
}
