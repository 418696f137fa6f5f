import { type Scaling, scale } from "../calibration.js";
import { certify, examplesNeeded } from "../toolkit/certify.js";
import { type CurvePoint, interval, riskCoverage, type Sample } from "./statistics.js";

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
  /** `reached`: it is certified. `too_few`: only the error that was seen is within `maxError`. `unreachable`: not even that. */
  verdict: "reached" | "too_few" | "unreachable";
  /** The lowest that does so well. Where `maxError` is unreachable, the one with the least error. */
  threshold: Threshold;
  /** The fewest accepted calls that can certify `maxError`. */
  callsNeeded: number;
  /** With `too_few`, about how many labelled cases like these it would take, unless that is out of reach. */
  casesNeeded?: number | undefined;
}

interface CurveOptions {
  /** The calibration that was fitted. */
  scaling?: Scaling | undefined;
  /** How many cases there are, with those that no threshold accepts. */
  total?: number;
}

const MAX_CASES_FORESEEN = 10_000;

/** Every threshold that accepts other calls than the next does, from the highest to the lowest. */
export function listThresholds(
  samples: readonly Sample[],
  { scaling, total }: CurveOptions = {},
): Threshold[] {
  const scaled = (confidence: number) => (scaling ? scale(confidence, scaling) : confidence);
  return riskCoverage(samples, total).flatMap(({ threshold, ...point }, index, curve) => {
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

/**
 * The certificate rests on raw confidence alone. A calibration keeps the order of calls, so it only gives the same
 * threshold another name, and it does no harm that it was fitted on these calls.
 */
export function recommend(
  samples: readonly Sample[],
  maxError: number,
  options: CurveOptions = {},
): Recommendation | undefined {
  const thresholds = listThresholds(samples, options);
  const all = thresholds.at(-1);
  if (!all) return undefined;
  const callsNeeded = examplesNeeded(maxError);
  // A calibration may hold back a doubted call that raw confidence accepts. Counted only against, it can go either way.
  const counted = samples.filter(({ isDoubted, isRight }) => !(isDoubted && isRight));
  const certificate = certify(counted, maxError);
  if (certificate) {
    const count = samples.filter(({ confidence }) => confidence >= certificate.threshold).length;
    const points = [...thresholds, ...listThresholds(samples, { ...options, scaling: undefined })];
    const threshold = points.find(({ accepted }) => accepted === count);
    if (threshold) return { maxError, verdict: "reached", threshold, callsNeeded };
  }

  // The first few calls of any order may be right by luck.
  const sizable = thresholds.filter(
    ({ accepted }) => accepted >= Math.min(callsNeeded, 0.1 * samples.length),
  );
  const seen = sizable.findLast(({ error }) => error <= maxError);
  if (seen) {
    const casesNeeded = foreseeCases(counted, maxError, options.total ?? samples.length);
    return { maxError, verdict: "too_few", threshold: seen, callsNeeded, casesNeeded };
  }
  const best = sizable.reduceRight((least, next) => (next.error < least.error ? next : least), all);
  return { maxError, verdict: "unreachable", threshold: best, callsNeeded };
}

/** Stretches the sample until it can be certified. */
function foreseeCases(samples: readonly Sample[], maxError: number, total: number): number | undefined {
  const { length } = samples;
  if (length === 0) return undefined;
  const sorted = samples.toSorted((left, right) => right.confidence - left.confidence);
  const isEnough = (size: number) => {
    const pick = (_: unknown, index: number) => sorted[Math.floor(((index + 0.5) * length) / size)] as Sample;
    return certify(Array.from({ length: size }, pick), maxError) !== undefined;
  };
  let enough = Math.max(length + 1, examplesNeeded(maxError));
  let tooFew = enough - 1;
  for (; enough <= MAX_CASES_FORESEEN && !isEnough(enough); enough *= 2) tooFew = enough;
  if (enough > MAX_CASES_FORESEEN) return undefined;
  while (enough - tooFew > Math.max(1, enough / 20)) {
    const middle = Math.round((enough + tooFew) / 2);
    if (isEnough(middle)) enough = middle;
    else tooFew = middle;
  }
  return Math.ceil((enough * total) / length);
}
