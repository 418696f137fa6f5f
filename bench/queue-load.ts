// Direct calls to a tool that does nothing, through a worker in this process.
import { setTimeout as sleep } from "node:timers/promises";
import type { Client } from "errand-queue";
import { startWorker, type WorkerOptions } from "errand-queue/worker";
import { pino } from "pino";
import config from "./idle-tools.config.js";
import { elapsedMs } from "./statistics.js";

export const [RUNS, CONCURRENCY] = [10_000, 50];
export const REQUEST = { call: { tool: "nothing" } };

/** The time to enqueue and finish RUNS runs, and for any history to have them all. */
export async function loadMs(client: Client, options: WorkerOptions): Promise<number> {
  const enqueueMs = await elapsedMs(() => client.enqueueMany(Array(RUNS).fill(REQUEST)));
  // Every step is logged, as it is in production.
  const logger = pino(pino.destination("/dev/null"));
  const starting = startWorker({ ...config, concurrency: CONCURRENCY, logger, ...options });
  const workMs = await elapsedMs(async () => {
    while ((await client.counts()).succeeded < RUNS) await sleep(10);
    while (options.history && (await client.stats({ minutes: 1 })).history?.backlog) await sleep(10);
  });
  await (await starting).close();
  return enqueueMs + workMs;
}
