import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { type Client, createClient, type RunRequest } from "errand-queue";
import fc from "fast-check";
import { Connection } from "../../src/shared/redis/connection.js";
import { WRITER_LEASE_MS } from "../../src/shared/store/lua/library/history.js";
import { ErrandProcess } from "../../test/support/errand-process.js";
import { Bank } from "./bank.js";
import { ChaosHistory, type HistoryKind } from "./history.js";
import { RedisPair } from "./redis-pair.js";

export type Fault = "kill" | "freeze" | "deploy" | "crash" | "failover" | "writer" | "database";

export interface ChaosPlan {
  /** Decides the order of the faults, and what each run asks for. Where a fault lands is up to the clock. */
  seed: number;
  runs: number;
  /** How many of each. A `crash` and a `failover` are Redis's, and a `writer` and a `database` the history's. */
  faults: Partial<Record<Fault, number>>;
  maxMemoryBytes: number;
  journal: boolean;
  history?: HistoryKind | undefined;
  report?(line: string): void;
}

export interface ChaosOutcome {
  reviews: number;
  /** Finished runs that Redis had no room to keep. */
  forgotten: number;
  /** Runs that are dead letters or unfinished. */
  left: number;
  /** The orders that were never paid. */
  lost: number[];
  /** Those that were paid more than once. */
  doubled: number[];
  /** Those of which the history does not hold exactly one run. */
  misrecorded?: number[] | undefined;
}

const CONFIG = fileURLToPath(new URL("errand.config.ts", import.meta.url));
const WORKERS = 3;
const LOCK_MS = 1000;
const FREEZE_MS = LOCK_MS + 800;
const PATIENCE_MS = 120_000;
const CHUNK = 100;

/** Pushes payments through workers and a Redis that keep dying, and checks them against the bank's ledger. */
export async function runChaos(plan: ChaosPlan): Promise<ChaosOutcome> {
  const directory = mkdtempSync(join(tmpdir(), "errand-chaos-"));
  const redis = await RedisPair.start(plan.maxMemoryBytes);
  const history = plan.history && (await ChaosHistory.start(plan.history, directory));
  const chaos = new Chaos(plan, redis, new Bank(join(directory, "ledger")), history);
  try {
    return await chaos.run();
  } finally {
    await chaos.stop();
    await redis.stop();
    await history?.stop();
    rmSync(directory, { recursive: true, force: true });
  }
}

class Chaos {
  readonly #client: Client;
  readonly #workers: ErrandProcess[] = [];
  /** A number for each order. */
  readonly #draws: number[];
  /** What was sent since the last round but one, by its idempotency key. */
  #recent: Map<string, RunRequest[]>[] = [];
  #sent = 0;
  #reviews = 0;
  #release = 0;
  /** The latest release of which a worker is up. */
  #offered = 0;

  constructor(
    private readonly plan: ChaosPlan,
    private readonly redis: RedisPair,
    private readonly bank: Bank,
    private readonly history: ChaosHistory | undefined,
  ) {
    this.#client = createClient({ redis: redis.url });
    this.#draws = fc.sample(fc.noBias(fc.nat(99)), { seed: plan.seed, numRuns: plan.runs });
  }

