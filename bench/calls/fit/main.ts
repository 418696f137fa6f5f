// Fits the weights by which values lean toward a request's words, and writes them into the source.
import { writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { KNOWN_WEIGHTS } from "../../../src/worker/routing/value-bias/known.js";
import { NO_DATA_FLAG, PUBLIC_DATA } from "../../../test/support/public-data.js";
import { loadBfcl } from "../sets/bfcl.js";
import { evenSample } from "../sets/case.js";
import { loadSnips } from "../sets/snips.js";
import { splitBfcl, splitSnips } from "../sets/tuning.js";
import { fit } from "./fit.js";
import { bfclSamples, snipsSamples } from "./samples.js";

const TARGET = new URL("../../../src/worker/routing/value-bias/weights.ts", import.meta.url);
const SMALLEST_WEIGHT = 0.1;

const data = parseArgs({ options: { data: { type: "string" } } }).values.data ?? PUBLIC_DATA;
if (!data) {
  console.error(NO_DATA_FLAG);
  process.exit(1);
}
const bfcl = (category: "simple_python" | "live_simple" | "live_multiple") =>
  bfclSamples(splitBfcl(category, loadBfcl(data, category)).tuning);
const snips = splitSnips(loadSnips(data)).tuning;
const simple = bfcl("simple_python");
// The live sets repeat a few tools many times, so the varied one counts thrice.
const samples = [
  ...simple,
  ...simple,
  ...simple,
  ...bfcl("live_simple"),
  ...bfcl("live_multiple"),
  ...snipsSamples(snips, 10),
  ...snipsSamples(evenSample(snips, 150), 3),
];

const weights = [...fit(samples, KNOWN_WEIGHTS)]
  .filter(([, weight]) => Math.abs(weight) >= SMALLEST_WEIGHT)
  .sort(([left], [right]) => (left < right ? -1 : 1))
  .map(([name, weight]) => `  ${JSON.stringify(name)}: ${Number(weight.toFixed(1))},\n`);
writeFileSync(
  TARGET,
  `/** What each feature is worth, in nats. \`npm run bench:fit\` fits them on the tuning share of BFCL and SNIPS. */\nexport const WEIGHTS: Record<string, number> = {\n${weights.join("")}};\n`,
);
console.log(`${weights.length} weights from ${samples.length} requests.`);
