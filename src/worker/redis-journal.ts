import { setTimeout as sleep } from "node:timers/promises";
import { ErrandError, toFailure } from "../shared/errors.js";
import type { Entry } from "../shared/event.js";
import type { Lesson } from "../shared/learned-example.js";
import { bringsTools } from "../shared/request.js";
import { type Address, keyOf, type Result } from "../shared/step.js";
import type { Claim, EntryDetails, Refusal, WorkerStore, Write } from "../shared/store/worker-store.js";
import { advance, NOT_STARTED, type Progress, stepOf } from "./agent/progress.js";
import type { Journal } from "./agent/task.js";
import { fitResult, type ResultLimits } from "./fit-result.js";
import { lessonOf } from "./learning/lesson.js";
import { isPassing, ToolError } from "./tools/tool-error.js";
import type { ReadyTool } from "./tools/toolbox.js";

export interface JournalOptions {
  workerId: string;
  store: WorkerStore;
  tools: ReadonlyMap<string, ReadyTool>;
  limits: ResultLimits;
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

const REFUSALS: Record<Refusal, string> = {
  circuit_open: "keeps failing, so its breaker is open",
  tool_busy: "is at its limit of calls at once, or has runs waiting for it",
  tool_rate_limited: "is at its rate limit",
};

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

  constructor(
    private readonly claim: Claim,
    private readonly options: JournalOptions,
    /** Called for each entry once it is stored, with the progress from before it. */
    private readonly onRecorded: (entry: Entry, before: Progress) => void,
  ) {
    const { events } = claim.record;
    this.progress = events.reduce((progress, event) => advance(progress, event, event.id), NOT_STARTED);
    this.#length = events.length;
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

  #inTurn(write: () => Promise<void>): Promise<void> {
    const written = this.#writing.then(write);
    this.#writing = written.catch(() => {});
    return written;
  }

  async #record(entries: Entry[]): Promise<void> {
    const writes = entries.map((entry): Write => {
      const lesson = entry.type === "succeeded" ? this.#lesson() : undefined;
      if (lesson)
        return { entry, details: { tool: lesson.tool, exampleId: lesson.id }, data: JSON.stringify(lesson) };
      if (entry.type !== "result") return { entry, details: this.#detailsOf(entry) };
      const { data, ...fitted } = fitResult(entry.result, this.options.limits);
      return { entry: { ...entry, ...fitted }, details: this.#detailsOf(entry), data };
    });
    const outcome = await this.#persist((store, position) =>
      store.recordIfOwned(this.claim, position, writes),
    );
    if (outcome === "not_owned") throw notOwned();
    for (const { entry } of writes) this.#advance(entry);
  }

  #lesson(): Lesson | undefined {
    const { learn, tools } = this.options;
    const { record } = this.claim;
    const lesson = learn && !bringsTools(record.request) ? lessonOf(record, this.progress) : undefined;
    return lesson && tools.has(lesson.tool) ? lesson : undefined;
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
    this.onRecorded(entry, before);
  }

  #detailsOf(entry: Entry): EntryDetails {
    const tool = stepOf(this.progress, entry).current?.call.tool;
    switch (entry.type) {
      case "call":
        return entry.path ? {} : { tool: entry.call.tool.toWellFormed() };
      case "result":
        return {
          tool,
          step: keyOf(entry),
          ...this.#effectOnBreaker(entry.result, this.options.tools.get(tool ?? "")),
        };
      case "retrying":
        return { delayMs: entry.delayMs };
      case "deferred":
        return entry.error.code in REFUSALS ? { tool } : { delayMs: entry.error.retryAfterMs };
      case "needs_review":
        return { delayMs: entry.expiresInMs };
      case "failed":
        return { code: String(entry.error.code).toWellFormed() };
      default:
        return {};
    }
  }

  #effectOnBreaker({ error, durationMs }: Result, tool: ReadyTool | undefined): EntryDetails | undefined {
    if (!error || !isPassing(error.code)) return { isHealthy: true };
    // One caller's short timeout says nothing of the tool, and must not close it to everyone.
    const hasOwnTimeout = this.claim.record.request.timeoutMs !== undefined;
    const wasCutShort = error.code === "timeout" && hasOwnTimeout && durationMs < (tool?.timeoutMs ?? 0) - 1;
    return wasCutShort ? undefined : tool?.breaker;
  }
}
