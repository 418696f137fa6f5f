import { ErrandError } from "../errors.js";
import { toJson } from "../json.js";
import type { Connection } from "../redis/connection.js";
import type { Draft, EntryOf, StoredEvent } from "../run/event.js";
import type { Lesson } from "../run/learned-example.js";
import { partsOf, positionAt, positionOf } from "../run/position.js";
import { DEFAULT_TENANT } from "../run/request.js";
import type { RunRecord } from "../run/run-view.js";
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
import { find } from "./lua/finding.js";
import { erase, mark } from "./lua/finished.js";
import * as changes from "./lua/producer.js";
import type { NewRun } from "./new-run.js";
import { roomIn } from "./room.js";
import { Scripts } from "./scripts.js";
import { sessionId } from "./session-store.js";

const lua = { ...changes, find, erase, mark };

/** Runs go to Redis in batches of this size, so that no script holds it up for long. */
export const BATCH_SIZE = 250;

/** A page of runs ends once it holds this much. */
export const PAGE_BYTES = 4 * 2 ** 20;
/** Redis is asked for room before it is sent more than this. */
const LARGE_REQUEST_BYTES = 2 ** 17;

/** On what terms new runs are taken. */
export interface Admission {
  maxWaiting: number;
  maxWaitingPerTenant?: number | undefined;
  job?: string | undefined;
}

/** What follows a decision in the same write. */
export interface Sequel {
  rejection?: string | undefined;
  resultJson?: string | undefined;
  endsRun?: boolean | undefined;
}

export interface Search {
  /** Redis knows only some of its fields, and passes over the others. */
  filter: RunFilter;
  before: bigint | undefined;
  limit: number;
  /** Whether to leave out the runs that the history has as they are. */
  lacksOnly: boolean;
}

export interface Hit {
  id: string;
  number: number;
  position: bigint;
  bytes: number;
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
    { maxWaiting, maxWaitingPerTenant, job = "" }: Admission,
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
      entry.batch ? "uncollected" : "",
      JSON.stringify(entry),
      job,
      ...args,
    ]);
    if (outcome === "key_reused") {
      const message = "This idempotency key was used for another request: use a new key for a new request.";
      throw new ErrandError("idempotency_key_reused", message);
    }
    if (outcome === "redis_full") throw redisFull();
    const limit = {
      queue_full: `The queue is at its limit of ${maxWaiting} waiting runs (maxWaiting)`,
      tenant_full: `The tenant is at its limit of ${maxWaitingPerTenant} unfinished runs (maxWaitingPerTenant)`,
      history_behind: "Too many finished runs wait for the history's database (maxHistoryBacklog)",
    }[outcome];
    if (limit) {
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

  /** The JSON of a step's data that was too large to be inline, or of the attachments. */
  async readData(id: string, name: string): Promise<Buffer | undefined> {
    return (await this.#read((redis) => redis.hgetBuffer(dataKey(id), name))) ?? undefined;
  }

  /** Some runs that match, newest first. There may be none, and yet more from the cursor `next`. */
  async find(search: Search, cursor = ""): Promise<{ hits: Hit[]; next: string | undefined }> {
    const { filter, before, limit, lacksOnly } = search;
    const { status, tenant, tool, code, inJob } = filter;
    const json = JSON.stringify({
      ...{ status, tenant, inJob, limit, lacksOnly, tool: tool?.toWellFormed(), code: code?.toWellFormed() },
      before: before === undefined ? undefined : partsOf(before),
      bytes: PAGE_BYTES,
    });
    const { value } = await this.#scripts.run<[[string, number, number, number][], string]>("find", [
      cursor,
      json,
    ]);
    const hits = value[0].map(([id, timeMs, number, bytes]) => ({
      id,
      number,
      bytes,
      position: positionAt(timeMs, number),
    }));
    return { hits, next: value[1] || undefined };
  }

  /**
   * Adds a mark to a run's journal unless that has changed since, and counts it and learns from it in the same write. Of a
   * run that `isGone` from Redis it does only the latter.
   */
  async mark(
    record: RunRecord,
    entry: EntryOf<"marked">,
    lesson: Lesson | undefined,
    isGone = false,
  ): Promise<RunRecord | undefined> {
    const { id, request, events } = record;
    const counterOf = ({ verdict, countsFor }: EntryOf<"marked">) => `${verdict} ${countsFor}`;
    const earlier = events.findLast((event) => event.type === "marked");
    const { outcome, value } = await this.#scripts.run<string[]>("mark", [
      ...[id, request.tenant ?? DEFAULT_TENANT, isGone ? "" : events.length, toJson(entry), counterOf(entry)],
      ...(earlier ? [Date.parse(earlier.at), counterOf(earlier)] : ["", ""]),
      ...(lesson ? [lesson.id, lesson.tool, toJson(lesson)] : ["", "", ""]),
    ]);
    return outcome === "ok" && !isGone ? decodeRecord(id, value) : undefined;
  }

  /** Deletes finished runs, with what they taught and what their sessions remember of them. Gives those that it has. */
  async erase(records: RunRecord[]): Promise<RunRecord[]> {
    const args = records.flatMap((record) => {
      const { tenant = DEFAULT_TENANT, session } = record.request;
      const ofSession = session === undefined ? "" : sessionId(tenant, session);
      return [record.id, ...partsOf(positionOf(record)), record.status, tenant, ofSession];
    });
    const { value: replayed } = await this.#scripts.run<number[]>("erase", args);
    return records.filter((_, index) => !replayed.includes(index));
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
