import { ErrandError } from "../errors.js";
import { toJson } from "../json.js";
import type { Connection } from "../redis/connection.js";
import type { Attachment } from "../run/attachment.js";
import type { Draft, EntryOf, StoredEvent } from "../run/event.js";
import type { RunRecord } from "../run/run-view.js";
import { type Address, keyOf } from "../run/step.js";
import type { RunFilter, RunStatus } from "../run.js";
import {
  dataKey,
  decodeEvent,
  decodeRecord,
  KEY_TAG,
  notFound,
  refuseNewerFormat,
  runKey,
  servingKey,
  workerKey,
} from "./layout.js";
import * as lua from "./lua/producer.js";
import type { NewRun } from "./new-run.js";
import { roomIn } from "./room.js";
import { Scripts } from "./scripts.js";

/** Runs go to Redis in batches of this size, so that no script holds it up for long. */
export const BATCH_SIZE = 250;

/** A page of runs ends once it holds this much. */
const PAGE_BYTES = 4 * 2 ** 20;
/** Redis is asked for room before it is sent more than this. */
const LARGE_REQUEST_BYTES = 2 ** 17;

/** On what terms new runs are taken. */
export interface Admission {
  maxWaiting: number;
  maxWaitingPerTenant?: number | undefined;
  isOfBatch?: boolean | undefined;
  job?: string | undefined;
}

/** What follows a decision in the same write. */
export interface Sequel {
  rejection?: string | undefined;
  resultJson?: string | undefined;
  endsRun?: boolean | undefined;
}

export interface RunPeek {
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
  readonly #askForRoom: ReturnType<typeof roomIn>;
  #reads: Connection | undefined;

  /** With `openReads`, what may be large is read on a connection of its own, where it holds up no enqueue. */
  constructor(
    private readonly connection: Connection,
    private readonly openReads = () => connection,
  ) {
    this.#scripts = new Scripts(connection, lua);
    this.#askForRoom = roomIn(connection);
  }

