import { setTimeout as sleep } from "node:timers/promises";
import { ErrandError, toFailure } from "../../shared/errors.js";
import type { Attachment } from "../../shared/run/attachment.js";
import type { Draft, Entry, EntryOf, StoredEvent } from "../../shared/run/event.js";
import type { CheckedRequest } from "../../shared/run/request.js";
import type { LateCall } from "../../shared/run/run-view.js";
import type { History } from "../../shared/run/session.js";
import { type Address, keyOf, type Result } from "../../shared/run/step.js";
import { RELEASES } from "../../shared/run/step-view.js";
import type { Claim, WorkerStore, Write } from "../../shared/store/worker-store.js";
import { advance, leavesDoubt, NOT_STARTED, type Progress, stepOf } from "../agent/progress.js";
import type { ChildEnding, Journal } from "../agent/task.js";
import type { SharedState, State } from "../toolkit/tool.js";
import { ToolError } from "../toolkit/tool-error.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import { type EntryWriteOptions, EntryWrites, REFUSALS, SMALL_WRITE_BYTES } from "./entry-writes.js";
import type { LateCalls } from "./late-calls.js";
import { RunState } from "./run-state.js";

export interface JournalOptions extends EntryWriteOptions {
  workerId: string;
  store: WorkerStore;
  lateCalls: LateCalls;
  /** How many replicas must have recorded the start of a write. */
  replicas: number;
  /** Aborts when the worker starts no more tools. */
  draining: AbortSignal;
  /** Aborts when the worker waits for Redis no longer. */
  closed: AbortSignal;
}

const RESEND_MS = 250;
const OUTAGE_PATIENCE_MS = 60_000;
const ROOM_PATIENCE_MS = 60_000;
const REPLICA_TRIES = 10;
const NO_REPLICA_WAIT_MS = 2000;

