import type { Queue, QueueOptions } from "bullmq";
import type { Connection } from "../redis/connection.js";
import { BULLMQ_PREFIX } from "./layout.js";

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
