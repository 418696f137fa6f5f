import type { Connection } from "../redis/connection.js";
import { partsOf, positionOf } from "../run/position.js";
import { type RunRecord, viewRun } from "../run/run-view.js";
import { latestToolOf } from "../run/terms.js";
import { encodeEvent, KEY_TAG } from "./layout.js";
import * as lua from "./lua/restore.js";
import { Scripts } from "./scripts.js";

/** What a Redis that was restored from a backup is told of the time that it has forgotten. */
export class RestoreStore {
  readonly #scripts: Scripts<keyof typeof lua>;

  constructor(private readonly connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
  }

  async noteTime(): Promise<void> {
    await this.#scripts.run("noteRestoreTime", []);
  }

  /** 0 if it never was. */
  async restoredAtMs(): Promise<number> {
    return Number(await this.connection.use((redis) => redis.get(`${KEY_TAG}:restored`)));
  }

  /** Gives how many of the runs may have gone on. */
  async noteRestored(ids: string[]): Promise<number> {
    return (await this.#scripts.run<number>("noteRestored", ids)).value;
  }

  /** Gives a run the history's journal, if Redis has an earlier state of it. Resolves with whether that ended the run. */
  async adopt(record: RunRecord): Promise<boolean> {
    const { id, status } = record;
    const events = record.events.slice(0, record.events.findLastIndex(({ type }) => type !== "restored") + 1);
    const { outcome } = await this.#scripts.run("adoptEnding", [
      ...[
        id,
        ...partsOf(positionOf(record)),
        status,
        viewRun(record).error?.code ?? "",
        latestToolOf(record) ?? "",
      ],
      ...events.map(encodeEvent),
    ]);
    return outcome === "ok";
  }
}
