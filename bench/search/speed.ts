import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import Database from "better-sqlite3";
import type { Embedder } from "../../src/worker/model/model.js";
import { elapsedMs, judge, median, seededRandom } from "../statistics.js";
import { type Bench, openSearch, writeFolder } from "./open-search.js";

const [FILES, PASSAGES_PER_FILE, WORDS_PER_PASSAGE] = [1000, 50, 100];
const VOCABULARY_SIZE = 100_000;
const QUESTIONS = 100;

const random = seededRandom();

export async function measureSpeed({ articles, scratch, embedder }: Bench): Promise<void> {
  const paragraphs = articles.flat();
  const texts = inventPassages(paragraphs.map(({ text }) => text).join(" "));
  const files = Array.from({ length: FILES }, (_, index) => ({
    source: `file${index}.txt`,
    text: texts.slice(index * PASSAGES_PER_FILE, (index + 1) * PASSAGES_PER_FILE).join("\n\n"),
  }));
  const options = { folder: await writeFolder(join(scratch, "large"), files) };

  // Embedding this many passages would take about an hour, and a scan takes as long whatever its vectors hold.
  const size = (await embedder.embed("size")).length;
  const vectors = new Map(texts.map((text) => [text, randomVector(size)]));
  const models = {
    embedder: {
      name: embedder.name,
      embed: async (text: string) => vectors.get(text) ?? embedder.embed(text),
    },
  };
  const indexing = await watched(async () => (await openSearch(options, models)).close());
  const starting = await watched(() => openSearch(options, models));
  console.log(
    `${texts.length} passages. Indexing, without embedding: ${indexing.words}. A restart: ${starting.words}.`,
  );

  const all = paragraphs.flatMap(({ questions }) => questions);
  const questions = all.filter((_, index) => index % Math.floor(all.length / QUESTIONS) === 0);
  const { search, close } = starting.value;
  const plainly = plainSearch(texts, [...vectors.values()], embedder);
  const times = { tool: [] as number[], plain: [] as number[] };
  let longestPauseMs = 0;
  await search("a first search, which warms the caches");
  for (const question of questions) {
    const { durationMs, pauseMs } = await watched(() => search(question));
    times.tool.push(durationMs);
    longestPauseMs = Math.max(longestPauseMs, pauseMs);
    times.plain.push(await elapsedMs(() => plainly(question)));
  }
  await close();

  const [toolMs, plainMs] = [median(times.tool), median(times.plain)];
  const slowMs = times.tool.toSorted((left, right) => left - right)[Math.floor(questions.length * 0.95)] ?? 0;
  const ratio = `${(toolMs / plainMs).toFixed(2)} times the plain search's ${plainMs.toFixed(0)} ms`;
  judge(
    `the median of ${questions.length} searches is ${toolMs.toFixed(0)} ms, ${ratio}`,
    toolMs < 100,
    "under 100 ms",
  );
  judge(`the 95th percentile is ${slowMs.toFixed(0)} ms`, slowMs < 100, "under 100 ms");
  console.log(`The event loop's longest pause in a search: ${longestPauseMs.toFixed(0)} ms.`);
}

async function watched<Value>(work: () => Promise<Value>) {
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  const startedAt = performance.now();
  const value = await work();
  const durationMs = performance.now() - startedAt;
  delay.disable();
  const pauseMs = delay.max / 1e6;
  const words = `${(durationMs / 1000).toFixed(1)} s, with pauses of up to ${pauseMs.toFixed(0)} ms`;
  return { value, durationMs, pauseMs, words };
}

/** Words by Zipf's law. The sample's words take the top ranks in their own order, so every question has common ones. */
function inventPassages(sample: string): string[] {
  const counts = new Map<string, number>();
  for (const word of wordsOf(sample)) counts.set(word, (counts.get(word) ?? 0) + 1);
  const known = [...counts].sort((left, right) => right[1] - left[1]).map(([word]) => word);
  const word = () => {
    const rank = Math.floor(VOCABULARY_SIZE ** random()) - 1;
    return known[rank] ?? `x${rank.toString(36)}`;
  };
  const passage = () => Array.from({ length: WORDS_PER_PASSAGE }, word).join(" ");
  return Array.from({ length: FILES * PASSAGES_PER_FILE }, passage);
}

function randomVector(size: number): Float32Array {
  const vector = Float32Array.from({ length: size }, () => random() - 0.5);
  const length = Math.hypot(...vector);
  return vector.map((component) => component / length);
}

function wordsOf(text: string): string[] {
  return text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
}

/** What one would write first: an FTS5 query of every word, and a scan of the vectors, all in memory. */
function plainSearch(texts: string[], vectors: Float32Array[], embedder: Embedder) {
  const database = new Database(":memory:").exec(
    "CREATE VIRTUAL TABLE texts USING fts5(text, tokenize=porter)",
  );
  const insert = database.prepare("INSERT INTO texts VALUES (?)");
  database.transaction(() => texts.map((text) => insert.run(text)))();
  const select = database.prepare("SELECT rowid FROM texts WHERE texts MATCH ? ORDER BY rank LIMIT 100");
  return async (query: string) => {
    const wanted = await embedder.embed(query);
    const cosines = vectors.map((vector, id) => {
      let cosine = 0;
      for (let index = 0; index < vector.length; index++)
        cosine += (vector[index] ?? 0) * (wanted[index] ?? 0);
      return { id, cosine };
    });
    const nearest = cosines.sort((left, right) => right.cosine - left.cosine).slice(0, 100);
    return [nearest, select.all(`"${wordsOf(query).join('" OR "')}"`)];
  };
}
