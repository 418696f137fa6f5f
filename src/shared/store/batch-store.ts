import type { Connection } from "../redis/connection.js";
import { KEY_TAG } from "./layout.js";
import * as lua from "./lua/batches.js";
import { Scripts } from "./scripts.js";

/** What a batch keeps in Redis besides its runs. */
export class BatchStore {
  readonly #scripts: Scripts<keyof typeof lua>;

  constructor(private readonly connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
  }

  /**
   * The mark tells a run that never reached Redis from one that Redis has forgotten. Runs are numbered without
   * gaps, so none that was made since the mark is forgotten while each later number is still listed. The mark is
   * kept in Redis, so that another Redis, or one that lost its data, proves nothing.
   */
  async setWatermark(batchId: string): Promise<void> {
    await this.#scripts.run("setWatermark", [batchId]);
  }

  /** Whether it is certain that Redis has not stored this run since the mark was set. */
  async neverStored(batchId: string, runId: string): Promise<boolean> {
    return (await this.#scripts.run("checkWatermark", [batchId, runId])).outcome === "never_stored";
  }

  /** Or each batch would leave a pool in the statistics. Its runs stay, and its next worker adds their wake-ups. */
  async unlistPool(pool: string): Promise<void> {
    if (!this.connection.isReady) return;
    await this.connection.use((redis) => redis.zrem(`${KEY_TAG}:known-pools`, pool));
    await this.#scripts.wakeUps.obliterate(pool);
  }
}
