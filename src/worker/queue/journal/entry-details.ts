import type { Entry } from "../../../shared/run/event.js";
import type { CheckedRequest } from "../../../shared/run/request.js";
import { keyOf, NO_TOOL, type Result } from "../../../shared/run/step.js";
import type { EntryDetails, Refusal } from "../../../shared/store/worker-store.js";
import { type Progress, stepOf } from "../../agent/progress.js";
import { isPassing } from "../../toolkit/tool-error.js";
import type { ReadyTool } from "../../toolkit/toolbox.js";

export const REFUSALS: Record<Refusal, string> = {
  breaker_open: "keeps failing, so its breaker is open",
  tool_busy: "is at its limit of calls at once, or has runs waiting for it",
  tool_rate_limited: "is at its rate limit",
};

/** What the store's script must know to act on an entry. */
export function detailsOf(
  entry: Entry,
  progress: Progress,
  request: CheckedRequest,
  tools: ReadonlyMap<string, ReadyTool>,
): EntryDetails {
  const tool = stepOf(progress, entry).current?.call.tool;
  switch (entry.type) {
    case "call": {
      const endsSteps = entry.step > 0 && entry.call.tool === NO_TOOL;
      return entry.path || endsSteps ? {} : { tool: entry.call.tool.toWellFormed() };
    }
    case "result":
      return { tool, step: keyOf(entry), ...effectOnBreaker(entry.result, tools.get(tool ?? ""), request) };
    case "retrying":
      return { delayMs: entry.delayMs };
    case "deferred":
      if (entry.childId) return { child: entry.childId };
      return entry.error.code in REFUSALS ? { tool } : { delayMs: entry.error.retryAfterMs };
    case "moved":
      return { pool: entry.pool };
    case "needs_review":
      return { delayMs: entry.expiresInMs };
    case "failed":
      return { code: String(entry.error.code).toWellFormed() };
    default:
      return {};
  }
}

function effectOnBreaker(
  { error, durationMs }: Result,
  tool: ReadyTool | undefined,
  { timeoutMs }: CheckedRequest,
): EntryDetails | undefined {
  if (!error || !isPassing(error.code)) return { isHealthy: true };
  // One caller's short timeout says nothing of the tool, and must not close it to everyone.
  const wasCutShort =
    error.code === "timeout" && timeoutMs !== undefined && durationMs < (tool?.timeoutMs ?? 0) - 1;
  return wasCutShort ? undefined : tool?.breaker;
}