/** After one of these, the run waits for a worker or a person. */
const PAUSES: StoredEvent["type"][] = [...RELEASES, "decided", "replayed", "restored"];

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
  readonly #claimedAt = performance.now();
  readonly #writes: EntryWrites;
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
    this.#writes = new EntryWrites(
      claim.record,
      new RunState(readState, options.limits.maxStateBytes),
      options,
    );
    this.#drafts = new DraftWriter((draft) => options.store.draftIfOwned(claim, this.#length + 1, draft));
  }

  record(...entries: Entry[]): Promise<void> {
    return this.#inOrder(() => this.#record(entries));
  }

  /** Hands the run back for a worker that has these tools and agents. */
  passOn(entry: EntryOf<"deferred">, needs: string[]): Promise<void> {
    return this.#store([{ entry, details: { needs: needs.join(" "), delayMs: entry.error.retryAfterMs } }]);
  }

  followLateCall(address: Address, ending: Promise<Result>): Promise<void> {
    return this.options.lateCalls.follow(this.claim, this.#startOf(address), ending);
  }

  readLateCall(address: Address, signal?: AbortSignal): Promise<LateCall | undefined> {
    return this.options.lateCalls.read(this.claim, this.#startOf(address), signal);
  }

  admit(tool: ReadyTool, address: Address): Promise<void> {
    return this.#inOrder(() => this.#admit(tool, address));
  }

  async readData(address: Address): Promise<unknown> {
    const json = await this.#persist((store) => store.readData(this.claim, address));
    if (json === null) throw notOwned();
    return JSON.parse(json);
  }

  draft(read: () => Draft | undefined): void {
    this.#drafts.offer(read);
  }

  workedMs(): number {
    const heldMs = performance.now() - this.#claimedAt;
    return workedMsIn(this.claim.record.events) + heldMs + this.progress.childrenMs;
  }

  delegate(entry: EntryOf<"delegated">, request: CheckedRequest): Promise<void> {
    return this.#inOrder(() => this.#store([this.#writes.delegationOf(entry, request, this.progress)]));
  }

  readChildEnding(childId: string): Promise<ChildEnding | undefined> {
    const ending = this.#persist((store) => store.readChildEnding(this.claim, childId));
    return ending as Promise<ChildEnding | undefined>;
  }

  async openState(address: Address, signal: AbortSignal, shared?: SharedState): Promise<State> {
    // A call that has timed out has had its result, so nothing would release the state.
    signal.throwIfAborted();
    return this.#writes.openState(address, shared);
  }

  async readHistory(): Promise<History> {
    const writes = this.#writes;
    writes.history = await this.#persist((store) => store.readHistory(writes.sessionId() ?? ""));
    return writes.history;
  }

  async readAttachments(): Promise<Attachment[]> {
    const attachments = await this.#persist((store) => store.readAttachments(this.claim));
    if (!attachments) throw notOwned();
    return attachments;
  }

  #startOf(address: Address): number {
    return stepOf(this.progress, address).current?.start?.position ?? 0;
  }

  #inOrder(write: () => Promise<void>): Promise<void> {
    const written = this.#writing.then(write);
    this.#writing = written.catch(() => {});
    return written;
  }

  async #record(entries: Entry[]): Promise<void> {
    const writes = this.#writesOf(entries, true);
    try {
      await this.#store((await this.#hasRoomFor(writes)) ? writes : this.#writesOf(entries, false));
    } catch (error) {
      // A worker that was frozen within a write finds here that the run is another's, who knows nothing of the result.
      for (const entry of entries) {
        const start = entry.type === "result" && stepOf(this.progress, entry).current?.start;
        if (start && start.effect === "write" && !leavesDoubt(entry.result.error))
          await this.options.lateCalls.noteEnd(this.claim, start.position, entry.result);
      }
      throw error;
    }
  }

  #writesOf(entries: Entry[], hasRoom: boolean): Write[] {
    let progress = this.progress;
    return entries.map((entry, index) => {
      const write = this.#writes.writeOf(entry, progress, () => this.workedMs(), hasRoom);
      if (index < entries.length - 1) progress = advance(progress, write.entry, this.#length + index + 1);
      return write;
    });
  }

  /** Waits while finished runs make way for a result. A Redis that evicts nothing takes it even past its limit. */
  async #hasRoomFor(writes: Write[]): Promise<boolean> {
    const bytes = writes.reduce(
      (sum, { entry, data = "" }) =>
        sum +
        (entry.type === "result" ? Buffer.byteLength(JSON.stringify(entry)) + Buffer.byteLength(data) : 0),
      0,
    );
    if (bytes <= SMALL_WRITE_BYTES) return true;
    for (const giveUpAt = performance.now() + ROOM_PATIENCE_MS; ; await sleep(RESEND_MS)) {
      const { outcome, evicts } = await this.#persist((store) => store.askForRoom(bytes));
      const mayWait = performance.now() < giveUpAt && (evicts || !this.options.draining.aborted);
      if (outcome !== "soon" || !mayWait) return outcome === "ok" || !evicts;
    }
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

  async #admit(tool: ReadyTool, address: Address): Promise<void> {
    const { draining, replicas, workerId } = this.options;
    draining.throwIfAborted();
    const needsReplicas = tool.effect === "write" && replicas > 0;
    const lack = `${tool.name} was not started, because fewer than ${replicas} of Redis's replicas are in step.`;
    if (needsReplicas && !(await this.#isReplicated(1))) {
      throw new ErrandError("no_replica", lack, { retryable: true, retryAfterMs: NO_REPLICA_WAIT_MS });
    }

    const entry = { type: "executing", ...address, worker: workerId, effect: tool.effect } as const;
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
    const giveUpAt = performance.now() + OUTAGE_PATIENCE_MS;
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
    if (entry.type === "result") this.#writes.state.release(keyOf(entry));
    this.onRecorded(entry, before);
  }
}

/** Sends the newest draft whenever the one before it has arrived, so that a slow Redis never holds up a model. */
class DraftWriter {
  #next: (() => Draft | undefined) | undefined;
  #isSending = false;
  #hasSent = false;

  constructor(private readonly send: (draft: Draft) => Promise<void>) {}

  offer(read: () => Draft | undefined): void {
    this.#next = read;
    if (!this.#isSending) void this.#drain();
  }

  /** Drops what is not sent yet. Gives whether there is a stored draft to clear. */
  end(): boolean {
    const hasSent = this.#hasSent;
    [this.#next, this.#hasSent] = [undefined, false];
    return hasSent;
  }

  async #drain(): Promise<void> {
    this.#isSending = true;
    while (this.#next) {
      const draft = this.#next();
      this.#next = undefined;
      if (!draft) continue;
      this.#hasSent = true;
      // Each draft is whole, and so is the entry that follows, so a lost one is made up for.
      await this.send(draft).catch(() => {});
    }
    this.#isSending = false;
  }
}

/** How long workers have held a run since its last replay. The silence before a lost worker is not counted. */
function workedMsIn(events: readonly StoredEvent[]): number {
  return events.reduce((sum, { type, at }, index) => {
    const before = events[index - 1];
    if (type === "replayed") return 0;
    if (
      !before ||
      PAUSES.includes(before.type) ||
      type === "interrupted" ||
      type === "started" ||
      type === "restored"
    )
      return sum;
    return sum + Date.parse(at) - Date.parse(before.at);
  }, 0);
}
