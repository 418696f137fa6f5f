import { DEFAULT_POOL } from "../../shared/run/request.js";
import { isFinal, isSettled, type Run } from "../../shared/run.js";
import { skipIfGone } from "../../shared/store/layout.js";
import { holdupsOf, WORKER_PATIENCE_MS } from "../client/settle.js";
import type { Client } from "../client.js";
import type { OwnWorker } from "../own-worker.js";
import { forgotten, type Result, type resultOf } from "./result.js";
import type { SentRow } from "./state.js";

interface CollectorOptions {
  client: Client;
  /** Where the rows go that name no other. */
  pool: string;
  ownWorker: OwnWorker | undefined;
  resultOf: typeof resultOf;
  onNotice(message: string): void;
  /** Throws if the pool has to have a shared worker, and has none. */
  requireWorker(): void;
  /** Keeps results for good. */
  save(results: [SentRow, Result][]): void;
}

/** Runs are read this many at a time, which bounds the memory that large results take. */
const SLICE = 100;
const INSPECT_MS = 500;

/** Longer than any backoff is by default. */
const MAX_WAIT_MS = 600_000;

/** Watches the rows that are in flight, and saves each result as soon as it sees it, in any order. */
export class Collector {
  readonly #flights = new Map<SentRow, { since: number; isDelayed?: boolean }>();
  readonly #patience = new Patience();
  readonly #waitsTold = new Set<string>();
  #inspectedAt = 0;

  constructor(private readonly options: CollectorOptions) {}

  get size(): number {
    return this.#flights.size;
  }

