import type { Entry } from "../../shared/run/event.js";
import { asksForWrittenOutput, takesSteps } from "../../shared/run/request.js";
import { describeHistory, newestWithin } from "../prompt/transcript.js";
import { withDoubtFirst } from "./after-failure.js";
import { writeAnswer, writeOutput } from "./answer.js";
import { proposeCall, takeCalls } from "./calls.js";
import { outageOf, ownSteps } from "./progress.js";
import { nextRound, takeSteps } from "./rounds.js";
import { generate } from "./route.js";
import type { Task } from "./task.js";

const SUMMARISING =
  "Summarise the conversation in a few sentences, for whoever goes on with it. Keep names, numbers, decisions and what is still open.";
const MAX_SUMMARY_TOKENS = 300;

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

/** Has the model sum up the older half of a history that has outgrown its room. Where that fails, it is trimmed. */
async function summarizeHistory(task: Task): Promise<void> {
  const { history, journal, policy, request } = task;
  const isTooLate = journal.progress.summary || ownSteps(journal.progress).length > 0;
  if (!history || !policy.summarizeHistory || request.query === undefined || isTooLate) return;
  const { summary, exchanges } = history;
  if (newestWithin(history, policy.maxHistoryChars).length === exchanges.length) return;

  const older = exchanges.slice(
    0,
    exchanges.length - newestWithin(history, policy.maxHistoryChars / 2).length,
  );
  const through = older.at(-1)?.runId;
  const shown = newestWithin({ exchanges: older }, policy.maxHistoryChars * 2);
  const reply = await generate(
    { task: SUMMARISING, purpose: "summary", sampling: { maxTokens: MAX_SUMMARY_TOKENS } },
    { query: describeHistory({ summary, exchanges: shown }) },
    { ...task, address: { step: 0 }, assignment: {} },
  ).catch(() => undefined);
  if (through && typeof reply?.value === "string" && reply.value.trim())
    await journal.record({ type: "summarized", summary: reply.value.trim(), through, usage: reply.usage });
}
