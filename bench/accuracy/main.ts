// `npm run bench -- --help`: how often errand is right through the queue, beside the same model asked the plain way.
import { appendFileSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Command, Option } from "commander";
import { formatTable } from "../../src/cli/print/table.js";
import { ROOT, TEST_MODELS } from "../../test/support/errand-process.js";
import { NO_DATA_FLAG, PUBLIC_DATA } from "../../test/support/public-data.js";
import { parseCount } from "../calls/options.js";
import { formatFigure } from "../calls/report/figure.js";
import { elapsedMs } from "../statistics.js";
import { CHANGES } from "../without.js";
import { type Comparison, type Mark, type Options, SHARES } from "./comparison.js";
import { bfcl, when2call } from "./sets/calls.js";
import { defog, unanswerable } from "./sets/defog.js";
import { extract, scans } from "./sets/extract.js";
import { jobs } from "./sets/jobs.js";
import { snips } from "./sets/snips.js";
import { spider } from "./sets/spider.js";
import { sroie } from "./sets/sroie.js";

const SETS: Record<string, Comparison<unknown>> = {
  spider,
  defog,
  unanswerable,
  jobs,
  bfcl,
  when2call,
  sroie,
  extract,
  scans,
  snips,
};
const CONTESTANTS = ["errand", "plain"] as const;
type Contestant = (typeof CONTESTANTS)[number];

const command = new Command("npm run bench --")
  .description("How often errand is right, beside llama-server with the same model and a plain prompt.")
  .option("--model <file>", "the chat model of both", `${ROOT}.cache/test-models/reference.gguf`)
  .option("--embedder <file>", "errand's embedder", TEST_MODELS.embedder)
  .option("--peer <path>", "llama-server", `${ROOT}.cache/llama.cpp/build/bin/llama-server`)
  .option("--slots <n>", "requests that llama-server works on at once", parseCount, 1)
  .option("--data <dir>", "holds the public sets", PUBLIC_DATA)
  .option("--threads <n>", "for both", parseCount, 2)
  .addOption(
    new Option("--only <names...>", "sets and contestants").choices([...Object.keys(SETS), ...CONTESTANTS]),
  )
  .addOption(new Option("--share <name>", "which half of each set").choices(SHARES).default("held-out"))
  .option("--limit <n>", "cases of each set", parseCount)
  .option("--cache <dir>", "keeps every reply and result", `${ROOT}.cache/bench`)
  .option("--fresh", "asks again for replies that are cached, as a timing needs")
  .addOption(
    new Option("--without <technique>", "turns one of errand's techniques off").choices(Object.keys(CHANGES)),
  );
const { only = [], ...options } = command.parse().opts<Options & { only?: string[] }>();
const chosenOf = <Name extends string>(names: readonly Name[]) =>
  names.some((name) => only.includes(name)) ? names.filter((name) => only.includes(name)) : names;
const contestants = chosenOf(CONTESTANTS);

if (!options.data) command.error(NO_DATA_FLAG);
const ADVICE = {
  model: "run `npm run models:reference`, or give --model FILE",
  embedder: "run `npm run models:reference`, or give --embedder FILE",
  data: "set ERRAND_TEST_DATA, or give --data DIR",
  ...(contestants.includes("plain") && {
    peer: "run `npm run bench:peer`, or give --peer PATH or --only errand",
  }),
};
for (const [flag, advice] of Object.entries(ADVICE)) {
  const path = options[flag as keyof typeof ADVICE];
  if (!existsSync(path)) command.error(`${path} does not exist: ${advice}.`);
}

/** Each mark is written as it comes, so that a pass that is stopped can still be read. */
async function runPass(name: string, comparison: Comparison<unknown>, contestant: Contestant) {
  const file = join(
    options.cache,
    `${[name, options.share, contestant, options.without ?? []].flat().join("-")}.jsonl`,
  );
  const marks: Mark[] = [];
  const tokens = { read: 0, forced: 0, sampled: 0 };
  let [ms, isTimed] = [0, true];
  writeFileSync(file, "");
  await comparison[contestant](comparison.cases(options), {
    options,
    report(mark) {
      marks.push(mark);
      appendFileSync(file, `${JSON.stringify(mark)}\n`);
    },
    async timed(work) {
      ms += await elapsedMs(work);
    },
    count(more) {
      for (const kind of ["read", "forced", "sampled"] as const) tokens[kind] += more[kind];
    },
    onCached() {
      isTimed = false;
    },
  });
  const right = marks.filter(({ isRight }) => isRight).length;
  const speed = {
    time: `${Math.round(ms / 1000)} s`,
    "right a minute": ((right * 60_000) / ms).toFixed(2),
    "tokens read, forced, sampled": Object.values(tokens).join(", "),
  };
  return { marks, speed: isTimed ? speed : undefined, rows: comparison.figures(marks) };
}

console.log(`${basename(options.model)}, ${options.threads} threads, the ${options.share} share`);
mkdirSync(options.cache, { recursive: true });
for (const name of chosenOf(Object.keys(SETS))) {
  const comparison = SETS[name] as Comparison<unknown>;
  const passes: Awaited<ReturnType<typeof runPass>>[] = [];
  for (const contestant of contestants) passes.push(await runPass(name, comparison, contestant));

  const [first, second] = passes;
  const figures = (first?.rows ?? []).map(({ title }, index) => [
    title,
    ...passes.map(({ rows }) => (rows[index]?.figure.n ? formatFigure(rows[index].figure) : "")),
  ]);
  const alone = (marks: Mark[], others: Mark[]) =>
    marks.filter(({ id, isRight }) => isRight && !others.find((other) => other.id === id)?.isRight).length;
  const flips =
    first && second
      ? [["right for it alone", alone(first.marks, second.marks), alone(second.marks, first.marks)]]
      : [];
  const heading = [`${comparison.title}, ${first?.marks.length} cases`, ...contestants];
  const speeds = (["time", "right a minute", "tokens read, forced, sampled"] as const).map((title) => [
    title,
    ...passes.map(({ speed }) => speed?.[title] ?? "cached"),
  ]);
  const rows = [...figures, ...flips, ...speeds];
  console.log(`\n${formatTable(heading, rows).join("\n")}`);
}
console.log(`\nEach case's answer is in ${options.cache}.`);
