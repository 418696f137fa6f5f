// `npm run bench:calls -- --help`: how many right calls errand gets from a model, and how many its rivals do.
import { basename } from "node:path";
import { messageOf } from "../../src/shared/errors.js";
import { Bench } from "./bench.js";
import { parseOptions } from "./options.js";
import { ablate } from "./parts/ablation.js";
import { countInvalidCalls, measureAccuracy } from "./parts/accuracy.js";
import { measureCoverage } from "./parts/coverage.js";
import { race } from "./parts/rivals.js";
import { loadSuite } from "./sets/suite.js";

const options = parseOptions(process.argv.slice(2));
const { parts, model, embedder, threads } = options;
const bench = new Bench(options);

/** A part that breaks costs only its own figures. */
async function attempt(work: () => Promise<void>): Promise<void> {
  await work().catch((error) => {
    console.error(`FAILED: ${messageOf(error)}`);
    process.exitCode = 1;
  });
}

function conclude(): void {
  countInvalidCalls(bench);
  console.log(`\n${bench.scoreboard.table()}`);
  if (!options.peer) console.log("llama-server was not run: give its binary with --peer PATH.");
  if (bench.scoreboard.hasMiss) process.exitCode = 1;
}

// Ctrl-C reaches Redis, the worker and the peer as well.
process.once("SIGINT", () => {
  conclude();
  process.exit(130);
});

console.log(`Model ${basename(model)}, embedder ${basename(embedder)}, threads: ${threads}`);
await attempt(async () => {
  const suites = options.sets.map((name) => loadSuite(name, options.data));
  if (parts.includes("errand"))
    for (const suite of suites) await attempt(() => measureAccuracy(bench, suite));
  await attempt(() => race(bench, suites));
  for (const suite of parts.includes("ablation") ? suites : []) {
    await attempt(async () => {
      const table = await ablate(bench, suite);
      if (table) console.log(`\n${table}\n`);
    });
  }
});
if (parts.includes("coverage")) await attempt(() => measureCoverage(bench));
conclude();
