// `npm run bench:restart -- [MODEL]`: how soon a worker that starts again answers, and what it weighs beside llama-server.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient } from "errand-queue";
import { ErrandProcess, ROOT, TEST_MODELS } from "../test/support/errand-process.js";
import { CHINOOK, publicData } from "../test/support/public-data.js";
import { RedisServer } from "../test/support/redis-server.js";
import { startServer } from "./calls/contestants/llama-server.js";
import { peakBytes } from "./peak-memory.js";
import { elapsedMs, judge } from "./statistics.js";
import { residentMegabytes } from "./worker-process.js";

const [model = `${ROOT}.cache/test-models/reference.gguf`] = process.argv.slice(2);
const [THREADS, SEQUENCES, CONTEXT_TOKENS] = [2, 4, 4096];
const [OTHER_QUESTION, QUESTION] = [
  "How many albums are there?",
  "Which three countries have the most customers?",
];

const cache = mkdtempSync(join(tmpdir(), "errand-restart-"));
const redis = await RedisServer.start();
const client = createClient({ redis: redis.url });

/** Starts a worker, and times each question in turn. Its memory is its own peak, or what it holds with its child processes at the end. */
async function askWorker(...queries: string[]) {
  const models = ["--model", model, "--embedder", TEST_MODELS.embedder, "--threads", String(THREADS)];
  const worker = new ErrandProcess(
    ["worker", "--db", publicData(CHINOOK), ...models, "--redis", redis.url, "--metrics-port", "0"],
    {
      env: { XDG_CACHE_HOME: cache },
    },
  );
  const peak = peakBytes(worker);
  await worker.logged("worker ready");
  const timesMs = [];
  for (const query of queries) {
    const ask = async () => {
      const { status, error } = await client.run({ query });
      if (status !== "succeeded") throw new Error(`"${query}" was not answered: ${error?.message}`);
    };
    timesMs.push(await elapsedMs(ask));
  }
  const together = residentMegabytes(worker);
  await worker.stop();
  return { timesMs, megabytes: Math.max(together, (await peak) / 1e6) };
}

/** With as many slots and as much context as the worker has. */
async function peerMegabytes(): Promise<number> {
  const peer = `${ROOT}.cache/llama.cpp/build/bin/llama-server`;
  const server = await startServer(
    { peer, model, threads: THREADS },
    { parallel: SEQUENCES, "ctx-size": SEQUENCES * CONTEXT_TOKENS },
  );
  await server.post("/v1/chat/completions", {
    messages: [{ role: "user", content: QUESTION }],
    max_tokens: 16,
  });
  const kilobytes = Number(execFileSync("ps", ["-o", "rss=", "-p", String(server.pid)]));
  await server.stop();
  return (kilobytes * 1024) / 1e6;
}

try {
  const first = await askWorker(OTHER_QUESTION, QUESTION);
  const again = await askWorker(QUESTION);
  const [coldMs = 0, warmMs = 0, restartedMs = 0] = [...first.timesMs, ...again.timesMs];
  const seconds = (ms: number) => `${(ms / 1000).toFixed(1)} s`;
  judge(
    `${(restartedMs / warmMs).toFixed(2)}x a warm answer after a restart: ${seconds(restartedMs)} against ${seconds(warmMs)}, and ${seconds(coldMs)} at the first start`,
    restartedMs <= 2 * warmMs,
    "2x or less",
  );
  const [own, peer] = [Math.max(first.megabytes, again.megabytes), await peerMegabytes()];
  judge(
    `${(own / peer).toFixed(2)}x the memory of llama-server: ${Math.round(own)} MB against ${Math.round(peer)}`,
    own <= 0.75 * peer,
    "0.75x or less",
  );
} finally {
  await client.close();
  await redis.stop();
  rmSync(cache, { recursive: true });
}
