import type { Queue, QueueOptions } from "bullmq";
import type { Connection } from "../redis/connection.js";
import { BULLMQ_PREFIX } from "./layout.js";

/** Callers name pools as they please, so not every pool's queue object can be kept. */
const MAX_QUEUES = 64;

/**
 * A BullMQ job is a wake-up: it has one worker slot take runs from its pool's line until that is empty.
 * Wake-ups carry nothing, so a spare one does no harm and a lost one loses no run. Workers
 * add the missing ones when they find runs in line and no wake-up.
 */
export class WakeUps {
  readonly #queues = new Map<string, Promise<Queue>>();

  constructor(private readonly connection: Connection) {
    connection.redis.setMaxListeners(MAX_QUEUES * 2);
  }

  /** Never rejects: the runs are stored by now, and a worker makes up for wake-ups that were not added. */
  async offer(pool: string, delaysMs: number[]): Promise<void> {
    const jobs = delaysMs.map((delay) => ({
      name: "turn",
      data: {},
      opts: { delay, removeOnComplete: true, removeOnFail: true },
    }));
    await (await this.#queue(pool)).addBulk(jobs).catch(() => {});
  }

  async countWaiting(pool: string): Promise<number> {
    return (await this.#queue(pool)).getWaitingCount();
  }

  /** Removes every trace of a pool that will not be used again. */
  async obliterate(pool: string): Promise<void> {
    await (await this.#queue(pool)).obliterate({ force: true });
  }

  #queue(pool: string): Promise<Queue> {
    const queue = this.#queues.get(pool) ?? openQueue(this.connection, pool);
    this.#queues.set(pool, queue);
    for (const [oldPool, oldQueue] of this.#queues) {
      if (this.#queues.size <= MAX_QUEUES) break;
      this.#queues.delete(oldPool);
      oldQueue.then((opened) => opened.close()).catch(() => {});
    }
    return queue;
  }
}

/** One of BullMQ's queues, on a connection that stays the caller's. */
export async function openQueue(
  connection: Connection,
  name: string,
  settings?: QueueOptions["settings"],
): Promise<Queue> {
  // Imported late because it brings in an optional native accelerator, and is slow to load.
  const { Queue } = await import("bullmq");
  const queue = new Queue(name, {
    connection: connection.redis,
    prefix: BULLMQ_PREFIX,
    streams: { events: { maxLen: 100 } },
    // A queue that loses Redis during these checks never recovers.
    skipVersionCheck: true,
    skipWaitingForReady: true,
    settings,
  });
  return queue.on("error", () => {});
}
