import { type Scaling, scale } from "../calibration.js";
import { type CurvePoint, interval, riskCoverage, type Sample, trialsToRuleOut } from "./statistics.js";

/** A value for `minConfidence`, and what it would have done to the labelled calls. */
export interface Threshold extends Omit<CurvePoint, "threshold"> {
  /** That of the least sure call that it accepts, calibrated if a calibration was fitted. */
  confidence: number;
  /** For a worker with no calibration. */
  raw: number;
  /** For a worker with the one that was fitted. */
  calibrated?: number | undefined;
  /** The 95% interval of `error`. */
  low: number;
  high: number;
}

export interface Recommendation {
  maxError: number;
  /**
   * `reached`: the whole interval of its error is within `maxError`. `too_few`: only the error that was seen is.
   * `unreachable`: not even that.
   */
  verdict: "reached" | "too_few" | "unreachable";
  /** The lowest that does so well. Where `maxError` is unreachable, the one with the least error. */
  threshold: Threshold;
  /** The fewest accepted calls that can show an error within `maxError`. */
  callsNeeded: number;
}

/** Every threshold that accepts other calls than the next does, from the highest to the lowest. */
export function listThresholds(samples: readonly Sample[], scaling: Scaling | undefined): Threshold[] {
  const scaled = (confidence: number) => (scaling ? scale(confidence, scaling) : confidence);
  return riskCoverage(samples).flatMap(({ threshold, ...point }, index, curve) => {
    const next = curve[index + 1]?.threshold;
    const confidence = scaled(threshold);
    const floor = next === undefined ? -1 : scaled(next);
    // At its far ends a calibration maps different values to one, and no threshold can then part them.
    if (confidence <= floor) return [];
    return {
      confidence,
      raw: roundDown(threshold, next ?? -1),
      calibrated: scaling && roundDown(confidence, floor),
      ...point,
      ...interval(point.wrong, point.accepted),
    };
  });
}

/** To as few digits as keep it above `floor`, so that the printed value accepts the same calls. */
function roundDown(value: number, floor: number): number {
  if (value === 0) return 0;
  for (let digits = 2; digits <= 15; digits++) {
    const nearest = Number(value.toPrecision(digits));
    const unit = 10 ** (Math.floor(Math.log10(value)) - digits + 1);
    const rounded = nearest <= value ? nearest : Number((nearest - unit).toPrecision(digits));
    if (rounded > floor && rounded <= value) return rounded;
  }
  return value;
}

export function recommend(thresholds: readonly Threshold[], maxError: number): Recommendation | undefined {
  const all = thresholds.at(-1);
  if (!all) return undefined;
  const callsNeeded = trialsToRuleOut(maxError);
  const shown = thresholds.findLast(({ high }) => high <= maxError);
  if (shown) return { maxError, verdict: "reached", threshold: shown, callsNeeded };

  // The first few calls of any order may be right by luck.
  const sizable = thresholds.filter(({ accepted, coverage }) => accepted >= callsNeeded || coverage >= 0.1);
  const seen = sizable.findLast(({ error }) => error <= maxError);
  if (seen) return { maxError, verdict: "too_few", threshold: seen, callsNeeded };
  const best = sizable.reduceRight((least, next) => (next.error < least.error ? next : least), all);
  return { maxError, verdict: "unreachable", threshold: best, callsNeeded };
}
