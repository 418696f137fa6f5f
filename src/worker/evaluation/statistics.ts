import { chanceOfAtMost, type Outcome } from "../toolkit/certify.js";

/** One call or output: how sure the model was, and whether it matched its label. */
export interface Sample extends Outcome {
  /** Checks found something against it, so no calibration raises its confidence. */
  isDoubted?: boolean;
}

/** A count of right answers, with the 95% interval of its share. */
export interface Score {
  right: number;
  total: number;
  share: number | undefined;
  low: number;
  high: number;
}

/** What happens when only calls with a confidence of `threshold` or more are accepted. */
export interface CurvePoint {
  threshold: number;
  accepted: number;
  wrong: number;
  /** The share of all calls that are accepted. */
  coverage: number;
  /** The share of accepted calls that are wrong. */
  error: number;
}

const Z_95 = 1.959964;

/** The 95% Wilson interval of a share. With nothing counted, it is all of 0 to 1. */
export function interval(count: number, total: number): { low: number; high: number } {
  if (total === 0) return { low: 0, high: 1 };
  const square = Z_95 ** 2;
  const centre = (count + square / 2) / (total + square);
  const half = (Z_95 * Math.sqrt((count * (total - count)) / total + square / 4)) / (total + square);
  return { low: count === 0 ? 0 : centre - half, high: count === total ? 1 : centre + half };
}

export function score(verdicts: (boolean | undefined)[]): Score {
  const total = verdicts.filter((verdict) => verdict !== undefined).length;
  const right = verdicts.filter(Boolean).length;
  return { right, total, share: total > 0 ? right / total : undefined, ...interval(right, total) };
}

/**
 * A point for each distinct confidence, from the highest threshold to the lowest. `total` also counts the cases that
 * no threshold accepts.
 */
export function riskCoverage(samples: readonly Sample[], total = samples.length): CurvePoint[] {
  const sorted = samples.toSorted((left, right) => right.confidence - left.confidence);
  const curve: CurvePoint[] = [];
  let wrong = 0;
  for (const [index, { confidence, isRight }] of sorted.entries()) {
    if (!isRight) wrong++;
    // No threshold can part calls that are equally sure.
    if (sorted[index + 1]?.confidence === confidence) continue;
    const accepted = index + 1;
    curve.push({
      threshold: confidence,
      accepted,
      wrong,
      coverage: accepted / total,
      error: wrong / accepted,
    });
  }
  return curve;
}

/**
 * The chance that a right call has a higher confidence than a wrong one; ties count half.
 * Undefined unless there are both right and wrong calls.
 */
export function auroc(samples: readonly Sample[]): number | undefined {
  let area = 0;
  let rightAbove = 0;
  let wrongAbove = 0;
  for (const { accepted, wrong } of riskCoverage(samples)) {
    const right = accepted - wrong;
    area += ((wrong - wrongAbove) * (rightAbove + right)) / 2;
    rightAbove = right;
    wrongAbove = wrong;
  }
  return rightAbove > 0 && wrongAbove > 0 ? area / (rightAbove * wrongAbove) : undefined;
}

/** Expected calibration error: the mean gap between confidence and the share that is right, over ten equal ranges. */
export function calibrationError(samples: readonly Sample[]): number {
  const gaps = new Map<number, number>();
  for (const { confidence, isRight } of samples) {
    const range = Math.min(9, Math.floor(confidence * 10));
    gaps.set(range, (gaps.get(range) ?? 0) + confidence - Number(isRight));
  }
  return [...gaps.values()].reduce((sum, gap) => sum + Math.abs(gap) / samples.length, 0);
}

/**
 * The 95% score interval of an AUROC (Newcombe 2006, method 5). Unlike one from the standard error, it does not
 * shrink to a point when a small sample happens to be in perfect order.
 */
export function aurocInterval(area: number, right: number, wrong: number): { low: number; high: number } {
  const others = (right + wrong) / 2 - 1;
  const variance = (at: number) =>
    (at * (1 - at) * (1 + others * ((1 - at) / (2 - at) + at / (1 + at)))) / (right * wrong);
  const edgeToward = (limit: number) => {
    let [inside, outside] = [area, limit];
    for (let round = 0; round < 40; round++) {
      const middle = (inside + outside) / 2;
      if ((middle - area) ** 2 <= Z_95 ** 2 * variance(middle)) inside = middle;
      else outside = middle;
    }
    return inside;
  };
  return { low: edgeToward(0), high: edgeToward(1) };
}

export function scoreOrder(samples: readonly Sample[]) {
  const value = auroc(samples);
  const right = samples.filter((sample) => sample.isRight).length;
  return value === undefined ? undefined : { value, ...aurocInterval(value, right, samples.length - right) };
}

export function latencyOf(run: { cases: { durationMs: number }[]; durationMs: number; concurrency: number }) {
  const durations = run.cases.map((each) => each.durationMs).sort((left, right) => left - right);
  const percentile = (share: number) => durations[Math.ceil(share * durations.length) - 1] ?? 0;
  return {
    medianMs: percentile(0.5),
    p95Ms: percentile(0.95),
    maxMs: percentile(1),
    requestsPerSecond: (durations.length * 1000) / run.durationMs,
    concurrency: run.concurrency,
  };
}

/**
 * McNemar's exact test: the chance of a split at least this uneven, either way, if a case were as likely to be fixed
 * as to be broken. Cases that did not change say nothing about that.
 */
export function pairedPValue(fixed: number, broken: number): number {
  return Math.min(1, 2 * chanceOfAtMost(Math.min(fixed, broken), fixed + broken, 0.5));
}

/** In order of first appearance. */
export function groupBy<Item, Key>(items: Item[], keyOf: (item: Item) => Key): [Key, Item[]][] {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    groups.set(keyOf(item), group);
    group.push(item);
  }
  return [...groups];
}
