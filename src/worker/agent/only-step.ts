import { ErrandError, toFailure } from "../../shared/errors.js";
import type { Entry, EntryOf } from "../../shared/event.js";
import { declineOf } from "./route.js";
import { runStep } from "./step.js";
import { progressOf, type StepTask, type Task } from "./task.js";
import { firstWaits } from "./wait.js";

/** A run of one call, whose data is its output. Gives the entries that end it, for now or for good. */
export async function takeOnlyStep(task: Task): Promise<Entry[]> {
  const { request, journal, output } = task;
  const { query, context, execute } = request;
  const step = { ...task, address: { step: 0 }, assignment: { query, context, execute } };
  if (progressOf(step).current?.result?.success) return [judgeData(step)];

  const ending = await runStep(step);
  switch (ending.type) {
    case "result":
      if (!output) return [ending, { type: "succeeded" }];
      await journal.record(ending);
      return [judgeData(step)];
    case "validated":
      return [{ type: "succeeded", warnings: ending.warnings }];
    case "declined":
      if (output) return [invalidOutput(`There is no output. ${declineOf(step)}`)];
      return [{ type: "succeeded", answer: declineOf(step), warnings: ending.warnings }];
    case "failed":
      return [ending];
    case "waiting":
      return firstWaits(ending.waits);
  }
}

/** Takes the data as it was recorded, since that is the run's output. The tool has run, and does not again. */
function judgeData(step: StepTask): EntryOf<"succeeded" | "failed"> {
  const { call, result, rest } = progressOf(step).current ?? {};
  try {
    const problem = step.output?.problemWith(result?.data);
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
