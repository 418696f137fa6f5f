import type { Bench } from "../bench.js";
import { errand } from "../contestants/errand.js";
import { confidenceScore, rightShare, shareOf, slotScore } from "../report/figure.js";
import { type Marked, type Suite, sample } from "../sets/suite.js";

/** How often errand is right on a set, and whether it knows. */
export async function measureAccuracy(bench: Bench, suite: Suite): Promise<void> {
  const cases = sample(suite.cases, bench.options.limit);
  const { answers } = await bench.run("errand", errand(bench.options), suite, cases);
  const untuned = answers.filter(({ isTuned }) => !isTuned);

  if (suite.name !== "snips") bench.record(suite.name, rightShare(answers));
  if (suite.name === "irrelevance") bench.record("irrelevanceUntuned", rightShare(untuned));
  if (suite.name === "simple") {
    bench.record("simpleUntuned", rightShare(untuned));
    bench.record("auroc", confidenceScore(answers));
    bench.record("aurocUntuned", confidenceScore(untuned));
  }
  if (suite.name === "snips") {
    const isRouted = ({ snips }: Marked) => snips?.isRouted;
    bench.record("routed", shareOf(answers, isRouted));
    bench.record("slots", slotScore(answers));
  }
}

/** Among the calls to inline tools that errand returned, in every pass with its default settings. */
export function countInvalidCalls(bench: Bench): void {
  const calls = bench.passes
    .filter(({ contestant }) => contestant === "errand")
    .flatMap(({ answers }) => answers)
    .filter(({ call, isValid }) => isValid !== undefined && call?.tool !== "none");
  const value = calls.filter(({ isValid }) => !isValid).length;
  if (calls.length > 0) bench.record("invalid", { value, n: calls.length, unit: "count" });
}
