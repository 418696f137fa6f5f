// `npm run bench:data`: a filter and an aggregate on a CSV file, through the queue and in DuckDB called directly.
import { deepEqual } from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient } from "errand-queue";
import { scriptedModel } from "errand-queue/testing";
import { dataTransformer, startWorker } from "errand-queue/worker";
import { pino } from "pino";
import type { Table } from "../src/shared/run/table.js";
import { RedisServer } from "../test/support/redis-server.js";
import { elapsedMs, judge, median, seededRandom } from "./statistics.js";

const [SMALL, LARGE, ROUNDS] = [100_000, 1_000_000, 9];
const steps = [
  { operation: "filter", column: "status", operator: "=", value: "paid" },
  { operation: "filter", column: "amount", operator: ">", value: 100 },
  {
    operation: "aggregate",
    groupBy: ["region"],
    aggregations: [
      { function: "count", column: "*" },
      { function: "sum", column: "amount" },
    ],
  },
];

/** In a ragged file, every third row lacks its last cell. */
function* csvText(rows: number, isRagged = false) {
  const random = seededRandom();
  const below = (limit: number) => Math.floor(random() * limit);
  const line = (id: number) => {
    const status = ["paid", "open", "refunded"][below(3)];
    const day = new Date(Date.UTC(2022, 0, 1 + below(1000))).toISOString().slice(0, 10);
    return `${id},user${below(50_000)},region${below(12)},${status},${(below(50_000) / 100).toFixed(2)},${1 + below(9)}${isRagged && id % 3 === 2 ? "" : `,${day}`}\n`;
  };
  yield "id,customer,region,status,amount,quantity,day\n";
  for (let start = 0; start < rows; start += 1000) {
    yield Array.from({ length: 1000 }, (_, index) => line(start + index)).join("");
  }
}

const folder = await mkdtemp(join(tmpdir(), "errand-bench-"));
for (const rows of [SMALL, LARGE]) await writeFile(join(folder, `${rows}.csv`), csvText(rows));
await writeFile(join(folder, "ragged.csv"), csvText(LARGE, true));
const redis = await RedisServer.start();
const client = createClient({ redis: redis.url });
const worker = await startWorker({
  redis: redis.url,
  tools: [dataTransformer({ folder })],
  model: scriptedModel(() => ({ tool: "none" })),
  embedder: false,
  logger: pino({ level: "silent" }),
});

async function byErrand(file: number | "ragged"): Promise<unknown[][]> {
  const call = { tool: "data_transformer", input: { source: `${file}.csv`, steps } };
  const run = await client.wait((await client.enqueue({ call })).id);
  if (run.status !== "succeeded") throw new Error(run.error?.message);
  return (run.output as Table).rows;
}

/** The most that the tool's process has held, which only Linux records. */
async function peakMegabytes(): Promise<number> {
  const pid = execFileSync("pgrep", ["-P", String(process.pid), "-f", "data/process.js"], {
    encoding: "utf8",
  });
  const status = await readFile(`/proc/${pid.trim()}/status`, "utf8");
  return (Number(/VmHWM:\s*(\d+)/.exec(status)?.[1]) * 1024) / 1e6;
}

try {
  const { DuckDBInstance } = await import("@duckdb/node-api");
  const connection = await (await DuckDBInstance.create()).connect();
  const directly = async (rows: number) => {
    const sql =
      "SELECT region, count(*), sum(amount) FROM read_csv($1) WHERE status = 'paid' AND amount > 100 GROUP BY region";
    return (await connection.runAndReadAll(sql, [join(folder, `${rows}.csv`)])).getRowsJS();
  };

  const firstMs = await elapsedMs(() => byErrand(LARGE));
  const inCents = (rows: unknown[][]) =>
    rows.map(([region, count, sum]) => `${region} ${count} ${Number(sum).toFixed(2)}`).sort();
  deepEqual(inCents(await byErrand(LARGE)), inCents(await directly(LARGE)));
  deepEqual(await byErrand("ragged"), await byErrand(LARGE));

  const times = {
    ragged: [] as number[],
    small: [] as number[],
    large: [] as number[],
    direct: [] as number[],
  };
  for (let round = 0; round < ROUNDS; round++) {
    times.direct.push(await elapsedMs(() => directly(LARGE)));
    times.large.push(await elapsedMs(() => byErrand(LARGE)));
    times.ragged.push(await elapsedMs(() => byErrand("ragged")));
    times.small.push(await elapsedMs(() => byErrand(SMALL)));
  }
  const [smallMs, largeMs, directMs] = [median(times.small), median(times.large), median(times.direct)];

  console.log(
    `The first call, which starts the process: ${firstMs.toFixed(0)} ms. Medians of ${ROUNDS} more:`,
  );
  judge(
    `1,000,000 rows in ${largeMs.toFixed(0)} ms, ${(largeMs / directMs).toFixed(2)} times DuckDB's ${directMs.toFixed(0)} ms`,
    largeMs <= 2 * directMs,
    "2 times at most",
  );
  judge(
    `${(largeMs / smallMs).toFixed(1)} times the ${smallMs.toFixed(0)} ms of 100,000 rows`,
    largeMs / smallMs <= LARGE / SMALL,
    "10 times at most",
  );
  const raggedMs = median(times.ragged);
  judge(
    `1,000,000 ragged rows in ${raggedMs.toFixed(0)} ms, ${(raggedMs / largeMs).toFixed(2)} times the clean ones`,
    raggedMs <= 3 * largeMs,
    "3 times at most",
  );
  if (process.platform === "linux") {
    const megabytes = await peakMegabytes();
    judge(`${megabytes.toFixed(0)} MB at most in the tool's process`, megabytes < 500, "under 500 MB");
  } else console.log("Memory is measured on Linux only.");
} finally {
  await Promise.all([worker.close(), client.close()]);
  await Promise.all([redis.stop(), rm(folder, { recursive: true })]);
}
