import type { Connection } from "../../shared/redis/connection.js";
import { within } from "../../shared/shutdown.js";
import { KEY_TAG } from "../../shared/store/layout.js";
import { WakeUps } from "../../shared/store/wake-ups.js";
import type { Worker } from "../../worker/worker.js";
import { launchWorker } from "../launch-worker.js";
import { checkNeeds, quietLogger } from "../own-worker.js";
import type { Scope } from "../scope.js";
import type { BatchFlags } from "./flags.js";

/**
 * A pool that only one batch's worker serves. Runs that are pinned to a private worker end with it. These wait
 * for the next start, and go on from their journals, also after a review or a replay.
 */
export class OwnPool {
  readonly name: string;
  #worker: Worker | undefined;

  constructor(
    batchId: string,
    private readonly scope: Scope,
    private readonly flags: BatchFlags,
    private readonly connection: Connection,
    private readonly say: (message: string) => void,
  ) {
    this.name = `batch-${batchId}`;
  }

  get isServed(): boolean {
    return this.#worker !== undefined;
  }

  /** A model takes long to load, so this is put off until a run needs it. */
  async serve(): Promise<void> {
    if (this.#worker) return;
    const { scope, flags, connection, name: pool } = this;
    checkNeeds(flags);
    scope.shutdown.add(() => connection.isReady && within(1000, unlist(pool, connection)));
    this.#worker = await launchWorker(scope, flags, {
      redis: connection.url,
      pool,
      logger: quietLogger(this.say),
      isGuest: true,
    });
  }

  /** Lets the tools that have started finish. */
  async stop(): Promise<void> {
    await this.#worker?.close();
  }
}

/** Or each batch would leave a pool in the statistics. Its runs stay, and its next worker adds their turns. */
async function unlist(pool: string, connection: Connection): Promise<void> {
  await connection.use((redis) => redis.zrem(`${KEY_TAG}:known-pools`, pool));
  await new WakeUps(connection).obliterate(pool);
}
