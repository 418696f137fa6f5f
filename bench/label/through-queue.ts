// `errand label` as a user runs it: its time against the embedder's alone, its second start, and its memory.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { stringify } from "csv-stringify/sync";
import { ErrandProcess, ROOT, TEST_MODEL_FLAGS } from "../../test/support/errand-process.js";
import { RedisServer } from "../../test/support/redis-server.js";
import { peakBytes } from "../peak-memory.js";
import { elapsedMs, judge } from "../statistics.js";
import { banking, type Data, loadEmbedder, type Row, shuffle } from "./sets.js";

const ROWS = 10_000;
const seconds = (ms: number) => `${(ms / 1000).toFixed(1)} s`;

type Label = (rows: Row[]) => Promise<{ timeMs: number; peak: number }>;

export async function measureSpeed(data: Data): Promise<void> {
  const examples = shuffle(banking(data), 1);
  const rows = numbered(examples, ROWS);
  const models = await loadEmbedder();
  const aloneMs = await elapsedMs(async () => {
    for (const [text] of rows) await models.embedder?.embed(text);
  }).finally(models.close);

  await withExamples(examples, TEST_MODEL_FLAGS, async (label) => {
    const first = await label(rows.slice(0, 1));
    console.log(`       first start, with ${examples.length} examples: ${seconds(first.timeMs)}`);
    const second = await label(rows.slice(0, 1));
    judge(`second start: ${seconds(second.timeMs)}`, second.timeMs < 5000, "under 5 s");
    const { timeMs } = await label(rows);
    const figure = `${ROWS} rows: ${seconds(timeMs)}, ${(timeMs / aloneMs).toFixed(2)} times the embedder's ${seconds(aloneMs)}`;
    judge(figure, timeMs <= 1.5 * aloneMs, "1.5 or less");
  });
}

export async function measureMemory(data: Data): Promise<void> {
  const examples = shuffle(banking(data), 1);
  await withExamples(examples, ["--config", `${ROOT}bench/label/hashed-words.config.ts`], async (label) => {
    await label(examples.slice(0, 1));
    const small = (await label(numbered(examples, ROWS))).peak;
    const large = (await label(numbered(examples, 10 * ROWS))).peak;
    const figure = `peak memory: ${Math.round(small / 1e6)} MB for ${ROWS} rows, ${Math.round(large / 1e6)} MB for ${10 * ROWS}`;
    judge(figure, large <= 1.25 * small, "1.25 times or less");
  });
}

/** No two alike, and none an example, so that no cache can help. */
function numbered(rows: Row[], count: number): Row[] {
  return Array.from({ length: count }, (_, place) => {
    const [text, label] = rows[place % rows.length] as Row;
    return [`${text} ${Math.floor(place / rows.length)}`, label];
  });
}

async function withExamples(examples: Row[], flags: string[], work: (label: Label) => Promise<void>) {
  const redis = await RedisServer.start();
  const cwd = mkdtempSync(join(tmpdir(), "errand-bench-"));
  const write = (name: string, rows: Row[]) =>
    writeFileSync(join(cwd, name), stringify([["message", "topic"], ...rows]));
  let jobs = 0;
  try {
    write("old.csv", examples);
    await work(async (rows) => {
      const [input, out] = [`new-${++jobs}.csv`, `out-${jobs}.csv`];
      write(input, rows);
      const args = [
        "label",
        input,
        "--column=message",
        "--examples=old.csv",
        "--label-column=topic",
        `--out=${out}`,
      ];
      const startedAt = performance.now();
      const job = new ErrandProcess([...args, ...flags], {
        cwd,
        env: { ERRAND_REDIS: redis.url, XDG_CACHE_HOME: cwd },
      });
      const peak = await peakBytes(job);
      const { stderr } = await job.ended;
      const timeMs = performance.now() - startedAt;
      const written = existsSync(join(cwd, out))
        ? parse(readFileSync(join(cwd, out)), { bom: true }).length - 1
        : 0;
      if (written !== rows.length)
        throw new Error(`${written} of ${rows.length} rows were written. ${stderr}`);
      return { timeMs, peak };
    });
  } finally {
    await redis.stop();
    rmSync(cwd, { recursive: true, force: true });
  }
}
