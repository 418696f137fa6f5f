// Chooses a confidence threshold whose error is bounded, from examples that had no part in learning.

/** One held-out example: how sure its result was, and whether that was right. */
export interface Outcome {
  confidence: number;
  isRight: boolean;
}

/** Of the results with a confidence of `threshold` or more, at most `maxError` are wrong. */
export interface Certificate {
  threshold: number;
  /** What it does to the held-out examples. */
  accepted: number;
  wrong: number;
}

/** The chance that a certificate is false. */
export const RISK = 0.05;

/** Where testing may start anew, as shares of the examples. The first is always used. */
const STARTS = [0.1, 0.3, 0.6];
/** In multiples of `examplesNeeded`: the least for a later start, and where the grid becomes fine. */
const LEAST_LATER_START = 2;
const FINE_FROM = 5;
const FINE_STEPS = 400;

/**
 * The lowest threshold that can be certified, if any can. Callers that choose among several certificates must
 * divide `RISK` among them. `from` is for a caller to whom accepting only so many is of no use.
 *
 * Thresholds are tested from the surest down, each with an exact binomial test, and a failure ends the sequence. So
 * the many tests cost no more risk than one. Since a few early mistakes would end it for good, the risk is divided
 * among up to three starts, and a sequence that reaches the next start adds its part to that one's (the fallback
 * procedure). Neither the starts nor the grid depend on which examples are wrong.
 */
export function certify(
  outcomes: readonly Outcome[],
  maxError: number,
  risk = RISK,
  from = 0,
): Certificate | undefined {
  const sorted = outcomes.toSorted((left, right) => right.confidence - left.confidence);
  const starts = startsFor(from, sorted.length, maxError, risk);
  const isOnGrid = gridFor(sorted.length, maxError, risk);
  let best: Certificate | undefined;
  let [wrong, level, isDue] = [0, 0, false];
  for (const [index, { confidence, isRight }] of sorted.entries()) {
    const accepted = index + 1;
    if (!isRight) wrong++;
    for (const start of starts) if (start === accepted) [level, isDue] = [level + risk / starts.length, true];
    isDue ||= level > 0 && isOnGrid(accepted);
    // No threshold can part results that are equally sure.
    if (!isDue || sorted[accepted]?.confidence === confidence) continue;
    isDue = false;
    if (chanceOfAtMost(wrong, accepted, maxError) <= level) best = { threshold: confidence, accepted, wrong };
    else level = 0;
  }
  return best;
}

/** The fewest held-out examples that can certify `maxError`. All of them must then be accepted and right. */
export function examplesNeeded(maxError: number, risk = RISK): number {
  return Math.max(1, Math.ceil(Math.log(risk) / Math.log1p(-maxError) + 1e-9));
}

/**
 * The exact (Clopper-Pearson) upper bound of a share. It holds for a threshold that was chosen beforehand. For one
 * that `certify` chose, the bound is `maxError`.
 */
export function upperBound(wrong: number, total: number, risk = RISK): number {
  let [low, high] = [0, 1];
  for (let round = 0; round < 40; round++) {
    const middle = (low + high) / 2;
    if (chanceOfAtMost(wrong, total, middle) <= risk) high = middle;
    else low = middle;
  }
  return high;
}

function startsFor(from: number, total: number, maxError: number, risk: number): number[] {
  const [first = 0, ...others] = STARTS.map((share) => from + Math.ceil(share * (total - from)));
  const later = others.filter((count) => count >= LEAST_LATER_START * examplesNeeded(maxError, risk));
  return [Math.max(first, examplesNeeded(maxError, risk / (later.length + 1))), ...later];
}

/**
 * While few are accepted, only the counts that allow one more mistake are tested. A count between those allows no more
 * than the one before it, and would end the sequence at a mistake that the next can bear.
 */
function gridFor(total: number, maxError: number, risk: number): (count: number) => boolean {
  const fineFrom = FINE_FROM * examplesNeeded(maxError, risk);
  const coarse = new Set<number>();
  for (let count = 1; count <= Math.min(total, fineFrom); count++)
    if (chanceOfAtMost(coarse.size, count, maxError) <= risk) coarse.add(count);
  const step = Math.ceil(total / FINE_STEPS);
  return (count) => count === total || (count > fineFrom ? count % step === 0 : coarse.has(count));
}

/** The binomial distribution function. Its terms are found in logarithms, since the first may underflow. */
export function chanceOfAtMost(wrong: number, total: number, share: number): number {
  if (wrong >= total) return 1;
  const logOdds = Math.log(share) - Math.log1p(-share);
  let logTerm = total * Math.log1p(-share);
  let sum = Math.exp(logTerm);
  for (let count = 1; count <= wrong; count++) {
    logTerm += Math.log((total - count + 1) / count) + logOdds;
    sum += Math.exp(logTerm);
  }
  return sum;
}
