// A run in which the model writes its calls and sees no result. Their data is the output, or the caller carries them out.

import { isDeepStrictEqual } from "node:util";
import { ErrandError, toFailure } from "../../shared/errors.js";
import type { Done } from "../../shared/run/chat.js";
import type { Entry, EntryOf } from "../../shared/run/event.js";
import { definitionsIn } from "../../shared/run/request.js";
import type { Assignment } from "../toolkit/steps/sub-steps.js";
import { ownSteps, stepOf } from "./progress.js";
import { declineOf } from "./route.js";
import { type Ending, entriesFor, isStop, runStep, writeCall } from "./step.js";
import { progressOf, type StepTask, type Task } from "./task.js";
import { lastToMake, REPEATED_CALL, stoppedForRepeating } from "./validate.js";

const MAX_CALLS = 16;

/** Gives the entries that end the run, for now or for good. */
export async function takeCalls(task: Task): Promise<Entry[]> {
  const { request, output } = task;
  const { query, context, execute } = request;
  const { step, ending, warnings } = await makeCalls(task, { query, context, execute });
  if (!ending) return [output ? await judgeData(step) : { type: "succeeded", warnings }];
  switch (ending.type) {
    case "result":
      if (!output) return [ending, { type: "succeeded", warnings }];
      await task.journal.record(ending);
      return [await judgeData(step)];
    case "validated":
      return [{ type: "succeeded", warnings }];
    case "incomplete":
      return [
        { type: "concluded", step: 0 },
        { type: "succeeded", answer: ending.question },
      ];
    case "declined":
      if (output) return [invalidOutput(`There is no output. ${declineOf(step)}`)];
      return [{ type: "succeeded", answer: declineOf(step), warnings }];
    default:
      return entriesFor({ step, ending });
  }
}

/**
 * Has the model write every call that the request asks for, and then takes them in order. Gives the last step that it
 * worked on, and that step's ending, which is not recorded yet. There is none if all had ended before.
 */
async function makeCalls(
  task: Task,
  assignment: Assignment,
): Promise<{ step: StepTask; ending?: Ending | undefined; warnings?: string[] | undefined }> {
  const { request, journal } = task;
  // A schema for the output is that of one call's data.
  const most = request.maxSteps === undefined && request.output === undefined ? MAX_CALLS : 1;
  const stepAt = (index: number): StepTask =>
    Object.assign({}, task, {
      address: { step: index },
      assignment: index > 0 ? { ...assignment, isCallRequired: true } : assignment,
      calls: index + 1 < most ? "more" : "last",
    } as const);

  for (let index = 0; index < most && !ownSteps(journal.progress).some(({ hasBegun }) => hasBegun); index++) {
    const step = stepAt(index);
    const ending = progressOf(step).isTaken ? undefined : await writeCall(step);
    if (ending) return { step, ending };
    const call = progressOf(step).current?.call;
    // A model in a loop would fill every step with the one call.
    if (!call?.more || lastToMake(call, ownSteps(journal.progress).slice(0, index)) !== -1) break;
  }

  const count = Math.max(1, ownSteps(journal.progress).length);
  const warnings: string[] = [];
  let ending: Ending | undefined;
  for (let index = 0; index < count; index++) {
    const step = stepAt(index);
    const { current, ending: ended } = progressOf(step);
    if (current?.result?.success || ended?.error?.code === REPEATED_CALL) continue;
    if (ending?.type === "result") await journal.record(ending);
    ending = await runStep(step);
    if (ending.type === "failed" && ending.error.code === REPEATED_CALL) {
      await journal.record({ type: "step_ended", ...step.address, error: ending.error });
      warnings.push(stoppedForRepeating(progressOf(step).current?.call.tool));
      ending = undefined;
    } else if (isStop(ending) || ending.type === "incomplete") return { step, ending };
    else if (ending.type !== "result") warnings.push(...(ending.warnings ?? []));
    if (ending?.type === "declined" && count > 1) {
      const error = toFailure(
        new ErrandError("invalid_input", `A part of the request is left undone. ${declineOf(step)}`),
      );
      return { step, ending: { type: "failed", error } };
    }
  }
  return { step: stepAt(count - 1), ending, warnings: warnings.length > 0 ? warnings : undefined };
}

/** Takes the data as it was recorded, since that is the run's output. The tool has run, and does not again. */
async function judgeData(step: StepTask): Promise<EntryOf<"succeeded" | "failed">> {
  const { call, result, rest } = progressOf(step).current ?? {};
  try {
    const problem = await step.output?.problemWith(result?.data);
    if (problem === undefined) return { type: "succeeded" };
    const what = rest ? "its data is so large that the output is a preview, which" : "its data";
    return invalidOutput(`${call?.tool} has run, but ${what} does not fit the output schema: ${problem}.`);
  } catch (error) {
    return { type: "failed", error: toFailure(error) };
  }
}

function invalidOutput(message: string): EntryOf<"failed"> {
  return { type: "failed", error: toFailure(new ErrandError("invalid_output", message)) };
}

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
  if (isStop(ending)) return entriesFor({ step, ending });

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
