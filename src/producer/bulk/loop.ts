import { setTimeout as sleep } from "node:timers/promises";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { DEFAULT_POOL, type RunRequest } from "../../shared/run/request.js";
import { within } from "../../shared/shutdown.js";
import { OUTAGE_PATIENCE_MS } from "../client/settle.js";
import type { Client } from "../client.js";
import type { OwnWorker } from "../own-worker.js";
import { Collector } from "./collector.js";
import { type Result, resultOf } from "./result.js";
import { MAX_ROWS_SENT, Sender } from "./sender.js";
import type { BatchState, OpenRow, SentRow } from "./state.js";

/** What is different about the rows of a job. */
export interface RowKind {
  toRequest(row: OpenRow): RunRequest;
  /** The bytes of its request beyond those that are stored. */
  extraBytes?(row: OpenRow): number;
  /** The result of a row that can no longer be sent. */
  refusalOf?(row: OpenRow): Result | undefined;
  resultOf: typeof resultOf;
  /** Between two looks at the runs. Each look takes time from the workers that share the machine. */
  minPauseMs: number;
}

interface LoopOptions {
  state: BatchState;
  client: Client;
  writer: { writeThrough(last: number): Promise<void>; takeBack?(): void };
  /** By default a row is stored as its request, and its result is that of its run. */
  kind?: RowKind;
  /** What every row's request has. */
  fields: RunRequest;
  /** It stands in for the pool that `fields` names. */
  own: { pool: string; worker: OwnWorker } | undefined;
  /** How the user can give the batch a worker of its own. */
  ownWorkerAdvice: string;
  signal: AbortSignal;
  onNotice(message: string): void;
  onProgress(done: number, rows: number): void;
}

const [MIN_PAUSE_MS, MAX_PAUSE_MS] = [5, 100];
const RETRY_MS = 500;
const DRAIN_MS = 2000;
export const PASSING_TROUBLES = [
  "redis_unavailable",
  "redis_full",
  "queue_full",
  "no_worker",
  "history_unavailable",
];
const MAX_BYTES_SENT = 2 ** 22;

const PLAIN_ROWS: RowKind = {
  toRequest: ({ request }) => JSON.parse(request),
  resultOf,
  minPauseMs: MIN_PAUSE_MS,
};

const MAX_IN_FLIGHT = 1000;
const MIN_SLOTS = 4;
const WINDOW_PERIOD_MS = 500;

/** Takes each open row once: sends it if it has no run, waits for its result, and writes that in order. */
export class BatchLoop {
  /** Whether any row has got a result, or another one. */
  hasNews = false;
  readonly #sender: Sender;
  readonly #collector: Collector;
  readonly #window: Window;
  readonly #kind: RowKind;
  readonly #pool: string;
  readonly #rows: number;
  readonly #sharedBytes: number;
  /** The number of the last row that was taken. It is infinite once all were. */
  #taken = 0;
  #done: number;
  #troubledSince: number | undefined;

