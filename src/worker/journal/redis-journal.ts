import { setTimeout as sleep } from "node:timers/promises";
import type { Attachment } from "../../shared/attachment.js";
import { ErrandError, toFailure } from "../../shared/errors.js";
import { type Draft, type Entry, type EntryOf, usageIn } from "../../shared/event.js";
import { type CheckedRequest, DEFAULT_TENANT } from "../../shared/request.js";
import type { History } from "../../shared/session.js";
import { type Address, addUsage, keyOf, NO_USAGE } from "../../shared/step.js";
import { sessionId } from "../../shared/store/session-store.js";
import type { Claim, WorkerStore, Write } from "../../shared/store/worker-store.js";
import { advance, NOT_STARTED, type Progress } from "../agent/progress.js";
import type { ChildEnding, Journal } from "../agent/task.js";
import { lessonOf } from "../learning/lesson.js";
import { historyAfter } from "../sessions/history.js";
import { RunState } from "../sessions/run-state.js";
import type { SharedState, State } from "../tools/state.js";
import { ToolError } from "../tools/tool-error.js";
import type { ReadyTool } from "../tools/toolbox.js";
import { DraftWriter } from "./draft-writer.js";
import { detailsOf, REFUSALS } from "./entry-details.js";
import { fitResult, type ResultLimits } from "./fit-result.js";

export interface JournalOptions {
  workerId: string;
  store: WorkerStore;
  tools: ReadonlyMap<string, ReadyTool>;
  limits: ResultLimits & { maxStateBytes: number };
  /** Whether reviewed calls become examples. */
  learn: boolean;
  /** How many replicas must have recorded the start of a write. */
  replicas: number;
  /** Aborts when the worker starts no more tools. */
  draining: AbortSignal;
  /** Aborts when the worker waits for Redis no longer. */
  closed: AbortSignal;
}

const RESEND_MS = 250;
const REPLICA_TRIES = 10;
const NO_REPLICA_WAIT_MS = 2000;

export function notOwned(): ErrandError {
  return new ErrandError("not_owned", "The run was cancelled, or another worker has taken it over.");
}

/** The journal of one run that this worker has claimed. */
export class RedisJournal implements Journal {
  progress: Progress;
  #length: number;
  /** Steps that run side by side write in turn. */
  #writing: Promise<unknown> = Promise.resolve();
  /** Once a write's fate is unknown, so is the position of the next. */
  #broken: { error: unknown } | undefined;
  /** The session's as it was read, which no other run can change meanwhile. */
  #history: History | undefined;
  readonly #state: RunState;
  readonly #drafts: DraftWriter;

  constructor(
    private readonly claim: Claim,
    private readonly options: JournalOptions,
    /** Called for each entry once it is stored, with the progress from before it. */
    private readonly onRecorded: (entry: Entry, before: Progress) => void,
  ) {
    const { events } = claim.record;
    this.progress = events.reduce((progress, event) => advance(progress, event, event.id), NOT_STARTED);
    this.#length = events.length;
    const readState = (session?: string) => this.#persist((store) => store.readState(claim, session));
    this.#state = new RunState(readState, options.limits.maxStateBytes);
    this.#drafts = new DraftWriter((draft) => options.store.draftIfOwned(claim, this.#length + 1, draft));
  }

  record(...entries: Entry[]): Promise<void> {
    return this.#inTurn(() => this.#record(entries));
  }

  admit(tool: ReadyTool, address: Address): Promise<void> {
    return this.#inTurn(() => this.#admit(tool, address));
  }

  async readData(address: Address): Promise<unknown> {
    const json = await this.#persist((store) => store.readData(this.claim, address));
    if (json === null) throw notOwned();
    return JSON.parse(json);
  }

  draft(read: () => Draft | undefined): void {
    this.#drafts.offer(read);
  }

  delegate(
    entry: EntryOf<"delegated">,
    { request, acts }: { request: CheckedRequest; acts: boolean },
  ): Promise<void> {
    const { id, events } = this.claim.record;
    const own = events[0]?.type === "queued" ? events[0] : undefined;
    const { traceparent, source, depth = 0 } = own ?? {};
    const queued: Entry = { type: "queued", traceparent, source, parentId: id, depth: depth + 1 };
    const details = { child: entry.childId, queuedEntry: JSON.stringify(queued), acts };
    return this.#inTurn(() => this.#store([{ entry, details, data: JSON.stringify(request) }]));
  }

