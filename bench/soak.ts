// `npm run bench:soak [-- --minutes 10]`: whether a worker's memory and Redis's stay level under mixed load.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { createClient } from "errand-queue";
import { ROOT, TEST_MODEL_FLAGS } from "../test/support/errand-process.js";
import { RedisServer } from "../test/support/redis-server.js";
import { judge, median } from "./statistics.js";
import { residentMegabytes, startWorkerProcess } from "./worker-process.js";

const [ASKERS, SAMPLE_MS, RUN_WAIT_MS] = [4, 2000, 120_000];
// Redis holds little more than the last half minute's runs, so it follows their rate, which is not steady.
const MAX_GROWTH = { worker: 0.05, redis: 0.1 };

const { values } = parseArgs({
  options: { minutes: { type: "string", default: "10" }, threads: { type: "string" } },
});
const sampleCount = Math.round((Number(values.minutes) * 60_000) / SAMPLE_MS);
if (!(sampleCount >= 3)) throw new Error("Give --minutes a number of 0.1 or more.");
const questions: { query: string }[] = JSON.parse(readFileSync(`${ROOT}bench/questions/shop.json`, "utf8"));

const redis = await RedisServer.start();
const client = createClient({ redis: redis.url });
const threads = values.threads ? ["--threads", values.threads] : [];
const worker = startWorkerProcess("bench/soak.config.ts", redis.url, ...TEST_MODEL_FLAGS, ...threads);

const outcomes: Record<string, number> = { succeeded: 0, failed: 0, cancelled: 0 };
const samples: { worker: number; redis: number }[] = [];
let asked = 0;
const isOver = () => samples.length === sampleCount || !worker.isAlive;

/** Of ten runs, one fails every attempt and one is cancelled, at a moment that varies. */
async function keepAsking(): Promise<void> {
  while (!isOver()) {
    const turn = asked++;
    // The offset moves with each ten, or the same questions would always be the ones left out.
    const query = questions[(turn + Math.floor(turn / 10)) % questions.length]?.query;
    const { id } = await client.enqueue(turn % 10 === 3 ? { call: { tool: "outage" } } : { query });
    if (turn % 10 === 7) {
      await sleep((turn * 37) % 400);
      await client.cancel(id).catch((error) => {
        if (error.code !== "already_finished") throw error;
      });
    }
    const { status } = await client.wait(id, { timeoutMs: RUN_WAIT_MS });
    outcomes[status] = (outcomes[status] ?? 0) + 1;
  }
}

const describeOutcomes = () =>
  Object.entries(outcomes)
    .map(([status, count]) => `${count} ${status}`)
    .join(", ");

async function keepSampling(): Promise<void> {
  while (!isOver()) {
    await sleep(SAMPLE_MS);
    const usedBytes = /used_memory:(\d+)/.exec(String(await redis.command("INFO", "memory")))?.[1];
    const sample = { worker: residentMegabytes(worker), redis: Number(usedBytes) / 1e6 };
    const minute = (samples.push(sample) * SAMPLE_MS) / 60_000;
    if (!Number.isInteger(minute)) continue;
    console.log(
      `       minute ${minute}: worker ${sample.worker.toFixed(0)} MB, Redis ${sample.redis.toFixed(2)} MB; ${describeOutcomes()}`,
    );
  }
}

try {
  await worker.logged("worker ready");
  await Promise.all([keepSampling(), ...Array.from({ length: ASKERS }, keepAsking)]);
  if (!worker.isAlive) throw new Error(`The worker died: ${(await worker.ended).stderr}`);

  const counts = Object.values(outcomes);
  judge(
    describeOutcomes(),
    counts.length === 3 && counts.every((count) => count > 0),
    "some of each of the three, and no run left unfinished",
  );
  const third = Math.floor(sampleCount / 3);
  for (const name of ["worker", "redis"] as const) {
    const megabytes = samples.map((sample) => sample[name]);
    const [middle, last] = [median(megabytes.slice(-2 * third, -third)), median(megabytes.slice(-third))];
    judge(
      `${name}: a median of ${last.toFixed(2)} MB in the last third, ${middle.toFixed(2)} MB in the middle one`,
      last <= middle * (1 + MAX_GROWTH[name]),
      `${100 * MAX_GROWTH[name]}% more at the most`,
    );
  }
} finally {
  await worker.stop();
  await client.close();
  await redis.stop();
}
