import { ErrandError, toFailure } from "../../shared/errors.js";
import type { EntryOf } from "../../shared/event.js";
import { asksForWrittenOutput } from "../../shared/request.js";
import { declineOf } from "./route.js";
import { runStep } from "./step.js";
import { progressOf, type StepTask, type Task } from "./task.js";
import { firstWaits } from "./wait.js";

/** Works on a run until it ends or has to wait. */
export async function runAgent(task: Task): Promise<void> {
  const { request, journal, output } = task;
  const { query, context } = request;
  const isWritten = asksForWrittenOutput(request);
  const execute = isWritten ? false : request.execute;
  const step = { ...task, address: { step: 0 }, assignment: { query, context, execute } };
  if (progressOf(step).current?.result?.success) return journal.record(judgeData(step));

  const ending = await runStep(step);
  switch (ending.type) {
    case "result":
      if (!output) return journal.record(ending, { type: "succeeded" });
      await journal.record(ending);
      return journal.record(judgeData(step));
    case "validated": {
      const written = output && { output: output.valueIn(ending.call.input) };
      return journal.record({ type: "succeeded", ...written, warnings: ending.warnings });
    }
    case "declined":
      if (output) return journal.record(invalidOutput(`There is no output. ${declineOf(step)}`));
      return journal.record({ type: "succeeded", answer: declineOf(step), warnings: ending.warnings });
    case "failed": {
      const isInvalid = isWritten && ["invalid_input", "unknown_tool"].includes(ending.error.code);
      return journal.record(
        isInvalid ? invalidOutput(`The model wrote no valid output. ${ending.error.message}`) : ending,
      );
    }
    case "waiting":
      return journal.record(...firstWaits(ending.waits));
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
