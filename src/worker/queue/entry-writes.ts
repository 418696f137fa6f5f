import { z } from "zod";
import { describeIssues } from "../../shared/errors.js";
import { type Entry, type EntryOf, usageIn } from "../../shared/run/event.js";
import { type CheckedRequest, DEFAULT_TENANT, namesIn } from "../../shared/run/request.js";
import { queuedEntryOf, type RunRecord } from "../../shared/run/run-view.js";
import { type History, sessionNameSchema } from "../../shared/run/session.js";
import { type Address, addUsage, keyOf, NO_TOOL, NO_USAGE, type Result } from "../../shared/run/step.js";
import { sessionId } from "../../shared/store/session-store.js";
import type { EntryDetails, Refusal, Write } from "../../shared/store/worker-store.js";
import { historyAfter } from "../agent/history.js";
import { type Progress, stepOf } from "../agent/progress.js";
import type { SharedState, State } from "../toolkit/tool.js";
import { isPassing, ToolError } from "../toolkit/tool-error.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import { fitResult, type ResultLimits } from "./fit-result.js";
import { lessonOf } from "./learned-examples.js";
import type { RunState } from "./run-state.js";

export interface EntryWriteOptions {
  tools: ReadonlyMap<string, ReadyTool>;
  limits: ResultLimits & { maxStateBytes: number; maxHistoryChars: number };
  /** Whether reviewed calls become examples. */
  learn: boolean;
}

const sharedSchema = z
  .strictObject({ session: sessionNameSchema, retentionMs: z.int().min(1).optional() })
  .optional();
/** Redis is asked for room before it is sent a result that is larger than this. */
export const SMALL_WRITE_BYTES = 4096;
const NO_ROOM = "Redis has no room for it, and would evict other runs. Raise its maxmemory";
const NO_SESSION = "The run has no session, so what was saved lasts only until it ends.";

export const REFUSALS: Record<Refusal, string> = {
  breaker_open: "keeps failing, so its breaker is open",
  tool_busy: "is at its limit of calls at once, or has runs waiting for it",
  tool_rate_limited: "is at its rate limit",
};

/** What is stored in one write with an entry: large data, changes of state, a history, an example, a child. */
export class EntryWrites {
  /** The session's as it was read, which no other run can change meanwhile. */
  history: History | undefined;

  constructor(
    private readonly record: RunRecord,
    readonly state: RunState,
    private readonly options: EntryWriteOptions,
  ) {}

  /** By default, that of the run's own session. */
  sessionId(name = this.record.request.session): string | undefined {
    return name === undefined ? undefined : sessionId(this.record.request.tenant ?? DEFAULT_TENANT, name);
  }

  openState(address: Address, shared: SharedState | undefined): Promise<State> {
    const { data, error } = sharedSchema.safeParse(shared);
    if (error)
      throw new ToolError("internal", `The options of state() are not valid: ${describeIssues(error)}.`);
    return this.state.open(keyOf(address), {
      session: this.sessionId(data?.session),
      retentionMs: data?.retentionMs,
    });
  }

  writeOf(entry: Entry, progress: Progress, workedMs: () => number, hasRoom = true): Write {
    const { record, options } = this;
    const details = detailsOf(entry, progress, record.request, options.tools);
    if (entry.type === "result") {
      const { data, ...fitted } = hasRoom
        ? fitResult(entry.result, options.limits)
        : fitResult(entry.result, { ...options.limits, maxInlineBytes: SMALL_WRITE_BYTES }, NO_ROOM);
      const state = entry.result.success ? this.state.changesOf(keyOf(entry)) : undefined;
      if (state?.some(({ session, values }) => !session && Object.keys(values).length > 0))
        fitted.result.warnings.push(NO_SESSION);
      return { entry: { ...entry, ...fitted }, details: { ...details, state }, data };
    }
    if (entry.type !== "succeeded" && entry.type !== "failed") return { entry, details };

    if (queuedEntryOf(this.record)?.parentId) {
      const effort = {
        usage: addUsage(progress.usage, usageIn(entry) ?? NO_USAGE),
        workedMs: Math.round(workedMs()),
      };
      return { entry: { ...entry, effort }, details };
    }
    if (entry.type === "failed") return { entry, details };
    if (this.history) {
      const history = historyAfter(record, entry, progress, this.history, options.limits.maxHistoryChars);
      return { entry, details: { hasHistory: true }, data: JSON.stringify(history) };
    }
    const lesson = options.learn ? lessonOf(record, progress) : undefined;
    if (!lesson || !options.tools.has(lesson.tool)) return { entry, details };
    return { entry, details: { tool: lesson.tool, exampleId: lesson.id }, data: JSON.stringify(lesson) };
  }

  delegationOf(entry: EntryOf<"delegated">, request: CheckedRequest, { restoredAt }: Progress): Write {
    const { traceparent, source, depth = 0, submittedBy, schedule, batch } = queuedEntryOf(this.record) ?? {};
    const queued: Entry = {
      type: "queued",
      ...{ traceparent, source, submittedBy, schedule, batch },
      parentId: this.record.id,
      depth: depth + 1,
      mayBeRepeat: restoredAt === undefined ? undefined : true,
    };
    return {
      entry,
      details: {
        child: entry.childId,
        queuedEntry: JSON.stringify(queued),
        needs: namesIn(request).join(" "),
      },
      data: JSON.stringify(request),
    };
  }
}

/** What the store's script must know to act on an entry. */
function detailsOf(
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