  constructor(private readonly options: LoopOptions) {
    const { state, client, fields, own, onNotice } = options;
    const { rows, open } = state.count();
    this.#kind = options.kind ?? PLAIN_ROWS;
    this.#rows = rows;
    this.#done = rows - open;
    this.#pool = fields.pool ?? DEFAULT_POOL;
    this.#sharedBytes = fields.attachments?.reduce((sum, { data = "" }) => sum + data.length, 0) ?? 0;
    this.#sender = new Sender(
      state,
      client,
      (row) => this.#toRequest(row),
      (row) => JSON.parse(row.request).tenant ?? fields.tenant,
    );
    this.#window = new Window(client);
    this.#collector = new Collector({
      ...{ client, pool: own?.pool ?? this.#pool, ownWorker: own?.worker, onNotice },
      resultOf: this.#kind.resultOf,
      requireWorker: () => this.#requireWorker(),
      save: (results) => this.#save(results),
    });
  }

  async run(): Promise<void> {
    const { signal, onProgress } = this.options;
    const { minPauseMs } = this.#kind;
    for (let pauseMs = minPauseMs; ; await sleep(pauseMs)) {
      if (signal.aborted) return this.#stop();
      const before = this.#done;
      await this.#step().catch((error) => this.#bear(error));
      await this.#write();
      onProgress(this.#done, this.#rows);
      if (this.#taken === Number.POSITIVE_INFINITY && this.#collector.size === 0) return;
      pauseMs = this.#done > before ? minPauseMs : Math.min(pauseMs * 2, Math.max(minPauseMs, MAX_PAUSE_MS));
    }
  }

  async #step(): Promise<void> {
    await this.#sender.recover();
    await this.#window.refresh();
    await this.#collector.collect();
    await this.#collector.inspect();
    while (await this.#takeRows());
    if (this.#troubledSince !== undefined) this.options.onNotice("The batch goes on.");
    this.#troubledSince = undefined;
  }

  /** Resolves with whether there may be room for more. */
  async #takeRows(): Promise<boolean> {
    const { state, own, signal } = this.options;
    const collector = this.#collector;
    const space = Math.min(MAX_ROWS_SENT, MAX_IN_FLIGHT - collector.size);
    if (space <= 0 || signal.aborted || this.#taken === Number.POSITIVE_INFINITY) return false;
    const [next] = state.openRows(this.#taken, 1);
    if (!next) {
      this.#taken = Number.POSITIVE_INFINITY;
      return false;
    }

    // Runs of an earlier start are under way whatever the window is.
    let rows = next.id ? state.openRows(this.#taken, space).filter(isSent) : [];
    if (!next.id) {
      const room = Math.min(space, this.#window.size - collector.active);
      if (room <= 0) return false;
      const chunk = this.#withinBytes(next, state.openRows(next.number, room - 1));
      if (this.#refuseAny(chunk)) return true;
      if (own?.worker.status !== "started" && chunk.some((row) => this.#isForPool(row))) {
        this.#requireWorker();
        await own?.worker.start(own.pool);
        if (signal.aborted) return false;
      }
      rows = await this.#sender.send(chunk);
    }
    collector.add(rows);
    this.#taken = rows.at(-1)?.number ?? this.#taken;
    return rows.length === MAX_ROWS_SENT;
  }

  #refuseAny(rows: OpenRow[]): boolean {
    const refused = rows.flatMap((row): [OpenRow, Result][] => {
      const result = this.#kind.refusalOf?.(row);
      return result ? [[row, result]] : [];
    });
    if (refused.length > 0) this.#save(refused);
    return refused.length > 0;
  }

  /** Going on without one would only put the whole file in the queue. */
  #requireWorker(): void {
    const { state, own, ownWorkerAdvice } = this.options;
    if (own || this.#window.isServed(this.#pool)) return;
    const orOwn = state.hasRuns ? "" : ` For a worker of the batch's own, ${ownWorkerAdvice}`;
    const message = `The pool "${this.#pool}" has no worker: \`errand dev\` or \`errand worker\` starts one.${orOwn}`;
    throw new ErrandError("no_worker", message);
  }

  #withinBytes(first: OpenRow, others: OpenRow[]): [OpenRow, ...OpenRow[]] {
    let bytes = 0;
    const fits = (row: OpenRow) => {
      bytes += row.request.length + this.#sharedBytes + (this.#kind.extraBytes?.(row) ?? 0);
      return bytes <= MAX_BYTES_SENT;
    };
    return [first, ...others.filter(fits)];
  }

  #toRequest(row: OpenRow): RunRequest {
    const { fields, own } = this.options;
    const request: RunRequest = { ...fields, ...this.#kind.toRequest(row) };
    return own && this.#isForPool(row) ? { ...request, pool: own.pool } : request;
  }

  /** Whether it goes where the batch's rows do, and not to a pool that it names itself. */
  #isForPool({ request }: OpenRow): boolean {
    return (JSON.parse(request).pool ?? this.#pool) === this.#pool;
  }

  #save(results: [OpenRow, Result][]): void {
    const changes = results
      .map(([row, result]) => ({ row, status: result.status, result: JSON.stringify(result) }))
      .filter(({ row, result }) => result !== row.result);
    // First, so that the file never holds what the state no longer does.
    if (changes.some(({ row }) => row.result !== null)) this.options.writer.takeBack?.();
    this.options.state.saveResults(changes.map(({ row, ...change }) => ({ number: row.number, ...change })));

    this.hasNews ||= changes.length > 0;
    this.#window.noteEnded(changes.length);
    this.#done += results.length;
  }

  #write(): Promise<void> {
    const { first } = this.#collector;
    return this.options.writer.writeThrough(first === undefined ? this.#taken : first - 1);
  }

  /** Waits out a Redis that is away or full, or a pool with no worker, for a while. */
  async #bear(error: unknown): Promise<void> {
    if (this.options.signal.aborted) return;
    if (!isErrandError(error) || !PASSING_TROUBLES.includes(error.code)) throw error;
    if (this.#troubledSince === undefined)
      this.options.onNotice(`Waiting for up to a minute: ${error.message}`);
    this.#troubledSince ??= performance.now();
    if (performance.now() - this.#troubledSince > OUTAGE_PATIENCE_MS) throw error;
    this.#collector.noteOutage();
    await sleep(RETRY_MS);
  }

  /** Redis may have forgotten by the next start what ends from now on, so this saves what it quickly can. */
  async #stop(): Promise<never> {
    const { own, signal } = this.options;
    await own?.worker.stop();
    const endAt = performance.now() + DRAIN_MS;
    const drain = async () => {
      do await this.#collector.collect({ isThorough: true }).then(() => sleep(MIN_PAUSE_MS * 4));
      while (!own && this.#collector.size > 0 && performance.now() < endAt);
    };
    await within(DRAIN_MS, drain());
    await this.#write();
    throw signal.reason;
  }
}

function isSent(row: OpenRow): row is SentRow {
  return row.id !== null;
}

/**
 * How many rows to have in flight: enough to keep every worker busy, and little more, since those rows go on
 * after an interruption and stand in the way of other runs.
 */
class Window {
  #slots = MIN_SLOTS;
  #pools: string[] = [];
  #ended = { now: 0, before: 0 };
  #startedAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly client: Client) {}

  noteEnded(rows: number): void {
    this.#ended.now += rows;
  }

  /** Whether the pool had a worker at the last `refresh`. */
  isServed(pool: string): boolean {
    return this.#pools.includes(pool);
  }

  get size(): number {
    return Math.min(MAX_IN_FLIGHT, 2 * this.#slots + Math.max(this.#ended.now, this.#ended.before));
  }

  async refresh(): Promise<void> {
    if (performance.now() - this.#startedAt < WINDOW_PERIOD_MS) return;
    const workers = await this.client.workers();
    this.#pools = workers.map(({ pool }) => pool);
    this.#slots = Math.max(
      MIN_SLOTS,
      workers.reduce((sum, { concurrency }) => sum + concurrency, 0),
    );
    this.#ended = { now: 0, before: this.#ended.now };
    this.#startedAt = performance.now();
  }
}
