import { ErrandError } from "../errors.js";
import type { Draft, EntryOf, StoredEvent } from "../event.js";
import { toJson } from "../json.js";
import type { Connection } from "../redis/connection.js";
import type { RunFilter, RunStatus } from "../run.js";
import type { RunRecord } from "../run-view.js";
import { type Address, keyOf } from "../step.js";
import {
  dataKey,
  decodeEvent,
  decodeRecord,
  notFound,
  refuseNewerFormat,
  runKey,
  servingKey,
} from "./layout.js";
import * as lua from "./lua/producer.js";
import type { NewRun } from "./new-run.js";
import { Scripts } from "./scripts.js";

/** Runs go to Redis in batches of this size, so that no script holds it up for long. */
export const BATCH_SIZE = 250;

export interface Glimpse {
  status: RunStatus;
  /** The number of entries in its journal. */
  length: number;
  tenant: string;
  /** What the model has written since the last entry. */
  draft?: Draft;
}

/** A run after an attempt to change it. `changed` is false when its state ruled the change out. */
export interface Change {
  changed: boolean;
  record: RunRecord;
}

/** Runs as producers see them. Each change is one atomic script. */
export class RunStore {
  readonly #scripts: Scripts<keyof typeof lua>;

  constructor(private readonly connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
  }

  /** Stores all of the runs or none. Gives each one's time of creation, or nothing if it was there before. */
  async create(runs: NewRun[], entry: EntryOf<"queued">, maxWaiting: number): Promise<(Date | undefined)[]> {
    const args = runs.flatMap((run) => {
      const { id, fingerprint, requestJson, pool, pinned = "", tenant, priority, delayMs, callEntry } = run;
      const call = callEntry ? [callEntry.call.tool, toJson(callEntry)] : ["", ""];
      const extras = [run.session ?? "", run.attachmentsJson ?? "", run.webhook ?? "", ...call];
      return [id, fingerprint, requestJson, pool, pinned, tenant, priority, delayMs, ...extras];
    });
    const { outcome, value } = await this.#scripts.run<number[]>("create", [
      maxWaiting,
      JSON.stringify(entry),
      ...args,
    ]);
    if (outcome === "key_reused") {
      const message = "This idempotency key was used for another request: use a new key for a new request.";
      throw new ErrandError("idempotency_key_reused", message);
    }
    if (outcome === "redis_full") {
      const message =
        "Redis is nearly out of memory and takes no new runs: try again later, or raise maxmemory.";
      throw new ErrandError("redis_full", message, { retryable: true, retryAfterMs: 5000 });
    }
    if (outcome === "queue_full") {
      const message = `The queue is at its limit of ${maxWaiting} waiting runs (maxWaiting): try again later.`;
      throw new ErrandError("queue_full", message, { retryable: true, retryAfterMs: 5000 });
    }
    return value.map((timeMs) => (timeMs === 0 ? undefined : new Date(timeMs)));
  }

  async read(id: string): Promise<RunRecord | undefined> {
    const hash = Object.entries(await this.connection.use((redis) => redis.hgetall(runKey(id))));
    return hash.length === 0 ? undefined : decodeRecord(id, hash.flat());
  }

  /** Costs far less than reading the run. */
  async peek(id: string): Promise<Glimpse> {
    const [format, status, length, tenant, draft] = await this.connection.use((redis) =>
      redis.hmget(runKey(id), "format", "status", "length", "tenant", "draft"),
    );
    if (!format) throw notFound(id);
    refuseNewerFormat(id, format);
    const mark = `${length} `;
    return {
      status: status as RunStatus,
      length: Number(length),
      tenant: tenant ?? "",
      ...(draft?.startsWith(mark) && { draft: JSON.parse(draft.slice(mark.length)) }),
    };
  }

  /** The events from position `first` to `last`. */
  async readEvents(id: string, first: number, last: number): Promise<StoredEvent[]> {
    if (first > last) return [];
    const positions = Array.from({ length: last - first + 1 }, (_, index) => String(first + index));
    const stored = await this.connection.use((redis) => redis.hmget(runKey(id), ...positions));
    return stored.map((text, index) => {
      if (text === null) throw notFound(id);
      return decodeEvent(first + index, text);
    });
  }

  /** The JSON of a step's data that was too large to be inline. */
  async readData(id: string, address: Address): Promise<string | undefined> {
    return (await this.connection.use((redis) => redis.hget(dataKey(id), keyOf(address)))) ?? undefined;
  }

  /** Up to `limit` ids that match, newest first. */
  async find(filter: RunFilter, limit: number, cursor?: string): Promise<{ ids: string[]; next?: string }> {
    const { status = "", tenant = "", tool = "", code = "" } = filter;
    const ids: string[] = [];
    let next = cursor;
    do {
      const args = [next ?? "+inf", limit - ids.length, status, tenant, tool, code];
      const { value } = await this.#scripts.run<[string[], string?]>("find", args);
      ids.push(...value[0]);
      next = value[1];
    } while (next !== undefined && ids.length < limit);
    return { ids, next };
  }

  cancel(id: string): Promise<Change> {
    return this.#change("cancel", id);
  }

  /** Decides the review that was open when the journal had `length` entries, and no later one. */
  decide(id: string, length: number, entryJson: string, rejection?: string): Promise<Change> {
    return this.#change("decide", id, length, entryJson, ...(rejection === undefined ? [] : [rejection]));
  }

  replay(id: string): Promise<Change> {
    return this.#change("replay", id);
  }

  purge(id: string): Promise<Change> {
    return this.#change("purge", id);
  }

  /** Whether a worker of the pool was alive within the last few seconds. */
  async isServed(pool: string): Promise<boolean> {
    return (await this.connection.use((redis) => redis.exists(servingKey(pool)))) === 1;
  }

  async #change(name: keyof typeof lua, id: string, ...args: (string | number)[]): Promise<Change> {
    const { outcome, value } = await this.#scripts.run<string[]>(name, [id, ...args]);
    if (outcome === "not_found") throw notFound(id);
    return { changed: outcome === "ok", record: decodeRecord(id, value) };
  }
}
