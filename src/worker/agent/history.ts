import type { EntryOf } from "../../shared/run/event.js";
import type { RunRecord } from "../../shared/run/run-view.js";
import type { History } from "../../shared/run/session.js";
import { cutText, previewOf } from "../../shared/text/preview.js";
import { ownSteps, type Progress } from "./progress.js";

const MAX_EXCHANGES = 100;

/** A history with a run's summary in place of what that covers. After a replay, it may cover nothing there. */
export function withSummary(history: History, summarized: EntryOf<"summarized"> | undefined): History {
  const covered = history.exchanges.findIndex(({ runId }) => runId === summarized?.through) + 1;
  return covered === 0
    ? history
    : { summary: summarized?.summary, exchanges: history.exchanges.slice(covered) };
}

/** A session's history once one more of its runs has succeeded. */
export function historyAfter(
  { id: runId, request }: RunRecord,
  { answer, output }: EntryOf<"succeeded">,
  progress: Progress,
  before: History,
  maxHistoryChars: number,
): History {
  const { summary, exchanges } = withSummary(before, progress.summary);
  const { call, result } = ownSteps(progress).at(-1)?.current ?? {};
  const outcome =
    output === undefined ? { tool: call?.tool, input: call?.input, data: result?.data } : output;
  // Any one exchange takes at most half of the room.
  const [queryRoom, answerRoom] = [Math.ceil(maxHistoryChars / 6), Math.ceil(maxHistoryChars / 3)];
  const exchange = {
    runId,
    query: cutText(request.query ?? JSON.stringify(request.call), queryRoom),
    answer: answer === undefined ? previewOf(outcome, answerRoom) : cutText(answer, answerRoom),
  };
  return { summary, exchanges: [...exchanges, exchange].slice(-MAX_EXCHANGES) };
}
