import { isDeepStrictEqual } from "node:util";
import type { Done } from "../../shared/run/chat.js";
import type { Entry } from "../../shared/run/event.js";
import { definitionsIn } from "../../shared/run/request.js";
import { makeCalls, stopFor } from "./calls.js";
import { stepOf } from "./progress.js";
import { stoppedForRepeating } from "./steps/repeats.js";
import type { Task } from "./task.js";

/** A turn of the caller's conversation. Gives the entries that end it with its calls, or none if it is time to answer. */
export async function proposeCall(task: Task): Promise<Entry[]> {
  const { request, journal } = task;
  const { query, context, chat: { isCallRequired, steps = [] } = {} } = request;
  if (definitionsIn(request).length === 0 || journal.progress.conclusion) return [];

  const { step, ending, warnings } = await makeCalls(task, {
    query,
    context,
    execute: false,
    isCallRequired,
  });
  if (ending?.type === "waiting" || ending?.type === "failed") return stopFor(ending, step);

  const first = stepOf(journal.progress, { step: 0 }).current?.call;
  const isRepeat = first && !isCallRequired && goesInCircles(first, steps);
  const isCall = ending?.type !== "declined" && ending?.type !== "incomplete";
  if (isCall && !isRepeat) return [{ type: "succeeded", warnings }];
  await journal.record({
    type: "concluded",
    step: 0,
    warnings: isRepeat ? [stoppedForRepeating(first.tool)] : undefined,
    question: ending?.type === "incomplete" ? ending.question : undefined,
  });
  return [];
}

/** The caller would carry out such a call again, and a small model would then ask for it once more. */
function goesInCircles(next: Done["call"], steps: Done[]): boolean {
  const isCall = (done: Done | undefined, call: Done["call"] | undefined) =>
    done?.call.tool === call?.tool && isDeepStrictEqual(done?.call.input, call?.input);
  if (isCall(steps.at(-1), next)) return true;
  // To go back to an earlier call is often right, as to a test after a fix, unless a whole round changed nothing.
  const cameAgain = (index: number) => {
    const [before, after] = [steps.at(index - 2), steps.at(index)];
    return isCall(before, after?.call) && before?.result === after?.result;
  };
  return isCall(steps.at(-2), next) && cameAgain(-2) && cameAgain(-1);
}