  /**
   * Stores all of the runs or none. Gives each one's time of creation, or nothing if it was made before.
   */
  async create(
    runs: NewRun[],
    entry: EntryOf<"queued">,
    { maxWaiting, maxWaitingPerTenant, isOfBatch, job = "" }: Admission,
  ): Promise<(Date | undefined)[]> {
    const args = runs.flatMap((run) => {
      const { id, fingerprint, requestJson, pool, pinned = "", tenant, priority, delayMs, callEntry } = run;
      const call = callEntry ? [callEntry.call.tool, toJson(callEntry)] : ["", ""];
      const extras = [
        run.session ?? "",
        run.attachmentsJson ?? "",
        run.webhook ?? "",
        ...call,
        run.needs.join(" "),
      ];
      return [id, fingerprint, requestJson, pool, pinned, tenant, priority, delayMs, ...extras];
    });
    const bytes = args.reduce<number>((sum, value) => sum + Buffer.byteLength(String(value)), 0);
    const room = bytes > LARGE_REQUEST_BYTES ? await this.#askForRoom(bytes) : undefined;
    if (room?.evicts && room.outcome !== "ok") throw redisFull();
    const { outcome, value } = await this.#scripts.run<number[]>("create", [
      maxWaiting,
      maxWaitingPerTenant ?? "",
      isOfBatch ? "uncollected" : "",
      JSON.stringify(entry),
      job,
      ...args,
    ]);
    if (outcome === "key_reused") {
      const message = "This idempotency key was used for another request: use a new key for a new request.";
      throw new ErrandError("idempotency_key_reused", message);
    }
    if (outcome === "redis_full") throw redisFull();
    if (outcome === "queue_full" || outcome === "tenant_full") {
      const limit =
        outcome === "queue_full"
          ? `The queue is at its limit of ${maxWaiting} waiting runs (maxWaiting)`
          : `The tenant is at its limit of ${maxWaitingPerTenant} unfinished runs (maxWaitingPerTenant)`;
      throw new ErrandError("queue_full", `${limit}: try again later.`, {
        retryable: true,
        retryAfterMs: 5000,
      });
    }
    return value.map((timeMs) => (timeMs === 0 ? undefined : new Date(timeMs)));
  }

  /** Until a batch has saved a run's result, nothing makes that run go early. */
  async noteCollected(ids: string[]): Promise<void> {
    if (ids.length > 0) await this.#scripts.run("noteCollected", ids);
  }

  async read(id: string): Promise<RunRecord | undefined> {
    const hash = Object.entries(await this.#read((redis) => redis.hgetall(runKey(id))));
    return hash.length === 0 ? undefined : decodeRecord(id, hash.flat());
  }

  /** How a run ended that has gone early, for as long as its idempotency key lasts. */
  async readSpent(id: string): Promise<RunStatus | undefined> {
    const mark = await this.connection.use((redis) => redis.get(`${KEY_TAG}:spent:${id}`));
    return mark?.split(" ")[1] as RunStatus | undefined;
  }

  /** Costs far less than reading the run. */
  async peek(id: string): Promise<RunPeek> {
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
    const stored = await this.#read((redis) => redis.hmget(runKey(id), ...positions));
    return stored.map((text, index) => {
      if (text === null) throw notFound(id);
      return decodeEvent(first + index, text);
    });
  }

  /** The JSON of a step's data that was too large to be inline. */
  async readData(id: string, address: Address): Promise<Buffer | undefined> {
    return (await this.#read((redis) => redis.hgetBuffer(dataKey(id), keyOf(address)))) ?? undefined;
  }

  async readAttachments(id: string): Promise<Attachment[]> {
    return JSON.parse((await this.#read((redis) => redis.hget(dataKey(id), "attachments"))) ?? "[]");
  }

  /** Up to `limit` ids that match, newest first. Where their runs are large, there are fewer. */
  async find(filter: RunFilter, limit: number, cursor?: string): Promise<{ ids: string[]; next?: string }> {
    const { status = "", tenant = "", tool = "", code = "", inJob = "" } = filter;
    const ids: string[] = [];
    let [next, room] = [cursor, PAGE_BYTES];
    do {
      const args = [next ?? "+inf", limit - ids.length, status, tenant, tool, code, room, String(inJob)];
      const [found, after, bytes] = (await this.#scripts.run<[string[], string, number]>("find", args)).value;
      ids.push(...found);
      [next, room] = [after || undefined, room - bytes];
    } while (next !== undefined && ids.length < limit && room > 0);
    return { ids, next };
  }

  cancel(id: string): Promise<Change> {
    return this.#change("cancel", id);
  }

  /** Decides the review that was open when the journal had `length` entries, and no later one. */
  decide(id: string, length: number, entryJson: string, sequel: Sequel = {}): Promise<Change> {
    const { rejection = "", resultJson = "", endsRun } = sequel;
    return this.#change("decide", id, length, entryJson, rejection, resultJson, endsRun ? 1 : "");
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

  async isAlive(worker: string): Promise<boolean> {
    return (await this.connection.use((redis) => redis.exists(workerKey(worker)))) === 1;
  }

  #read<Value>(commands: (redis: Connection["redis"]) => Promise<Value>): Promise<Value> {
    this.#reads ??= this.openReads();
    return this.#reads.use(commands);
  }

  async #change(name: keyof typeof lua, id: string, ...args: (string | number)[]): Promise<Change> {
    const { outcome, value } = await this.#scripts.run<string[]>(name, [id, ...args]);
    if (outcome === "not_found") throw notFound(id);
    return { changed: outcome === "ok", record: decodeRecord(id, value) };
  }
}

function redisFull(): ErrandError {
  const message =
    "Redis is nearly out of memory and takes no new runs: try again later, purge dead letters, or raise maxmemory.";
  return new ErrandError("redis_full", message, { retryable: true, retryAfterMs: 5000 });
}
