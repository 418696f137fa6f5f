import type { Connection } from "../redis/connection.js";
import type { HistoryStats } from "../run/stats.js";
import { ATTACHMENTS_FIELD, dataKey, decodeHash, KEY_TAG } from "./layout.js";
import * as lua from "./lua/history.js";
import { DEFAULT_MAX_BACKLOG } from "./lua/library/history.js";
import { PAGE_BYTES } from "./run-store.js";
import { Scripts } from "./scripts.js";

const RUNS_AT_ONCE = 500;

/** Where a Redis keeps its history. The `id` is empty until a writer has reached it. */
export interface HistorySetting {
  name: string;
  host: string;
  id: string;
  maxBacklog: number;
}

export interface Due {
  id: string;
  version: number;
  hash: string[];
  hasData: boolean;
}

/** Whether a Redis keeps a history, and its outbox of the finished runs that the history lacks. */
export class HistoryStore {
  readonly #scripts: Scripts<keyof typeof lua>;

  constructor(private readonly connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
  }

  async setting(): Promise<HistorySetting | undefined> {
    const {
      name,
      host = "",
      id = "",
      maxBacklog,
    } = await this.connection.use((redis) => redis.hgetall(`${KEY_TAG}:history`));
    return name === undefined
      ? undefined
      : { name, host, id, maxBacklog: Number(maxBacklog ?? DEFAULT_MAX_BACKLOG) };
  }

  async stats(): Promise<HistoryStats | undefined> {
    const [hash, backlog, oldestMs] = (
      await this.#scripts.run<[string[], number, number]>("readHistoryState", [])
    ).value;
    const maxBacklog = Number(decodeHash(hash).get("maxBacklog") ?? DEFAULT_MAX_BACKLOG);
    return hash.length > 0 ? { backlog, maxBacklog, oldestMs } : undefined;
  }

  /** False if the Redis keeps another history. */
  async turnOn(
    { name, host }: Pick<HistorySetting, "name" | "host">,
    id: string,
    maxBacklog?: number,
  ): Promise<boolean> {
    return (await this.#scripts.run("turnHistoryOn", [name, host, id, maxBacklog ?? ""])).outcome === "ok";
  }

  /** Gives the number of finished runs that the history never got. They expire like any other. */
  async turnOff(): Promise<number> {
    const [count, more] = (await this.#scripts.run<[number, number]>("turnHistoryOff", [])).value;
    return more === 1 ? count + (await this.turnOff()) : count;
  }

  /** Has every finished run written again, for a history that may have lost some. */
  async writeAnew(): Promise<void> {
    await this.#scripts.run("writeHistoryAnew", []);
  }

  /** The oldest runs in the outbox. None while another writer is at work, unless this one `insists`. */
  async take(writer: string, historyId: string, insists: boolean): Promise<{ due: Due[]; hasMore: boolean }> {
    const args = [writer, historyId, insists ? 1 : "", RUNS_AT_ONCE, PAGE_BYTES];
    const [due, more] = (
      await this.#scripts.run<[[string, string, string, number][], number]>("takeForHistory", args)
    ).value;
    return {
      due: due.map(([id, version, hash, data]) => ({
        id,
        version: Number(version),
        hash: JSON.parse(hash),
        hasData: data === 1,
      })),
      hasMore: more === 1,
    };
  }

  /** A run's large results, which are named by their steps, and its attachments. */
  async readData(id: string): Promise<[name: string, json: string][]> {
    const data = await this.connection.use((redis) => redis.hgetall(dataKey(id)));
    return Object.entries(data).filter(([name]) => name === ATTACHMENTS_FIELD || /^\d/.test(name));
  }

  /** A run that has changed since it was taken stays in the outbox. The others begin to expire. */
  async noteWritten(
    historyId: string,
    runs: { id: string; version: number; isErased: boolean }[],
  ): Promise<void> {
    const args = runs.flatMap(({ id, version, isErased }) => [id, version, isErased ? 1 : ""]);
    await this.#scripts.run("noteWritten", [historyId, ...args]);
  }

  async putOff(id: string): Promise<void> {
    await this.#scripts.run("putOffForHistory", [id]);
  }

  async release(writer: string): Promise<void> {
    await this.#scripts.run("releaseHistory", [writer]);
  }

  /** The numbers of those of the runs that the history lacks, or has in an earlier state. */
  async numbersOfLacked(ids: string[]): Promise<(number | undefined)[]> {
    if (ids.length === 0) return [];
    const scores = await this.connection.use((redis) => redis.zmscore(`${KEY_TAG}:history:lacks`, ...ids));
    return scores.map((score) => (score === null ? undefined : Number(score)));
  }
}
