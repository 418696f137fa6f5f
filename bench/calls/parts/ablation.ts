import { formatTable } from "../../../src/cli/print/table.js";
import type { Bench } from "../bench.js";
import { errand } from "../contestants/errand.js";
import { callsRatio, formatNumber, slotScore } from "../report/figure.js";
import { type Result, type Suite, sample } from "../sets/suite.js";

/** Those that a tiny model gets. */
const TECHNIQUES = [
  "forced-text",
  "speculation",
  "shared-batches",
  "prefix-reuse",
  "prefix-affinity",
  "ranking",
  "examples",
  "value-bias",
] as const;

/** Turns each technique off in turn, and returns a table of what is left, as ratios to everything on. */
export async function ablate(bench: Bench, suite: Suite): Promise<string | undefined> {
  if (suite.name !== "simple" && suite.name !== "snips") return undefined;
  const { options } = bench;
  const cases = sample(sample(suite.cases, options.limit), options.ablationLimit);
  const whole = await bench.run("errand", errand(options), suite, cases);

  const isSnips = suite.name === "snips";
  const right = ({ answers }: Result) => answers.filter(({ isRight }) => isRight).length;
  const rowOf = (name: string, result: Result) => [
    name,
    formatNumber(callsRatio(result, whole).value, "ratio"),
    `${formatNumber(right(result) / right(whole), "ratio")} (${right(result)} to ${right(whole)})`,
    isSnips && formatNumber(slotScore(result.answers).value / slotScore(whole.answers).value, "ratio"),
  ];
  const rows = [];
  for (const technique of TECHNIQUES) {
    const result = await bench.run(`errand without ${technique}`, errand(options, technique), suite, cases);
    rows.push(rowOf(technique, result));
  }
  // How far two passes differ by chance, which a technique has to exceed.
  rows.push(rowOf("nothing, a second time", await bench.run("errand", errand(options), suite, cases)));

  const columns = [`${suite.title}, ${cases.length} cases, without`, "Calls a second", "Right calls"];
  return formatTable(isSnips ? [...columns, "Slot F1"] : columns, rows).join("\n");
}
