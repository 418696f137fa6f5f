import type { Entry } from "../../shared/run/event.js";
import { asksForWrittenOutput, takesSteps } from "../../shared/run/request.js";
import { withDoubtFirst } from "./after-failure.js";
import { writeAnswer } from "./answer.js";
import { takeCalls } from "./calls.js";
import { outageOf } from "./progress.js";
import { proposeCall } from "./propose-call.js";
import { takeSteps } from "./rounds.js";
import { nextRound } from "./steps/round.js";
import { summarizeHistory } from "./summarize.js";
import type { Task } from "./task.js";
import { writeOutput } from "./write-output.js";

/** Works on a run until it ends or has to wait. What it does next follows from the journal alone. */
export async function runAgent(task: Task): Promise<void> {
  if (task.history) await summarizeHistory(task);
  const stop = await act(task);
  await task.journal.record(...withDoubtFirst(stop.length > 0 ? stop : await conclude(task), task));
}

/** Takes the run's steps. Gives the entries that stop it, or none once it is time to write. */
async function act(task: Task): Promise<Entry[]> {
  const { request, journal } = task;
  if (!takesSteps(request)) {
    if (request.chat) return proposeCall(task);
    return asksForWrittenOutput(request) ? [] : takeCalls(task);
  }
  while (!journal.progress.conclusion) {
    const round = nextRound(task);
    if (round.type === "concluded") await journal.record(round);
    const stop = round.type === "concluded" ? [] : await takeSteps(round, task);
    if (stop.length > 0) return stop;
  }
  return [];
}

async function conclude(task: Task): Promise<Entry[]> {
  const outage = outageOf(task.journal.progress);
  if (outage) return [{ type: "failed", error: outage }];
  const question = task.journal.progress.conclusion?.question;
  if (question) return [{ type: "succeeded", answer: question }];
  return task.output ? writeOutput(task, task.output) : writeAnswer(task);
}
