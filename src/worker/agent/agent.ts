import { asksForWrittenOutput, takesSteps } from "../../shared/request.js";
import { takeOnlyStep } from "./only-step.js";
import { outageOf } from "./progress.js";
import { nextRound } from "./steps/round.js";
import { takeSteps } from "./steps/take-steps.js";
import { summarizeHistory } from "./summarize.js";
import type { Task } from "./task.js";
import { writeAnswer } from "./write-answer.js";
import { writeOutput } from "./write-output.js";

/** Works on a run until it ends or has to wait. What it does next follows from the journal alone. */
export async function runAgent(task: Task): Promise<void> {
  const { request, journal } = task;
  if (task.history) await summarizeHistory(task);
  if (!takesSteps(request) && !asksForWrittenOutput(request))
    return journal.record(...(await takeOnlyStep(task)));

  while (takesSteps(request) && !journal.progress.conclusion) {
    const round = nextRound(task);
    if (round.type === "concluded") await journal.record(round);
    const stop = round.type === "concluded" ? [] : await takeSteps(round, task);
    if (stop.length > 0) return journal.record(...stop);
  }
  const outage = outageOf(journal.progress);
  if (outage) return journal.record({ type: "failed", error: outage });
  return journal.record(...(await (task.output ? writeOutput(task, task.output) : writeAnswer(task))));
}
