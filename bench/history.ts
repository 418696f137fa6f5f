// `npm run bench:history -- [postgres] [search|throughput]`: whether searches keep their speed as a history grows, and what it costs the queue.
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient, type RunFilter } from "errand-queue";
import { startWorker } from "errand-queue/worker";
import { pino } from "pino";
import { parsePlace } from "../src/shared/history/place.js";
import { toRows } from "../src/shared/history/rows.js";
import { RunHistory } from "../src/shared/history/run-history.js";
import type { Entry } from "../src/shared/run/event.js";
import type { RunRecord } from "../src/shared/run/run-view.js";
import { DatabaseServer, runSql } from "../test/support/database-server.js";
import { RedisServer } from "../test/support/redis-server.js";
import config from "./idle-tools.config.js";
import { loadMs, RUNS } from "./queue-load.js";
import { elapsedMs, judge, median, seededRandom } from "./statistics.js";

const [SMALL, LARGE, AT_ONCE] = [100_000, 1_000_000, 10_000];
const [ROUNDS, SAMPLES] = [5, 31];
const START_MS = Date.parse("2025-01-01T00:00Z");
const timeOf = (number: number) => new Date(START_MS + number * 1000).toISOString();

/** Each finds as many runs on its page in the small history as in the large one. */
const SEARCHES: Record<string, RunFilter> = {
  "the first page": {},
  "a word in every run": { q: "order" },
  "a word in one run of 1,000": { q: "w500" },
  "a word in the oldest run alone": { q: "n1" },
  "a word in no run": { q: "unheard" },
  "a common word and a rare one": { q: "order n1" },
  "two words in one run of 1,000 together": { q: "w1 c7" },
  "a tenant's failed runs": { tenant: "t3", status: "failed" },
  "a reviewer and a tool": { reviewedBy: "p2", called: "refund" },
  "a session": { session: "s12" },
  "a word in an early hour": { q: "order", since: timeOf(5000), until: timeOf(8600) },
};

const wanted = (name: string, others: string[]) =>
  process.argv.includes(name) || !others.some((other) => process.argv.includes(other));
const directory = mkdtempSync(join(tmpdir(), "errand-history-"));
const server = process.argv.includes("postgres")
  ? await DatabaseServer.start("postgres", ["--fsync=on"])
  : undefined;
const newPlace = async () => server?.create() ?? join(directory, `${randomUUID()}.db`);
const redis = await RedisServer.start();
const random = seededRandom();

/** Its words are as unequally common as a language's. One in 10 is reviewed, and one in 50 fails. */
function madeUpRun(number: number): RunRecord {
  const pick = (count: number) => Math.floor(random() * count);
  const words = Array.from({ length: 5 }, () => `w${Math.floor(20_000 ** random())}`);
  const [tool, isFailed] = [pick(10) === 0 ? "refund" : `tool${pick(8)}`, pick(50) === 0];
  const query = `order n${number} c${pick(300)} ${words.join(" ")}`;
  const entries: Entry[] = [
    { type: "queued", submittedBy: `p${pick(20)}` },
    { type: "started", attempt: 1, worker: "worker" },
    {
      type: "call",
      step: 0,
      call: { tool, input: { order: `n${number}` }, confidence: 0.9 },
      model: "model",
    },
  ];
  if (tool === "refund") {
    entries.push({
      type: "needs_review",
      step: 0,
      reason: "approval",
      message: "It needs approval.",
      inputSchema: {},
    });
    entries.push({ type: "decided", decision: "approve", decidedBy: `p${pick(5)}` });
  }
  const error = { code: "permission", message: "It is locked.", retryable: false };
  const result = { success: !isFailed, durationMs: 1, warnings: [], metadata: {} };
  entries.push({ type: "executing", step: 0, worker: "worker" }, { type: "result", step: 0, result });
  entries.push(isFailed ? { type: "failed", error } : { type: "succeeded" });
  return {
    ...{ id: randomUUID(), number, status: isFailed ? "failed" : "succeeded", pool: "default" },
    request: { query, tenant: `t${pick(10)}`, session: `s${Math.floor(number / 10)}` },
    events: entries.map((entry, index) => ({ id: index + 1, at: timeOf(number), ...entry })),
  };
}

async function filled(count: number): Promise<string> {
  const place = await newPlace();
  const history = await RunHistory.open(parsePlace(place), true);
  let writing: Promise<unknown> = Promise.resolve();
  for (let first = 1; first <= count; first += AT_ONCE) {
    const rows = Array.from({ length: AT_ONCE }, (_, index) =>
      toRows({ record: madeUpRun(first + index), version: 1 }),
    );
    await writing;
    writing = history.put(rows);
  }
  await writing;
  await history.close();
  return place;
}

async function searches(): Promise<void> {
  const places = [await filled(SMALL), await filled(LARGE)];
  if (server) await runSql(server.url(), "CHECKPOINT");
  const clients = places.map((history) => createClient({ redis: redis.url, history }));
  for (const [title, filter] of Object.entries(SEARCHES)) {
    const [times, counts]: [number[][], number[]] = [[[], []], []];
    for (let sample = 0; sample < SAMPLES; sample++) {
      for (const [size, client] of clients.entries()) {
        const search = async () => {
          const { items, warnings } = await client.list(filter);
          if (warnings) throw new Error(warnings.join());
          counts[size] = items.length;
        };
        times[size]?.push(await elapsedMs(search));
      }
    }
    const [small = 0, large = 0] = times.map(median);
    const figure = `${(large / small).toFixed(2)}x for ${title}: ${large.toFixed(1)} ms for ${counts[1]} runs against ${small.toFixed(1)} ms for ${counts[0]}`;
    judge(figure, large <= 2 * small, "2x or less");
  }
  await Promise.all(clients.map((client) => client.close()));
  const [, large = ""] = places;
  const bytes = server
    ? Number(await runSql(large, "SELECT pg_database_size(current_database())"))
    : statSync(large).size;
  console.log(`A run takes ${Math.round(bytes / LARGE)} bytes.`);
}

async function throughput(): Promise<void> {
  const client = createClient({ redis: redis.url });
  const timeMs = async (history?: string) => {
    await redis.command("FLUSHALL");
    // The history is on before the first run is sent.
    await (
      await startWorker({ ...config, redis: redis.url, history, logger: pino({ level: "silent" }) })
    ).close();
    return loadMs(client, { redis: redis.url, history });
  };
  await timeMs();
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++)
    rounds.push({ off: await timeMs(), on: await timeMs(await newPlace()) });
  await client.close();
  const share = median(rounds.map(({ off, on }) => off / on));
  const rates = (["on", "off"] as const).map((name) =>
    Math.round((RUNS * 1000) / median(rounds.map((round) => round[name]))),
  );
  judge(
    `${Math.round(100 * share)}% of the throughput with a history: ${rates.join(" runs/s against ")}`,
    share >= 0.85,
    "85% or more",
  );
}

try {
  if (wanted("search", ["throughput"])) await searches();
  if (wanted("throughput", ["search"])) await throughput();
} finally {
  await Promise.all([redis.stop(), server?.stop()]);
  rmSync(directory, { recursive: true, force: true });
}