  async readChildEnding(childId: string): Promise<ChildEnding | undefined> {
    return (await this.#persist((store) => store.readChildEnding(this.claim, childId))) as
      | ChildEnding
      | undefined;
  }

  async openState(address: Address, signal: AbortSignal, shared?: SharedState): Promise<State> {
    // A call that has timed out has had its result, so nothing would end its turn.
    signal.throwIfAborted();
    return this.#state.open(keyOf(address), {
      session: this.#sessionId(shared?.session),
      keepMs: shared?.keepMs,
    });
  }

  async readHistory(): Promise<History> {
    this.#history = await this.#persist((store) => store.readHistory(this.#sessionId() ?? ""));
    return this.#history;
  }

  async readAttachments(): Promise<Attachment[]> {
    const attachments = await this.#persist((store) => store.readAttachments(this.claim));
    if (!attachments) throw notOwned();
    return attachments;
  }

  #inTurn(write: () => Promise<void>): Promise<void> {
    const written = this.#writing.then(write);
    this.#writing = written.catch(() => {});
    return written;
  }

  async #record(entries: Entry[]): Promise<void> {
    let progress = this.progress;
    const writes = entries.map((entry, index) => {
      const write = this.#writeOf(entry, progress);
      if (index < entries.length - 1) progress = advance(progress, write.entry, this.#length + index + 1);
      return write;
    });
    await this.#store(writes);
  }

  async #store(writes: Write[]): Promise<void> {
    const [first] = writes;
    if (this.#drafts.end() && first) first.details = { ...first.details, endsDraft: true };
    const outcome = await this.#persist((store, position) =>
      store.recordIfOwned(this.claim, position, writes),
    );
    if (outcome === "not_owned") throw notOwned();
    for (const { entry } of writes) this.#advance(entry);
  }

  #writeOf(entry: Entry, progress: Progress): Write {
    const { record } = this.claim;
    const details = detailsOf(entry, progress, record.request, this.options.tools);
    if (entry.type === "result") {
      const { data, ...fitted } = fitResult(entry.result, this.options.limits);
      const state = entry.result.success ? this.#state.changesOf(keyOf(entry)) : undefined;
      return { entry: { ...entry, ...fitted }, details: { ...details, state }, data };
    }
    if (entry.type !== "succeeded" && entry.type !== "failed") return { entry, details };

    const [first] = record.events;
    if (first?.type === "queued" && first.parentId) {
      const usage = addUsage(progress.usage, usageIn(entry) ?? NO_USAGE);
      return {
        entry: { ...entry, report: { usage, durationMs: Math.max(0, Date.now() - Date.parse(first.at)) } },
        details,
      };
    }
    if (entry.type === "failed") return { entry, details };
    if (this.#history) {
      const data = JSON.stringify(historyAfter(record, entry, progress, this.#history));
      return { entry, details: { hasHistory: true }, data };
    }
    const lesson = this.options.learn ? lessonOf(record, progress) : undefined;
    if (!lesson || !this.options.tools.has(lesson.tool)) return { entry, details };
    return { entry, details: { tool: lesson.tool, exampleId: lesson.id }, data: JSON.stringify(lesson) };
  }

  #sessionId(name = this.claim.record.request.session): string | undefined {
    return name === undefined
      ? undefined
      : sessionId(this.claim.record.request.tenant ?? DEFAULT_TENANT, name);
  }

  async #admit(tool: ReadyTool, address: Address): Promise<void> {
    const { draining, replicas, workerId } = this.options;
    draining.throwIfAborted();
    const needsReplicas = tool.effect === "write" && replicas > 0;
    const lack = `${tool.name} was not started, because fewer than ${replicas} of Redis's replicas are in step.`;
    if (needsReplicas && !(await this.#isReplicated(1))) {
      throw new ErrandError("no_replica", lack, { retryable: true, retryAfterMs: NO_REPLICA_WAIT_MS });
    }

    const entry = { type: "executing", ...address, worker: workerId } as const;
    let sentAt: number;
    let isSafe: boolean;
    do {
      sentAt = performance.now();
      const outcome = await this.#persist((store, position) =>
        store.admitIfOwned(this.claim, position, entry, tool),
      );
      if (outcome === "not_owned") throw notOwned();
      if (outcome !== "ok")
        throw new ErrandError(outcome, `${tool.name} ${REFUSALS[outcome]}.`, { retryable: true });
      isSafe = !needsReplicas || (await this.#isReplicated(REPLICA_TRIES));
      // A yes that took this long may have reached a worker that was frozen while another took the run.
    } while (isSafe && performance.now() - sentAt > this.claim.lockMs / 2);
    this.#advance(entry);
    if (isSafe) return;

    // The start is on record, so it takes a result to say that the call is not in doubt.
    const error = new ToolError("unavailable", lack);
    const result = { success: false, error: toFailure(error), durationMs: 0, warnings: [], metadata: {} };
    await this.#record([{ type: "result", ...address, result }]);
    throw error;
  }

  async #isReplicated(tries: number): Promise<boolean> {
    const { store, replicas } = this.options;
    if ((await store.countReplicasInStep(this.claim, replicas)) >= replicas) return true;
    return tries > 1 && this.#isReplicated(tries - 1);
  }

  /** Outlasts a failover or a restart, during which Redis answers with errors. */
  async #persist<Reply>(write: (store: WorkerStore, position: number) => Promise<Reply>): Promise<Reply> {
    const { store, closed } = this.options;
    const giveUpAt = performance.now() + 60_000;
    while (!this.#broken) {
      try {
        return await write(store, this.#length + 1);
      } catch (error) {
        if (closed.aborted || performance.now() > giveUpAt) this.#broken = { error };
        else await sleep(RESEND_MS);
      }
    }
    throw this.#broken.error;
  }

  #advance(entry: Entry): void {
    const before = this.progress;
    this.#length += 1;
    this.progress = advance(before, entry, this.#length);
    if (entry.type === "result") this.#state.release(keyOf(entry));
    this.onRecorded(entry, before);
  }
}
