// `npm run bench:engine`: what shared batches and a warm prefix are worth, and what a worker weighs.

import { readFileSync } from "node:fs";
import { createClient } from "errand-queue";
import { startWorker } from "errand-queue/worker";
import { pino } from "pino";
import { PrefixStore } from "../dist/worker/model/llama/prefix-store.js";
import { loadModels } from "../dist/worker/model/load.js";
import shop from "../examples/shop/errand.config.js";
import { ROOT, TEST_MODEL_FLAGS, TEST_MODELS } from "../test/support/errand-process.js";
import { RedisServer } from "../test/support/redis-server.js";
import { elapsedMs, judge } from "./statistics.js";
import { residentMegabytes, startWorkerProcess } from "./worker-process.js";

const questions: { query: string }[] = JSON.parse(readFileSync(`${ROOT}bench/questions/shop.json`, "utf8"));
const warmUp = PrefixStore.prototype.warm;
const redis = await RedisServer.start();
const client = createClient({ redis: redis.url });

async function askAll(): Promise<void> {
  const runs = await client.enqueueMany(questions.map(({ query }) => ({ query })));
  await Promise.all(runs.map(({ id }) => client.wait(id)));
}

async function callsPerSecond(concurrency: number, reusePrefix: boolean): Promise<number> {
  PrefixStore.prototype.warm = reusePrefix
    ? warmUp
    : (sequence, _prefix, signal) => sequence.fill([], signal);
  const { model, embedder, close } = await loadModels({
    ...TEST_MODELS,
    sequences: concurrency,
    warn: console.error,
  });
  const worker = await startWorker({
    ...shop,
    model,
    embedder,
    concurrency,
    redis: redis.url,
    logger: pino({ level: "silent" }),
  });
  if (reusePrefix) await askAll();
  const timeMs = await elapsedMs(askAll);
  await worker.close();
  await close();
  return (questions.length * 1000) / timeMs;
}

/** The most that a worker and its SQL processes hold together, sampled through two passes. */
async function peakWorkerMegabytes(): Promise<number> {
  const worker = startWorkerProcess("examples/shop/errand.config.ts", redis.url, ...TEST_MODEL_FLAGS);
  let peak = 0;
  const sampler = setInterval(() => (peak = Math.max(peak, residentMegabytes(worker))), 250);
  await askAll();
  await askAll();
  clearInterval(sampler);
  await worker.stop();
  return Math.round(peak);
}

try {
  const [cold, warm, batched] = [
    await callsPerSecond(1, false),
    await callsPerSecond(1, true),
    await callsPerSecond(4, true),
  ];
  console.log(
    `       calls/s: ${cold.toFixed(2)} cold and ${warm.toFixed(2)} warm one at a time, ${batched.toFixed(2)} warm at concurrency 4`,
  );
  judge(
    `${(batched / cold).toFixed(1)}x the calls a second of one cold request at a time`,
    batched / cold >= 2,
    "2x or more",
  );
  const megabytes = await peakWorkerMegabytes();
  judge(`${megabytes} MB at the most for a worker and its SQL processes`, megabytes < 1000, "under 1,000 MB");
} finally {
  await client.close();
  await redis.stop();
}
