import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { ErrandError, isErrandError, toFailure } from "../errors.js";
import type { Logger } from "../logger.js";
import { within } from "../shutdown.js";
import type { Due, HistoryStore } from "../store/history-store.js";
import { decodeRecord } from "../store/layout.js";
import { HistoryLink } from "./link.js";
import { describePlace, type Place } from "./place.js";
import { type Rows, toRows } from "./rows.js";
import type { RunHistory } from "./run-history.js";

export interface WriterOptions {
  /** Turns the history on. Without it, the writer serves whichever one the Redis has. */
  place: Place | undefined;
  retentionMs?: number | undefined;
  maxBacklog?: number | undefined;
  logger: Logger;
}

const PAUSE_MS = 250;
const LONG_PAUSE_MS = 1000;
const PRUNE_EVERY_MS = 60_000;
const LAST_FLUSH_MS = 1500;

/**
 * Moves finished runs from the outbox in Redis to the history. A run leaves the outbox only after the database has committed
 * it, and storing it twice changes nothing, so a writer may die at any point. One works at a time, which only saves effort.
 */
export class HistoryWriter {
  readonly #id = `${process.pid} ${randomUUID()}`;
  readonly #link: HistoryLink;
  readonly #stopping = new AbortController();
  #working: Promise<void> = Promise.resolve();
  #prunesAt = 0;
  #state: "off" | "on" | "away" = "off";

  private constructor(
    private readonly store: HistoryStore,
    private readonly options: WriterOptions,
  ) {
    this.#link = new HistoryLink(store, options.place);
  }

  /** Throws only for a place that cannot work until a person changes something. */
  static async start(store: HistoryStore, options: WriterOptions): Promise<HistoryWriter> {
    const writer = new HistoryWriter(store, options);
    try {
      if (options.place) await writer.#reach();
    } catch (error) {
      if (isErrandError(error) && !error.retryable) {
        await writer.#link.close();
        throw new ErrandError("invalid_config", error.message);
      }
    }
    writer.#working = writer.#keepGoing();
    return writer;
  }

  /** What has just finished is written first, if that is quick. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    const flush = async () => {
      await this.#working;
      if (this.#state !== "on" && !this.options.place) return;
      while ((await this.#round(true)) === 0);
      await this.store.release(this.#id);
    };
    await within(this.#state === "off" && !this.options.place ? 0 : LAST_FLUSH_MS, flush());
    await within(500, this.#link.close());
  }

  async #keepGoing(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      const pauseMs = await this.#round(false).catch((error) => this.#noteFailure(error));
      await sleep(pauseMs, undefined, { signal }).catch(() => {});
    }
  }

  #reach(): Promise<RunHistory | undefined> {
    const { maxBacklog, logger } = this.options;
    return this.#link.forWriting(maxBacklog, (place) =>
      logger.warn({ history: describePlace(place) }, "the history is gone, and a new one takes its place"),
    );
  }

  /** Gives how long to pause. */
  async #round(isLast: boolean): Promise<number> {
    const { retentionMs, logger } = this.options;
    const history = await this.#reach();
    if (!history) {
      this.#state = "off";
      return LONG_PAUSE_MS;
    }
    const { due, hasMore } = await this.store.take(this.#id, history.id, isLast);
    if (due.length > 0) await this.#write(history, due);
    const isPruning = retentionMs !== undefined && !isLast && Date.now() >= this.#prunesAt;
    const hasOld = isPruning && (await history.prune(Date.now() - retentionMs));
    if (isPruning && !hasOld) this.#prunesAt = Date.now() + Math.min(PRUNE_EVERY_MS, retentionMs);

    const setting = this.#state === "on" ? undefined : await this.store.setting();
    if (setting)
      logger.info(
        { history: describePlace(setting) },
        this.#state === "away" ? "history is back" : "history is on",
      );
    this.#state = "on";
    return hasMore || hasOld ? 0 : PAUSE_MS;
  }

  async #write(history: RunHistory, due: Due[]): Promise<void> {
    const ready: (Rows & { id: string })[] = [];
    for (const { id, version, hash, hasData } of due) {
      const data = hasData ? await this.store.readData(id) : [];
      try {
        ready.push({ id, ...toRows({ record: decodeRecord(id, hash), version }, data) });
      } catch (error) {
        // It must not hold up the others. A newer errand may be able to read it.
        this.options.logger.warn(
          { runId: id, error: toFailure(error).message },
          "a run cannot go to the history",
        );
        await this.store.putOff(id);
      }
    }
    if (ready.length === 0) return;
    const erased = await history.put(ready);
    const written = ready.map(({ id, version, position }) => ({
      id,
      version,
      isErased: erased.has(position),
    }));
    await this.store.noteWritten(history.id, written);
  }

  #noteFailure(error: unknown): number {
    const { code, message } = toFailure(error);
    // An outage of Redis is logged elsewhere.
    if (code === "redis_unavailable" || code === "closed") return LONG_PAUSE_MS;
    if (this.#state !== "away") this.options.logger.warn({ error: message }, "history is away");
    this.#state = "away";
    // Another writer may well reach it.
    this.store.release(this.#id).catch(() => {});
    return LONG_PAUSE_MS;
  }
}
