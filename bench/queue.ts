// `npm run bench:queue`: what the journal costs, with direct calls to a tool that does nothing.
import { setTimeout as sleep } from "node:timers/promises";
import { Queue, Worker } from "bullmq";
import { createClient } from "errand-queue";
import { RedisServer } from "../test/support/redis-server.js";
import { CONCURRENCY, loadMs, REQUEST, RUNS } from "./queue-load.js";
import { elapsedMs, judge, median } from "./statistics.js";
import { startWorkerProcess } from "./worker-process.js";

const ROUNDS = 3;

const redis = await RedisServer.start();
const client = createClient({ redis: redis.url });

async function bareBullmqMs(): Promise<number> {
  await redis.command("FLUSHALL");
  const options = { connection: { host: "127.0.0.1", port: redis.port } };
  const queue = new Queue("bare", options);
  const jobs = Array(250).fill({ name: "nothing", data: {}, opts: { removeOnComplete: true } });
  const worker = new Worker("bare", async () => {}, { ...options, concurrency: CONCURRENCY, autorun: false });
  const timeMs = await elapsedMs(async () => {
    for (let added = 0; added < RUNS; added += jobs.length) await queue.addBulk(jobs);
    let done = 0;
    await new Promise<void>((resolve) => worker.on("completed", () => ++done === RUNS && resolve()).run());
  });
  await Promise.all([worker.close(), queue.close()]);
  return timeMs;
}

/** The time to enqueue and finish RUNS runs, while `backlog` others wait throughout. */
async function errandMs(backlog: number): Promise<number> {
  await redis.command("FLUSHALL");
  for (let added = 0; added < backlog; added += RUNS) await client.enqueueMany(Array(RUNS).fill(REQUEST));
  return loadMs(client, { redis: redis.url });
}

/** With the worker in a process of its own, which has done 1,000 runs already. */
async function idleLatencyMs(): Promise<number> {
  await redis.command("FLUSHALL");
  const worker = startWorkerProcess("bench/idle-tools.config.ts", redis.url);
  const roundTrip = async () => client.wait((await client.enqueue(REQUEST)).id);
  await worker.logged("worker ready");
  for (let run = 0; run < 1000; run++) await roundTrip();

  const samples = [];
  for (let sample = 0; sample < 300; sample++, await sleep(10)) samples.push(await elapsedMs(roundTrip));
  await worker.stop();
  return median(samples);
}

try {
  type Setup = "bare" | "alone" | "short" | "long";
  const rounds: Record<Setup, number>[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    rounds.push({
      bare: await bareBullmqMs(),
      alone: await errandMs(0),
      short: await errandMs(10_000),
      long: await errandMs(100_000),
    });
  }
  const medianMs = (name: Setup) => median(rounds.map((round) => round[name]));
  const [bare, alone, short, long] = [
    medianMs("bare"),
    medianMs("alone"),
    medianMs("short"),
    medianMs("long"),
  ];
  const perSecond = (timeMs: number) => Math.round((RUNS * 1000) / timeMs);
  const share = `${Math.round((100 * bare) / alone)}% of bare BullMQ: ${perSecond(alone)} runs/s against ${perSecond(bare)} jobs/s`;
  judge(share, bare / alone >= 0.2, "20% or more");
  judge(
    `${(long / short).toFixed(2)}x the time per run with 100,000 waiting as with 10,000`,
    long / short <= 1.2,
    "1.2x or less",
  );
  const latencyMs = await idleLatencyMs();
  judge(`${latencyMs.toFixed(1)} ms median from enqueue to result when idle`, latencyMs < 10, "under 10 ms");
} finally {
  await client.close();
  await redis.stop();
}
