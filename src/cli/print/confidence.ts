// What every report of `errand eval` says about shares, confidence and the threshold.
import type { latencyOf, Score, scoreOrder } from "../../worker/evaluation/statistics.js";
import type { Recommendation, Threshold } from "../../worker/evaluation/threshold.js";
import { atLevel, exactPercent, percent, plotInTerminal } from "./plots.js";
import { formatTable } from "./table.js";
import { counted, paint } from "./text.js";

const LEVELS = [0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];

export const fraction = ({ right, total }: Score) => (total > 0 ? `${right}/${total}` : "–");
export const share = (score: Score) =>
  score.share === undefined ? "" : `${percent(score.share)} (${range(score)})`;

export function formatLatency(latency: ReturnType<typeof latencyOf>): string {
  const { medianMs, p95Ms, requestsPerSecond, concurrency } = latency;
  const pace = `${requestsPerSecond.toFixed(requestsPerSecond < 1 ? 3 : 1)} requests a second, ${concurrency} at a time`;
  return `median ${Math.round(medianMs)} ms, 95th percentile ${Math.round(p95Ms)} ms; ${pace}`;
}

export function formatAuroc(auroc: ReturnType<typeof scoreOrder>, noun: string): string {
  if (!auroc) return `unknown: it takes both right and wrong ${noun}s`;
  return `${auroc.value.toFixed(2)} (${auroc.low.toFixed(2)}–${auroc.high.toFixed(2)}); 0.5 is chance, 1 is perfect`;
}

export function formatCurve(thresholds: Threshold[], noun: string, scale = "confidence"): string[] {
  if (thresholds.length === 0) return [];
  const rows = LEVELS.flatMap((level, index) => {
    const point = atLevel(thresholds, level);
    if (!point || (index > 0 && point === atLevel(thresholds, LEVELS[index - 1] ?? 0))) return [];
    const { accepted, coverage, wrong, error } = point;
    return [[String(level), accepted, percent(coverage), wrong, `${percent(error)} (${range(point)})`]];
  });
  return [
    `${paint("bold", `Error among accepted ${noun}s`)}, by ${scale}`,
    ...plotInTerminal(thresholds),
    "",
    ...formatTable(["minConfidence", "Accepted", "", "Wrong", "Error"], rows),
  ];
}

/** `setting` is the threshold as the user would give it. */
export function formatRecommendation(
  recommendation: Recommendation,
  noun: string,
  setting: string,
): string[] {
  const { maxError, verdict, threshold, callsNeeded, casesNeeded } = recommendation;
  const { accepted, coverage, wrong, error } = threshold;
  const wanted = exactPercent(maxError);
  const effect = `It accepts ${counted(accepted, noun)} (${percent(coverage)}), with ${wrong} wrong (${percent(error)}).`;
  const least = `That takes at least ${callsNeeded} accepted ${noun}s with none wrong`;
  switch (verdict) {
    case "reached":
      return [
        paint("bold", `For an error within ${wanted}, set ${setting}.`),
        `${effect} The bound is certified at 95% confidence.`,
      ];
    case "too_few":
      return [
        paint("bold", `The sample is too small to certify an error within ${wanted}.`),
        casesNeeded === undefined
          ? `${least}, and more with some.`
          : `${least}. If more cases go as these did, label about ${casesNeeded} in all.`,
        `The best guess, with no bound, is ${setting}.`,
        effect,
      ];
    case "unreachable":
      return [
        paint("bold", `No threshold brings error within ${wanted} on these ${noun}s.`),
        `${least}, and more with some.`,
        `The nearest is ${setting}.`,
        effect,
      ];
  }
}

/** Rounded outward, so that it never claims more than the sample does. */
function range({ low, high }: { low: number; high: number }): string {
  return `${Math.floor(low * 100 + 1e-9)}–${Math.ceil(high * 100 - 1e-9)}%`;
}

/** With two digits of its distance from the nearer of 0 and 1, as in 0.00042, 0.57 and 0.9968. */
export function formatLevel(confidence: number): string {
  if (confidence < 0.9) return String(Number(confidence.toPrecision(2)));
  return String(Number(confidence.toFixed(Math.min(7, 1 + Math.ceil(-Math.log10(1 - confidence))))));
}
