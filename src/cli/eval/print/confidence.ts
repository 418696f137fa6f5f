import type { Report } from "../../../worker/evaluation/report.js";
import type { Recommendation } from "../../../worker/evaluation/threshold.js";
import { formatTable } from "../../print/table.js";
import { counted, paint } from "../../print/text.js";
import { atLevel, exactPercent, percent, range } from "./figures.js";
import { plotInTerminal } from "./terminal-plot.js";

const LEVELS = [0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];
/** With fewer, the calibration error is mostly noise. */
const AMPLE_CALLS = 100;

export function formatConfidence({ auroc, calibration }: Report): string[] {
  const { calls, errors, whyNot } = calibration;
  if (!errors)
    return ["No call has a confidence, so there is nothing to calibrate and no threshold to find."];
  const order = auroc
    ? `${auroc.value.toFixed(2)} (${auroc.low.toFixed(2)}–${auroc.high.toFixed(2)}); 0.5 is chance, 1 is perfect`
    : "unknown: it takes both right and wrong calls";
  const gaps = Object.entries({
    raw: errors.raw,
    "with the config's calibration": errors.inUse,
    "with a new one (cross-validated)": errors.crossValidated,
  }).flatMap(([name, error]) => (error === undefined ? [] : `${error.toFixed(3)} ${name}`));
  const remarks = whyNot
    ? [`No calibration was fitted: ${whyNot}.`]
    : [
        calls < AMPLE_CALLS && `A fit to ${calls} calls is rough: label ${AMPLE_CALLS} or more.`,
        (errors.crossValidated ?? 0) >= errors.raw && "On these calls it does no better than raw confidence.",
      ];
  return [
    `${paint("bold", "Confidence")}, of ${counted(calls, "call")}`,
    `AUROC              ${order}`,
    `Calibration error  ${gaps.join(", ")}`,
    ...remarks.filter((remark) => typeof remark === "string"),
  ];
}

export function formatCurve({ thresholds, calibration }: Report): string[] {
  if (thresholds.length === 0) return [];
  const rows = LEVELS.flatMap((level, index) => {
    const point = atLevel(thresholds, level);
    if (!point || (index > 0 && point === atLevel(thresholds, LEVELS[index - 1] ?? 0))) return [];
    const { accepted, coverage, wrong, error } = point;
    return [[String(level), accepted, percent(coverage), wrong, `${percent(error)} (${range(point)})`]];
  });
  return [
    `${paint("bold", "Error among accepted calls")}, by ${calibration.fitted ? "calibrated" : "raw"} confidence`,
    ...plotInTerminal(thresholds),
    "",
    ...formatTable(["minConfidence", "Accepted", "", "Wrong", "Error"], rows),
  ];
}

export function formatRecommendation({
  maxError,
  verdict,
  threshold,
  callsNeeded,
}: Recommendation): string[] {
  const { raw, calibrated, accepted, coverage, error } = threshold;
  const wanted = exactPercent(maxError);
  const setting =
    calibrated === undefined
      ? `minConfidence: ${raw} with no calibration`
      : `minConfidence: ${calibrated} with the new calibration (${raw} with none)`;
  const effect = `It accepts ${counted(accepted, "call")} (${percent(coverage)}), with an error of ${percent(error)} (${range(threshold)}).`;
  switch (verdict) {
    case "reached":
      return [paint("bold", `For an error within ${wanted}, set ${setting}.`), effect];
    case "too_few":
      return [
        paint("bold", `The sample is too small to tell which threshold keeps error within ${wanted}.`),
        `That takes ${callsNeeded} accepted calls with none wrong, and more with some.`,
        `The best guess is ${setting}.`,
        effect,
      ];
    case "unreachable":
      return [
        paint("bold", `No threshold brings error within ${wanted} on these calls.`),
        `The nearest is ${setting}.`,
        effect,
      ];
  }
}
