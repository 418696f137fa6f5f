import { describeHistory, newestWithin } from "../prompt/transcript.js";
import { generate } from "./generate.js";
import { ownSteps } from "./progress.js";
import type { Task } from "./task.js";

const TASK =
  "Summarise the conversation in a few sentences, for whoever goes on with it. Keep names, numbers, decisions and what is still open.";
const MAX_TOKENS = 300;

/** Has the model sum up the older half of a history that has outgrown its room. Where that fails, it is trimmed. */
export async function summarizeHistory(task: Task): Promise<void> {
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
    { task: TASK, purpose: "summary", sampling: { maxTokens: MAX_TOKENS } },
    { query: describeHistory({ summary, exchanges: shown }) },
    { ...task, address: { step: 0 }, assignment: {} },
  ).catch(() => undefined);
  if (through && typeof reply?.value === "string" && reply.value.trim())
    await journal.record({ type: "summarized", summary: reply.value.trim(), through, usage: reply.usage });
}
