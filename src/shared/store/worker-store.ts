import type { Connection } from "../redis/connection.js";
import type { Attachment } from "../run/attachment.js";
import type { Draft, Entry, EntryOf, StoredEvent } from "../run/event.js";
import type { LateCall, RunRecord } from "../run/run-view.js";
import type { History } from "../run/session.js";
import { type Address, keyOf } from "../run/step.js";
import {
  ATTACHMENTS_FIELD,
  dataKey,
  decodeEvent,
  decodeHash,
  decodeHistory,
  decodeRecord,
  LATE_FIELD,
  runKey,
  STATE_FIELD,
  sessionKey,
} from "./layout.js";
import * as lua from "./lua/worker.js";
import { roomIn } from "./room.js";
import { Scripts } from "./scripts.js";

/** One worker's hold on one run. `owner` is new for each claim. */
export interface Lease {
  id: string;
  owner: string;
  /** How long it lasts unless it is renewed. */
  lockMs: number;
}

export interface Claim extends Lease {
  record: RunRecord;
  /** How long it was in line. */
  waitedMs: number;
  /** Whether the slot is to claim again after this run, without a wake-up. */
  mayHaveMore: boolean;
}

/** What all workers together allow a tool. */
export interface ToolLimits {
  name: string;
  effect: string;
  concurrency?: number;
  rate?: { limit: number; perMs: number };
  breaker?: { failures: number; cooldownMs: number };
}

export type Refusal = "breaker_open" | "tool_busy" | "tool_rate_limited";

/** What one call changed in the state of a session, or else of its run. */
export interface StateChange {
  session?: string | undefined;
  /** How long the session is kept from now. By default, as long as any. */
  retentionMs?: number | undefined;
  /** JSON by name, and an empty string for what was deleted. */
  values: Record<string, string>;
}

/** What a script needs to know beside the entry, which it stores unread. */
export interface EntryDetails {
  /** The tool that is called, or for a deferral the tool to park the run at. */
  tool?: string;
  /** The key of the step. */
  step?: string;
  code?: string;
  /** Set when a run that succeeds leaves an example for `tool`. */
  exampleId?: string;
  delayMs?: number;
  /** Set when a result closes the tool's breaker. */
  isHealthy?: boolean;
  /** Set when a result counts against the tool's breaker. */
  failures?: number;
  cooldownMs?: number;
  state?: StateChange[];
  /** Set when the data is the session's history from now on. */
  hasHistory?: boolean;
  /** The run that is delegated to, or waited for. */
  child?: string;
  /** That run's first entry. */
  queuedEntry?: string;
  /** Where the run moves to. Without it, back to its own pool. */
  pool?: string;
  /** The names that the worker of the run, or of its child, has to have. Spaces part them. */
  needs?: string;
  endsDraft?: boolean;
}

export interface Write {
  entry: Entry;
  details: EntryDetails;
  /** The JSON of a result that is too large to be inline, an example, a history or a child's request. */
  data?: string | undefined;
}

/** Short, because the connection carries nothing else meanwhile. */
const REPLICA_WAIT_MS = 100;

/** Runs as workers see them. Only a run's present owner can write to it. */
export class WorkerStore {
  readonly #scripts: Scripts<keyof typeof lua>;
  readonly askForRoom: ReturnType<typeof roomIn>;

  constructor(private readonly connection: Connection) {
    this.askForRoom = roomIn(connection);
    this.#scripts = new Scripts(connection, lua, ["claim", "admitIfOwned", "recordIfOwned"]);
  }

