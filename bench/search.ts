// `npm run bench:search -- [accuracy] [reranker] [speed]`: how well and how fast `search_docs` finds a paragraph.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Argument, Command } from "commander";
import { wholeNumber } from "../dist/cli/flags.js";
import { openRuntime } from "../dist/worker/model/llama/runtime.js";
import { ROOT, TEST_MODELS } from "../test/support/errand-process.js";
import { NO_DATA_FLAG, PUBLIC_DATA } from "../test/support/public-data.js";
import { measureAccuracy, measureReranker } from "./search/accuracy.js";
import { measureSpeed } from "./search/speed.js";
import { readArticles } from "./search/xquad.js";

const PARTS = ["accuracy", "reranker", "speed"];
const command = new Command("bench:search")
  .addArgument(new Argument("[parts...]").choices(PARTS).default(PARTS))
  .option("--data <dir>", "holds xquad/xquad.en.json", PUBLIC_DATA)
  .option("--embedder <file>", "a GGUF file", TEST_MODELS.embedder)
  .option("--reranker <file>", "a GGUF file", join(ROOT, ".cache/test-models/reranker.gguf"))
  .option("--every <count>", "the reranker gets one question in this many", wholeNumber(1), 4)
  .parse();
const parts: string[] = command.processedArgs[0];
const options = command.opts<{ data: string; embedder: string; reranker: string; every: number }>();

if (!options.data) command.error(NO_DATA_FLAG);
const articles = await readArticles(join(options.data, "xquad/xquad.en.json")).catch((error: Error) =>
  command.error(`${error.message}. Pass --data DIR, where DIR/xquad is google-deepmind/xquad.`),
);
const scratch = await mkdtemp(join(tmpdir(), "errand-bench-"));
const runtime = await openRuntime({ sequences: 1, threads: 1, warn: console.warn });
try {
  const bench = { articles, scratch, embedder: await runtime.loadEmbedder(options.embedder) };
  if (parts.includes("accuracy")) await measureAccuracy(bench);
  if (parts.includes("reranker"))
    await measureReranker(bench, await runtime.loadReranker(options.reranker), options.every);
  if (parts.includes("speed")) await measureSpeed(bench);
} finally {
  await runtime.close();
  await rm(scratch, { recursive: true });
}
