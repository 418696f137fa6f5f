import { isDeepStrictEqual } from "node:util";
import { ErrandError } from "../../../shared/errors.js";
import type { Call } from "../../../shared/step.js";
import { mayHaveActed } from "../acted.js";
import { ownSteps } from "../progress.js";
import type { StepTask } from "../task.js";

export const REPEATED_CALL = "repeated_call";

/**
 * Throws if an earlier step made this very call. One that changed nothing may be made again once another step has
 * changed something, since it may then end otherwise.
 */
export function refuseRepeat({ tool, input }: Call, step: StepTask): void {
  const earlier = ownSteps(step.journal.progress).slice(0, step.address.step);
  const same = earlier.findLastIndex(
    ({ current }) => current?.call.tool === tool && isDeepStrictEqual(current.call.input, input),
  );
  if (same === -1) return;
  const acted = earlier.map((_, index) => mayHaveActed({ ...step, address: { step: index } }));
  const hasEnded = earlier[same]?.hasBegun && !earlier[same].current?.isInDoubt;
  if (hasEnded && !acted[same] && acted.includes(true, same)) return;
  throw new ErrandError(
    REPEATED_CALL,
    `That call to ${tool} was made already, and is not made again. Make another, or call "none" to answer.`,
  );
}