  async run(): Promise<ChaosOutcome> {
    const { runs, seed, report } = this.plan;
    const all = Object.entries(this.plan.faults).flatMap(([fault, count]): Fault[] =>
      Array(count).fill(fault),
    );
    const [faults = []] = fc.sample(fc.shuffledSubarray(all, { minLength: all.length }), {
      seed,
      numRuns: 1,
    });
    await Promise.all(Array.from({ length: WORKERS }, (_, index) => this.#startWorker(index)));

    for (const [round, fault] of faults.entries()) {
      this.#recent = [...this.#recent.slice(-1), new Map()];
      const target = Math.ceil((runs * (round + 1)) / faults.length);
      this.bank.catchUp();
      const striking = (fault === "writer" ? this.#nextToWrite() : this.#nextToPay()).then((victim) =>
        this.#strike(fault, victim),
      );
      // In a deploy, the second half comes once its first worker is up, and asks for that one's new tool.
      const sending = this.#sendUpTo(Math.ceil((this.#sent + target) / 2));
      const release = this.#offered;
      const isOffering = () => fault !== "deploy" || this.#offered > release;
      await Promise.all([striking, sending.then(() => until(isOffering)).then(() => this.#sendUpTo(target))]);
      // An enqueue does not wait for the replica, so a producer sends its latest again, under the same keys.
      if (fault === "failover")
        for (const [key, requests] of this.#recent.flatMap((sent) => [...sent]))
          await this.#send(key, requests);
      await this.#attend();
      report?.(`${fault}, fault ${round + 1} of ${faults.length}: ${this.bank.payments.size} paid so far`);
    }

    let left = runs;
    for (const giveUpAt = Date.now() + PATIENCE_MS; left > 0 && Date.now() < giveUpAt; await sleep(100)) {
      await this.#attend();
      const { queued, running, retrying, needs_review } = await this.#client.counts();
      left =
        queued + running + retrying + needs_review + ((await this.#client.stats()).history?.backlog ?? 0);
    }
    this.bank.catchUp();
    const { succeeded, failed } = await this.#client.counts();
    const paid = (order: number) => this.bank.payments.get(order) ?? 0;
    const recorded = await this.history?.runsByOrder();
    const orders = [...this.#draws.keys()];
    return {
      reviews: this.#reviews,
      forgotten: runs - succeeded - failed - left,
      left: left + failed,
      lost: orders.filter((order) => paid(order) === 0),
      doubled: orders.filter((order) => paid(order) > 1),
      misrecorded: recorded && orders.filter((order) => recorded.get(order) !== 1),
    };
  }

  async stop(): Promise<void> {
    await Promise.all([this.#client.close(), ...this.#workers.map((worker) => worker.stop("SIGKILL"))]);
  }

  async #startWorker(index: number): Promise<void> {
    const flags = [
      "--config",
      CONFIG,
      "--redis",
      this.redis.url,
      "--lock-ms",
      String(LOCK_MS),
      "--concurrency",
      "24",
    ];
    const env = {
      CHAOS_LEDGER: this.bank.ledger,
      ERRAND_HISTORY: this.history?.place ?? "",
      CHAOS_RELEASE: String(this.#release),
      NODE_OPTIONS: this.plan.journal ? "" : `--import=${new URL("forget-journal.js", import.meta.url)}`,
    };
    const worker = new ErrandProcess(["worker", ...flags, "--metrics-port", "0"], { env });
    this.#workers[index] = worker;
    await worker.logged("worker ready");
    this.#offered = this.#release;
  }

  async #sendUpTo(count: number): Promise<void> {
    while (this.#sent < count) {
      const first = this.#sent;
      const requests = this.#draws.slice(first, Math.min(count, first + CHUNK)).map((draw, index) => {
        const input = { order: first + index, failures: draw % 10 === 0 ? 1 : 0 };
        const call = { tool: draw < 30 ? `pay_${this.#offered}` : "pay", input };
        return {
          ...(draw < 70 ? { call } : { query: JSON.stringify(call) }),
          tenant: `t${draw % 3}`,
          attempts: 5,
        };
      });
      this.#recent.at(-1)?.set(String(first), requests);
      await this.#send(String(first), requests);
      this.#sent += requests.length;
    }
  }

  async #send(idempotencyKey: string, requests: RunRequest[]): Promise<void> {
    await persistently(() => this.#client.enqueueMany(requests, { idempotencyKey }));
  }

  /** The worst moment to strike: a worker has just paid, and has not yet recorded it. */
  async #nextToPay(): Promise<number> {
    let index = -1;
    await until(() => {
      const writer = this.bank.catchUp();
      index = this.#workers.findIndex(({ pid }) => pid === writer);
      return index >= 0;
    });
    return index;
  }

  /** The history's writer, just after it has taken runs from the outbox. */
  async #nextToWrite(): Promise<number> {
    const connection = new Connection(this.redis.url, "wait");
    const lease = "{errand}:history:writer";
    let index = -1;
    await until(async () => {
      const [holder, leftMs] = await connection.use((redis) =>
        Promise.all([redis.get(lease), redis.pttl(lease)]),
      );
      index = this.#workers.findIndex(({ pid }) => holder?.startsWith(`${pid} `));
      return index >= 0 && leftMs > WRITER_LEASE_MS - 15;
    }).finally(() => connection.close());
    return index;
  }

  async #strike(fault: Fault, victim: number): Promise<void> {
    if (fault === "database") return this.history?.crash();
    if (fault === "crash") return this.redis.crash();
    if (fault === "failover") return this.redis.failOver();
    if (fault === "freeze") {
      this.#workers[victim]?.signal("SIGSTOP");
      await sleep(FREEZE_MS);
      this.#workers[victim]?.signal("SIGCONT");
      return sleep(500);
    }
    await this.#workers[victim]?.stop("SIGKILL");
    if (fault === "deploy") this.#release++;
    await this.#startWorker(victim);
    for (const [index, worker] of fault === "deploy" ? this.#workers.entries() : []) {
      if (index === victim) continue;
      await worker.stop("SIGTERM");
      await this.#startWorker(index);
    }
  }

  /**
   * Plays the operator, between faults, when no frozen worker is still inside a tool. It looks up a payment in doubt
   * in the ledger, as a person would at the bank, and approves only one that did not happen.
   */
  async #attend(): Promise<void> {
    const { items } = await persistently(() => this.#client.list({ status: "needs_review", limit: 500 }));
    this.bank.catchUp();
    for (const { id, review } of items) {
      const decision = this.bank.payments.has(Number(review?.call.input.order)) ? "confirm" : "approve";
      await persistently(() => this.#client.decide(id, { decision }, { idempotencyKey: String(review?.id) }));
      this.#reviews++;
    }
    await persistently(() => this.#client.replayAll({ code: "worker_lost" }));
  }
}

async function until(holds: () => boolean | Promise<boolean>): Promise<void> {
  for (const giveUpAt = Date.now() + PATIENCE_MS; !(await holds()); await sleep(5))
    if (Date.now() > giveUpAt) throw new Error("The workers have stopped doing anything.");
}

async function persistently<Value>(work: () => Promise<Value>): Promise<Value> {
  for (const giveUpAt = Date.now() + PATIENCE_MS; ; await sleep(200)) {
    try {
      return await work();
    } catch (error) {
      if (!Object(error).retryable || Date.now() > giveUpAt) throw error;
    }
  }
}
