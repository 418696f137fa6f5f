// `npm run bench:scaling [-- --seconds 20]`: whether workers get in each other's way, with a tool that only waits.
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { createClient } from "errand-queue";
import { RedisServer } from "../test/support/redis-server.js";
import { elapsedMs, judge } from "./statistics.js";
import { startWorkerProcess } from "./worker-process.js";

// At most 16 runs a second in all, so that the queue is measured and not the cores.
const [WORKERS, CONCURRENCY, WAIT_MS] = [8, 2, 1000];
const seconds = Number(parseArgs({ options: { seconds: { type: "string", default: "20" } } }).values.seconds);
if (!(seconds > 0)) throw new Error("Give --seconds a number above 0.");

const redis = await RedisServer.start();
const client = createClient({ redis: redis.url });

async function runsPerSecond(workers: number): Promise<number> {
  const flags = [`--workers=${workers}`, `--concurrency=${CONCURRENCY}`];
  const supervisor = startWorkerProcess("bench/idle-tools.config.ts", redis.url, ...flags);
  const until = async (isDone: () => Promise<boolean>) => {
    for (; !(await isDone()); await sleep(20)) {
      if (!supervisor.isAlive) throw new Error((await supervisor.ended).stderr);
    }
  };
  const finish = async (runs: number) => {
    const before = await client.counts();
    await client.enqueueMany(Array(runs).fill({ call: { tool: "wait", input: { waitMs: WAIT_MS } } }));
    await until(async () => {
      const { succeeded, failed } = await client.counts();
      if (failed > 0) throw new Error("A run failed.");
      return succeeded === before.succeeded + runs;
    });
  };

  try {
    await until(async () => (await client.workers()).length === workers);
    const slots = workers * CONCURRENCY;
    await finish(2 * slots);
    const runs = slots * Math.ceil((seconds * 1000) / WAIT_MS);
    return (runs * 1000) / (await elapsedMs(() => finish(runs)));
  } finally {
    await supervisor.stop();
  }
}

try {
  console.log(
    `       a tool that waits ${WAIT_MS} ms, concurrency ${CONCURRENCY}, ${seconds} s of work for each worker`,
  );
  const [one, many] = [await runsPerSecond(1), await runsPerSecond(WORKERS)];
  const share = many / (WORKERS * one);
  judge(
    `${(100 * share).toFixed(1)}% of ${WORKERS} times one worker: ${many.toFixed(1)} runs/s against ${one.toFixed(1)}`,
    share >= 0.9,
    "90% or more",
  );
} finally {
  await client.close();
  await redis.stop();
}
