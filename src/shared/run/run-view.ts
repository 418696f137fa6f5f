import { type Run, type RunStatus, runSchema } from "../run.js";
import { type EntryOf, type StoredEvent, usageIn } from "./event.js";
import { proposalOf } from "./held.js";
import { asksForWrittenOutput, type CheckedRequest, takesSteps } from "./request.js";
import { withWhatRan } from "./review-view.js";
import { type Address, addUsage, type Call, NO_USAGE, OUTPUT_TOOL, type Result } from "./step.js";
import { applyToSteps, stepAt } from "./step-view.js";

/** A run as it is stored. */
export interface RunRecord {
  id: string;
  status: RunStatus;
  /** The pool whose workers may take it now. */
  pool: string;
  request: CheckedRequest;
  events: StoredEvent[];
  /** Whether it waits for an earlier run of its session. */
  isHeld?: boolean;
  /** By the position of the entry that started each. */
  lateCalls?: ReadonlyMap<number, LateCall>;
  /** Counts the runs of its Redis. */
  number?: number;
  /** Whether it is a row of a job that labels or extracts. */
  isInJob?: boolean;
}

/** A write that went on after its run had stopped waiting for it. Without a `result`, it has not ended. */
export interface LateCall extends Pick<EntryOf<"result">, "rest"> {
  worker: string;
  result?: Result | undefined;
}

/** The entry with which every run begins. */
export function queuedEntryOf({ events: [first] }: RunRecord): EntryOf<"queued"> | undefined {
  return first?.type === "queued" ? first : undefined;
}

/** Those of its steps' results, and then its own. */
export function warningsOf({ steps, warnings = [] }: Run): string[] {
  return [...steps.flatMap(({ result }) => result?.warnings ?? []), ...warnings];
}

const FIELD_ORDER = Object.keys(runSchema.shape) as (keyof Run)[];

/** The run as users see it, derived from its journal. `alive` says of some workers whether they are. */
export function viewRun(
  record: RunRecord,
  { isServed = true, alive = new Map<string, boolean>() } = {},
): Run {
  const { id, status, pool, request, events, isHeld } = record;
  const run: Run = {
    id,
    status,
    request,
    attempts: 0,
    createdAt: "",
    steps: [],
    reviews: [],
    errors: [],
    usage: NO_USAGE,
  };
  for (const event of events) apply(run, event);
  if (run.review) run.review = withWhatRan(run.review, run, record, alive);
  if (isHeld) run.waiting = { code: "session", message: "An earlier run of its session is not final yet." };
  if (status !== "queued" && status !== "retrying") delete run.waiting;
  // The child says for itself whether it has a worker.
  if (!isServed && !run.waiting?.childId) {
    const message = `No worker of the pool "${pool}" is alive: start one with \`errand dev\` or \`errand worker\`.`;
    run.waiting = { ...run.waiting, code: "no_worker", message };
  }
  const fields = FIELD_ORDER.filter((field) => run[field] !== undefined);
  return Object.fromEntries(fields.map((field) => [field, run[field]])) as Run;
}

/** That of the last step that succeeded. Calls that were all asked for at once each have their part in it. */
function dataOf({ steps, request }: Run): unknown {
  const data = steps.flatMap(({ result }) => (result?.success ? [result.data] : []));
  return data.length > 1 && !takesSteps(request) ? data : data.at(-1);
}

function apply(run: Run, event: StoredEvent): void {
  applyToSteps(run, event);
  const usage = (event.type === "result" && event.child?.usage) || usageIn(event);
  if (usage) run.usage = addUsage(run.usage, usage);
  if ("model" in event && event.model)
    Object.assign(run, { model: event.model, fingerprint: event.fingerprint });
  const after = (delayMs: number) => new Date(Date.parse(event.at) + delayMs).toISOString();
  // A direct call is journalled with the request, before any delay has passed.
  if (event.type !== "call" && event.type !== "restored") delete run.waiting;

  switch (event.type) {
    case "queued":
      run.createdAt = event.at;
      run.parentId = event.parentId;
      run.submittedBy = event.submittedBy;
      run.schedule = event.schedule;
      run.batch = event.batch;
      if (run.request.delayMs) {
        run.waiting = {
          code: "delayed",
          message: "It was given a delay.",
          until: after(run.request.delayMs),
        };
      }
      return;
    case "started":
      run.attempts = event.attempt;
      run.startedAt ??= event.at;
      delete run.error;
      return;
    case "retrying":
      run.error = event.error;
      run.errors.push({ attempt: run.attempts, at: event.at, ...event.error });
      run.waiting = { code: "backoff", message: "Its last attempt failed.", until: after(event.delayMs) };
      return;
    case "deferred":
      run.waiting = { code: event.error.code, message: event.error.message };
      if (event.childId) run.waiting.childId = event.childId;
      return;
    case "interrupted":
      run.errors.push({ attempt: run.attempts, at: event.at, ...event.error });
      return;
    case "needs_review": {
      const call = stepAt(run, event)?.call;
      if (!call) return;
      const { id, reason, message, step, path, inputSchema, expiresInMs, held, barsSubmitter } = event;
      const review = {
        id,
        reason,
        message,
        step,
        ...(path && { path }),
        call: held
          ? { tool: call.tool, input: proposalOf(held.data), confidence: held.data.confidence ?? undefined }
          : call,
        requestedAt: event.at,
        ...(expiresInMs !== undefined && { expiresAt: after(expiresInMs) }),
        ...(barsSubmitter && { barsSubmitter }),
      };
      run.reviews.push(review);
      run.review = { ...review, inputSchema, ...(held && { held }) };
      return;
    }
    case "decided": {
      const { type: _type, id: _id, sentAs: _sentAs, at, ...decision } = event;
      for (const review of [run.review, run.reviews.at(-1)])
        if (review) Object.assign(review, decision, { decidedAt: at });
      return;
    }
    case "marked": {
      const { type: _type, id: _id, countsFor: _countsFor, at, ...mark } = event;
      run.mark = { ...mark, markedAt: at };
      return;
    }
    case "succeeded":
      run.finishedAt = event.at;
      run.output = "output" in event ? event.output : dataOf(run);
      run.sources = event.sources;
      run.warnings = event.warnings;
      run.answer = event.answer;
      return;
    case "failed":
      run.errors.push({ attempt: run.attempts, at: event.at, ...event.error });
      run.finishedAt = event.at;
      run.error = event.error;
      return;
    case "cancelled":
      run.finishedAt = event.at;
      run.error = event.error;
      return;
    case "replayed":
      delete run.finishedAt;
      delete run.mark;
      delete run.error;
      return;
  }
}

/** Whether a call is the model's writing of the run's output. Only the worker knows if an agent has one. */
export function isOutput({ request, steps }: Run, { step, path }: Address, call: Call): boolean {
  const mayWrite = request.agent !== undefined || asksForWrittenOutput(request);
  return mayWrite && call.tool === OUTPUT_TOOL && !path && !steps[step]?.startedAt;
}
