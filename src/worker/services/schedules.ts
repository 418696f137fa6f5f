import { type Job, Worker } from "bullmq";
import { ErrandError, toFailure } from "../../shared/errors.js";
import type { Logger } from "../../shared/logger.js";
import type { Connection } from "../../shared/redis/connection.js";
import { repeatStrategy } from "../../shared/run/cron.js";
import { BULLMQ_PREFIX, FORMAT, TICK_QUEUE } from "../../shared/store/layout.js";
import { newRunOf } from "../../shared/store/new-run.js";
import { RestoreStore } from "../../shared/store/restore-store.js";
import { RunStore } from "../../shared/store/run-store.js";
import { ScheduleStore, TICK_RETRY_MS, type TickData } from "../../shared/store/schedule-store.js";
import type { Swept } from "../../shared/store/upkeep-store.js";
import type { Service } from "./upkeep.js";

/** Turns the ticks of every pool's schedules into runs. They hold no slot of a run's. */
export class Scheduler implements Service {
  readonly #schedules: ScheduleStore;
  readonly #runs: RunStore;
  readonly #restores: RestoreStore;
  #worker: Worker<TickData> | undefined;
  #isStopped = false;

  constructor(
    private readonly connection: Connection,
    private readonly options: { lockMs: number; logger: Logger },
  ) {
    this.#schedules = new ScheduleStore(connection);
    this.#runs = new RunStore(connection);
    this.#restores = new RestoreStore(connection);
  }

  /** Waiting for ticks takes a connection, so it begins with the first schedule. */
  async onBeat({ hasSchedules }: Swept): Promise<void> {
    if (!hasSchedules || this.#worker || this.#isStopped) return;
    const { lockMs, logger } = this.options;
    this.#worker = new Worker<TickData>(TICK_QUEUE, (job) => this.#take(job), {
      connection: this.connection.redis,
      prefix: BULLMQ_PREFIX,
      settings: { repeatStrategy },
      concurrency: 4,
      lockDuration: lockMs,
      stalledInterval: lockMs,
      runRetryDelay: 500,
    });
    this.#worker.on("error", (error) =>
      logger.debug({ error: toFailure(error).message }, "BullMQ reported an error"),
    );
  }

  /** A tick under way is taken again when its lock ends. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    void this.#worker?.close(true);
  }

  /** BullMQ tries a tick again when this rejects. */
  async #take({ name, data, opts: { prevMillis: dueMs = 0 }, attemptsMade }: Job<TickData>): Promise<void> {
    const nextDueMs = await this.#schedules.nextDueMs(name);
    if (nextDueMs === undefined) return;
    const { logger } = this.options;
    const fields = { schedule: name, dueAt: new Date(dueMs).toISOString() };

    const outcome = await this.#makeRun(name, dueMs, data).catch(toFailure);
    await this.#schedules.noteTick(name, dueMs, outcome);
    if (typeof outcome === "string")
      return logger.info({ ...fields, runId: outcome }, "made a scheduled run");

    const { code, message, retryable } = outcome;
    if (attemptsMade === 0)
      logger.warn({ ...fields, code, error: message }, "could not make a scheduled run");
    // The next tick takes its place, so that they do not pile up.
    if (retryable && Date.now() + TICK_RETRY_MS < nextDueMs) throw new Error(message);
  }

  async #makeRun(name: string, dueMs: number, data: TickData): Promise<string> {
    if (data.format > FORMAT) {
      const message = `The schedule is stored in format ${data.format}, and this worker knows format ${FORMAT}: upgrade errand.`;
      throw new ErrandError("newer_format", message, { retryable: true });
    }
    // A caller's key has two parts, so none can stand for a tick.
    const run = newRunOf(JSON.parse(data.requestJson), data, ["schedule", name, dueMs]);
    const { lastRun } = await this.#schedules.readOutcomes(name);
    if (lastRun?.id === run.id) return run.id;
    if (lastRun?.status === "queued" && !(await this.#runs.isServed(run.pool))) {
      const message = `No worker of the pool "${run.pool}" is alive, and the last run still waits for one.`;
      throw new ErrandError("no_worker", message);
    }
    const mayBeRepeat = dueMs <= (await this.#restores.restoredAtMs()) || undefined;
    await this.#runs.create(
      [run],
      { type: "queued", submittedBy: data.submittedBy, schedule: name, mayBeRepeat },
      data,
    );
    return run.id;
  }
}