  async claim(pool: string, owner: string, worker: string, lockMs: number): Promise<Claim | undefined> {
    const reply = await this.#scripts.run<[string, number, string[], number]>("claim", [
      pool,
      owner,
      worker,
      lockMs,
    ]);
    if (reply.outcome === "empty") return undefined;
    const [id, waitedMs, hash, more] = reply.value;
    return { id, owner, lockMs, waitedMs, mayHaveMore: more === 1, record: decodeRecord(id, hash) };
  }

  /** Stores all of the entries or none, the first at `position`. */
  async recordIfOwned({ id, owner }: Lease, position: number, writes: Write[]) {
    const args = writes.flatMap(({ entry, details, data = "" }) => [
      JSON.stringify(entry),
      JSON.stringify({ type: entry.type, ...details }),
      data,
    ]);
    const { outcome } = await this.#scripts.run("recordIfOwned", [id, owner, position, ...args]);
    return outcome as "ok" | "not_owned";
  }

  async admitIfOwned(lease: Lease, position: number, entry: EntryOf<"executing">, limits: ToolLimits) {
    const { name, effect, concurrency, rate, breaker } = limits;
    const details = {
      tool: name,
      step: keyOf(entry),
      effect,
      lockMs: lease.lockMs,
      concurrency,
      ...rate,
      ...breaker,
    };
    const { outcome } = await this.#scripts.run("admitIfOwned", [
      lease.id,
      lease.owner,
      position,
      JSON.stringify(entry),
      JSON.stringify(details),
    ]);
    return outcome as "ok" | "not_owned" | Refusal;
  }

  /** The JSON of a step's data that was too large to be inline. */
  readData({ id }: Lease, address: Address): Promise<string | null> {
    return this.connection.use((redis) => redis.hget(dataKey(id), keyOf(address)));
  }

  async draftIfOwned({ id, owner }: Lease, position: number, draft: Draft): Promise<void> {
    await this.#scripts.run("draftIfOwned", [id, owner, position, JSON.stringify(draft)]);
  }

  /** `start` is the position of the entry that started the call. */
  async noteLateCall({ id }: Lease, start: number, call: LateCall): Promise<void> {
    await this.#scripts.run("noteLateCall", [id, start, JSON.stringify(call)]);
  }

  async readLateCall({ id }: Lease, start: number): Promise<LateCall | undefined> {
    const json = await this.connection.use((redis) => redis.hget(runKey(id), LATE_FIELD + start));
    return json === null ? undefined : JSON.parse(json);
  }

  async readAttachments({ id }: Lease): Promise<Attachment[] | undefined> {
    const json = await this.connection.use((redis) => redis.hget(dataKey(id), ATTACHMENTS_FIELD));
    return json === null ? undefined : JSON.parse(json);
  }

  /** The last entry of a child run, once that is final. */
  async readChildEnding(
    { id }: Lease,
    childId: string,
  ): Promise<{ entry: StoredEvent; hasActed: boolean } | undefined> {
    const [stored, acted] = await this.connection.use((redis) =>
      redis.hmget(dataKey(id), `child:${childId}`, `child-acted:${childId}`),
    );
    return stored ? { entry: decodeEvent(0, stored), hasActed: acted === "1" } : undefined;
  }

  async readHistory(session: string): Promise<History> {
    return decodeHistory(await this.connection.use((redis) => redis.hget(sessionKey(session), "history")));
  }

  /** What tools have saved in a session, or else in the run, as JSON by name. */
  async readState({ id }: Lease, session: string | undefined): Promise<Map<string, string>> {
    const key = session === undefined ? dataKey(id) : sessionKey(session);
    const state = new Map<string, string>();
    let cursor = "0";
    do {
      const [next, found] = await this.connection.use((redis) =>
        redis.hscan(key, cursor, "MATCH", `${STATE_FIELD}*`, "COUNT", 1000),
      );
      for (const [field, json] of decodeHash(found)) state.set(field.slice(STATE_FIELD.length), json);
      cursor = next;
    } while (cursor !== "0");
    return state;
  }

  /** Waits briefly for replicas to have all that was written so far. Returns how many do. */
  async countReplicasInStep({ id }: Lease, wanted: number): Promise<number> {
    // WAIT names no key. The read before it sends both to the run's node in a Cluster.
    const replies = await this.connection.use((redis) =>
      redis.pipeline().exists(runKey(id)).wait(wanted, REPLICA_WAIT_MS).exec(),
    );
    return Number(replies?.[1]?.[1] ?? 0);
  }
}
