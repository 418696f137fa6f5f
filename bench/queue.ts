// `npm run bench:queue`: what the journal costs, with direct calls to a tool that does nothing.
import { setTimeout as sleep } from "node:timers/promises";
import { Queue, Worker } from "bullmq";
import { createClient } from "errand-queue";
import { RedisServer } from "../test/support/redis-server.js";
import { CONCURRENCY, loadMs, REQUEST, RUNS } from "./queue-load.js";
import { elapsedMs, judge, median } from "./statistics.js";
import { startWorkerProcess } from "./worker-process.js";

const [THROUGHPUT_ROUNDS, BACKLOG_ROUNDS] = [7, 3];

const redis = await RedisServer.start();
const client = createClient({ redis: redis.url });

async function bareBullmqMs(): Promise<number> {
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

/** Milliseconds of processor time that Redis and this process have used. */
async function usedMs(): Promise<number[]> {
  const seconds = String(await redis.command("INFO", "cpu")).matchAll(/used_cpu_(?:sys|user):([\d.]+)/g);
  const { user, system } = process.cpuUsage();
  return [[...seconds].reduce((sum, [, each]) => sum + Number(each) * 1000, 0), (user + system) / 1000];
}

async function profiled(work: () => Promise<number>) {
  await redis.command("FLUSHALL");
  const before = await usedMs();
  const ms = await work();
  const [redisMs = 0, nodeMs = 0] = (await usedMs()).map((used, index) => used - (before[index] ?? 0));
  return { ms, redisMs, nodeMs };
}

async function judgeThroughput(title: string): Promise<void> {
  const rounds = [];
  for (let round = 0; round < THROUGHPUT_ROUNDS; round++)
    rounds.push({ bare: await profiled(bareBullmqMs), errand: await profiled(() => errandMs(0)) });
  const [own, bare] = (["errand", "bare"] as const).map((name) => {
    const of = (part: "ms" | "redisMs" | "nodeMs") => median(rounds.map((round) => round[name][part])) / RUNS;
    const [redisUs, nodeUs] = [of("redisMs"), of("nodeMs")].map((ms) => Math.round(ms * 1000));
    return `${Math.round(1000 / of("ms"))}/s (each ${redisUs} µs in Redis and ${nodeUs} in Node)`;
  });
  const share = median(rounds.map(({ bare, errand }) => bare.ms / errand.ms));
  judge(
    `${Math.round(100 * share)}% of bare BullMQ ${title}: ${own} against ${bare}`,
    share >= 0.35,
    "35% or more",
  );
}

try {
  await judgeThroughput("without persistence");
  await redis.command("CONFIG", "SET", "appendfsync", "everysec", "appendonly", "yes");
  await judgeThroughput("with appendfsync everysec");
  await redis.command("CONFIG", "SET", "appendonly", "no");

  const rounds = [];
  for (let round = 0; round < BACKLOG_ROUNDS; round++)
    rounds.push({ short: await errandMs(10_000), long: await errandMs(100_000) });
  const [short, long] = [median(rounds.map(({ short }) => short)), median(rounds.map(({ long }) => long))];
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
