// `npm run bench:batch [-- --rows 100000]`: a batch that is killed once, against a tenth of it that is not.
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { ErrandProcess, ROOT } from "../test/support/errand-process.js";
import { RedisServer } from "../test/support/redis-server.js";
import { peakBytes } from "./peak-memory.js";
import { elapsedMs, judge } from "./statistics.js";

const MAX_MEMORY_RATIO = 1.25;
const rows = Number(parseArgs({ options: { rows: { type: "string", default: "100000" } } }).values.rows);
if (!Number.isInteger(rows / 10) || rows < 1000) throw new Error("Give --rows a multiple of 10, from 1000.");

const linesOf = (file: string) => readFileSync(file, "utf8").split("\n").slice(0, -1);

async function measure(count: number, { isKilled }: { isKilled: boolean }): Promise<number> {
  const redis = await RedisServer.start();
  const cwd = mkdtempSync(join(tmpdir(), "errand-bench-"));
  const start = (...args: string[]) => new ErrandProcess(args, { cwd, env: { ERRAND_REDIS: redis.url } });
  const config = `${ROOT}bench/batch.config.ts`;
  const worker = start(
    "worker",
    `--config=${config}`,
    "--concurrency=50",
    "--metrics-port=0",
    "--log-level=warn",
  );
  const startBatch = () => start("batch", "calls.jsonl", "--out", "results.jsonl");
  try {
    const numbers = Array.from({ length: count }, (_, index) => index + 1);
    const calls = numbers.map(
      (number) => `${JSON.stringify({ call: { tool: "note", input: { number } } })}\n`,
    );
    writeFileSync(join(cwd, "calls.jsonl"), calls.join(""));
    for (; (await redis.command("ZCARD", "{errand}:workers")) === 0; await sleep(50))
      if (!worker.isAlive) throw new Error((await worker.ended).stderr);

    let peak = 0;
    const timeMs = await elapsedMs(async () => {
      if (isKilled) {
        const halfBytes = numbers.slice(0, count / 2).join("\n").length;
        const isHalfDone = () =>
          (statSync(join(cwd, "calls.txt"), { throwIfNoEntry: false })?.size ?? 0) > halfBytes;
        const first = startBatch();
        peak = await peakBytes(first, isHalfDone);
        if ((await first.ended).code !== null) throw new Error("The batch ended before it was killed.");
      }
      const batch = startBatch();
      peak = Math.max(peak, await peakBytes(batch));
      const { code, stderr } = await batch.ended;
      if (code !== 0) throw new Error(stderr);
    });

    const results = linesOf(join(cwd, "results.jsonl")).map((line) => JSON.parse(line));
    const inOrder = results.filter(({ line, output }, index) => line === index + 1 && output === line).length;
    const ran = linesOf(join(cwd, "calls.txt"));
    const pace = `${Math.round((count * 1000) / timeMs)} rows/s`;
    console.log(
      `       ${count} direct calls${isKilled ? ", killed once" : ""}: ${pace}, peak ${megabytes(peak)}`,
    );
    judge(
      `${results.length} results, ${inOrder} in order`,
      results.length === count && inOrder === count,
      `${count}`,
    );
    const repeats = ran.length - new Set(ran).size;
    judge(
      `${ran.length} calls ran, ${repeats} of them again`,
      ran.length === count && repeats === 0,
      `${count}, 0`,
    );
    return peak;
  } finally {
    await worker.stop();
    await redis.stop();
    rmSync(cwd, { recursive: true, force: true });
  }
}

function megabytes(bytes: number): string {
  return `${Math.round(bytes / 1e6)} MB`;
}

const small = await measure(rows / 10, { isKilled: false });
const large = await measure(rows, { isKilled: true });
judge(
  `${(large / small).toFixed(2)} times the memory: ${megabytes(large)} against ${megabytes(small)}`,
  large / small <= MAX_MEMORY_RATIO,
  `${MAX_MEMORY_RATIO} or less`,
);