  /** Those that wait for their time keep no worker busy. */
  get active(): number {
    return [...this.#flights.values()].filter(({ isDelayed }) => !isDelayed).length;
  }

  /** The number of the first row in flight. */
  get first(): number | undefined {
    return this.#flights.keys().next().value?.number;
  }

  /** Rows come in the order of their numbers. */
  add(rows: SentRow[]): void {
    for (const row of rows) this.#flights.set(row, { since: performance.now() });
  }

  noteOutage(): void {
    this.#patience.reset();
  }

  /** Saves the runs that have ended. They end about in order, so unless `isThorough` it stops where none has. */
  async collect({ isThorough = false } = {}): Promise<void> {
    const { client, resultOf } = this.options;
    for (const slice of slices([...this.#flights.keys()])) {
      const saved = await this.#saveEach(slice, async (row) => {
        const peeked = await client.peek(row.id).catch(skipIfGone);
        if (peeked && !isSettled(peeked.status)) return undefined;
        const run = await client.get(row.id).catch(skipIfGone);
        if (!run) return lost(row);
        if (run.status === "needs_review") this.#patience.noteReview(run);
        return isSettled(run.status) ? resultOf(row.line, run) : undefined;
      });
      if (saved === 0 && !isThorough) return;
    }
  }

  /** Now and then, reads each run that has been in flight for a while, to see what it waits for. */
  async inspect(): Promise<void> {
    const { client } = this.options;
    const now = performance.now();
    if (now - this.#inspectedAt < INSPECT_MS) return;
    this.#inspectedAt = now;
    this.#patience.startPass();
    const rows = [...this.#flights]
      .filter(([, { since }]) => now - since > INSPECT_MS / 2)
      .map(([row]) => row);
    for (const slice of slices(rows)) {
      const runs = await Promise.all(slice.map(({ id }) => client.get(id).catch(skipIfGone)));
      const results: (Result | undefined)[] = [];
      for (const [index, row] of slice.entries()) results.push(await this.#judge(row, runs[index]));
      await this.#saveEach(slice, (_row, index) => results[index]);
    }
  }

  async #judge(row: SentRow, run: Run | undefined): Promise<Result | undefined> {
    if (!run) return lost(row);
    const { client, pool, ownWorker, resultOf, onNotice, requireWorker } = this.options;
    if (isFinal(run.status)) return resultOf(row.line, run);
    const holdups = await holdupsOf(run, client);
    const isOfPool = (run.request.pool ?? DEFAULT_POOL) === pool;
    if (isOfPool && holdups.some(({ waiting }) => waiting?.code === "no_worker")) requireWorker();

    if (this.#patience.isStuck(run, holdups))
      return resultOf(row.line, run, holdups.find(({ status }) => status === "needs_review") ?? holdups[0]);
    if (isOfPool && ownWorker && ownWorker.status !== "started") {
      if (run.status === "running")
        onNotice("Waiting: runs that the last start held go on once their lock ends, by default after 30 s.");
      await ownWorker.start(pool);
      return undefined;
    }

    const { since = 0 } = this.#flights.get(row) ?? {};
    const waiting = holdups[0]?.waiting;
    this.#flights.set(row, { since, isDelayed: waiting?.until !== undefined });
    const isLong = performance.now() - since > WORKER_PATIENCE_MS;
    if (waiting && waiting.code !== "session" && isLong && !this.#waitsTold.has(waiting.code)) {
      this.#waitsTold.add(waiting.code);
      onNotice(`Waiting, on line ${row.line}: ${waiting.message}`);
    }
    return undefined;
  }

  async #saveEach(
    rows: SentRow[],
    resultFor: (row: SentRow, index: number) => Promise<Result | undefined> | Result | undefined,
  ): Promise<number> {
    const results = await Promise.all(rows.map(resultFor));
    const ended = rows.flatMap((row, index): [SentRow, Result][] =>
      results[index] ? [[row, results[index]]] : [],
    );
    if (ended.length > 0) this.options.save(ended);
    for (const [row] of ended) this.#flights.delete(row);
    await this.options.client.noteCollected(
      ended.flatMap(([{ id }, { status }]) => (isFinal(status) ? id : [])),
    );
    return ended.length;
  }
}

/** A dead letter that was purged keeps the error that it had. */
function lost({ line, id, request, status, result }: SentRow): Result {
  return status === "failed" && result ? JSON.parse(result) : forgotten(line, id, JSON.parse(request).query);
}

function* slices<Item>(items: Item[]): Generator<Item[]> {
  for (let start = 0; start < items.length; start += SLICE) yield items.slice(start, start + SLICE);
}

/** Tells the runs that will move soon from those that a batch has to go on without. */
class Patience {
  /** Since when each pool has had no worker, and each session no run of this batch that moves. */
  #since = new Map<string, number>();
  #earlier = new Map<string, number>();
  readonly #givenUp = new Set<string>();
  readonly #moving = new Set<string>();

  /** Starts a pass over the runs, which come in the order of their rows. */
  startPass(): void {
    [this.#earlier, this.#since] = [this.#since, new Map()];
    this.#moving.clear();
  }

  /** After an outage, in which no worker could show itself. */
  reset(): void {
    this.#since.clear();
  }

  /** The later runs of its session wait for the same person. */
  noteReview(run: Run): void {
    const session = sessionOf(run);
    if (session) this.#givenUp.add(session);
  }

  /** `holdups` are the runs that have to move before this one can. */
  isStuck(run: Run, holdups: Run[]): boolean {
    const session = sessionOf(run);
    const isStuck = holdups.every((holdup) => this.#waitsLong(holdup, session));
    if (session && isStuck) this.#givenUp.add(session);
    else if (session && !isFinal(run.status) && run.waiting?.code !== "session") this.#moving.add(session);
    return isStuck;
  }

  #waitsLong({ status, waiting }: Run, session = ""): boolean {
    if (status === "needs_review") return true;
    if (waiting?.until && Date.parse(waiting.until) - Date.now() > MAX_WAIT_MS) return true;
    // The message names the pool, which after an escalation is not that of the request.
    if (waiting?.code === "no_worker") return this.#hasLasted(waiting.message);
    return waiting?.code === "session" && !this.#moving.has(session) && this.#hasLasted(session);
  }

  #hasLasted(cause: string): boolean {
    const since = this.#earlier.get(cause) ?? performance.now();
    this.#since.set(cause, since);
    if (performance.now() - since > WORKER_PATIENCE_MS) this.#givenUp.add(cause);
    return this.#givenUp.has(cause);
  }
}

function sessionOf({ request: { tenant, session } }: Run): string | undefined {
  return session && JSON.stringify([tenant, session]);
}
