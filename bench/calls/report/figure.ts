import { auroc, interval } from "../../../src/worker/evaluation/statistics.js";
import { seededRandom } from "../../statistics.js";
import type { Speed } from "../contestants/peer-trial.js";
import { slotF1 } from "../sets/snips.js";
import type { Marked, Result } from "../sets/suite.js";

export interface Figure {
  /** NaN where the sample does not define it, such as a share of nothing. */
  value: number;
  /** Half the width of the 95% interval. Absent for a count and for a bare timing. */
  margin?: number;
  n: number;
  unit: "share" | "score" | "ratio" | "count";
}

const RESAMPLES = 1000;

export function share(count: number, total: number): Figure {
  const { low, high } = interval(count, total);
  return { value: count / total, margin: (high - low) / 2, n: total, unit: "share" };
}

export function shareOf<Answer>(answers: Answer[], counts: (answer: Answer) => unknown): Figure {
  return share(answers.filter(counts).length, answers.length);
}

export function rightShare(answers: { isRight: boolean }[]): Figure {
  return shareOf(answers, ({ isRight }) => isRight);
}

export function slotScore(answers: Pick<Marked, "snips">[]): Figure {
  const scores = answers.flatMap(({ snips }) => snips ?? []);
  return { ...bootstrap(scores, slotF1), unit: "score" };
}

/** Over the calls that have a confidence. A failed run has none, and would be too easy to tell from a right one. */
export function confidenceScore(answers: { isRight: boolean; confidence?: number | undefined }[]): Figure {
  const samples = answers.flatMap(({ confidence, isRight }) =>
    confidence === undefined ? [] : [{ confidence, isRight }],
  );
  return { ...bootstrap(samples, (drawn) => auroc(drawn) ?? Number.NaN), unit: "score" };
}

export function speedOf({ answers, seconds }: Result): Speed {
  const right = answers.filter(({ isRight }) => isRight).length;
  return { callsPerSecond: answers.length / seconds, rightPerSecond: right / seconds };
}

export function callsRatio(ours: Result, theirs: Result): Figure {
  return { value: theirs.seconds / ours.seconds, n: pairsOf(ours, theirs).length, unit: "ratio" };
}

/** The margin is that of the numbers of right calls, case by case. The two timings count as exact. */
export function rightPerSecondRatio(ours: Result, theirs: Result): Figure {
  const ratio = (pairs: [Marked, Marked][]) => {
    const right = (side: 0 | 1) => pairs.filter((pair) => pair[side].isRight).length;
    return right(0) / ours.seconds / (right(1) / theirs.seconds);
  };
  return { ...bootstrap(pairsOf(ours, theirs), ratio), unit: "ratio" };
}

export function formatNumber(value: number, unit: Figure["unit"]): string {
  if (Number.isNaN(value)) return "undefined";
  if (!Number.isFinite(value)) return "unbounded";
  if (unit === "share") return `${(value * 100).toFixed(1)}%`;
  return unit === "count" ? String(value) : `${value.toFixed(2)}${unit === "ratio" ? "×" : ""}`;
}

export function formatMargin({ value, margin, unit }: Figure): string {
  return margin === undefined || Number.isNaN(value) ? "" : `± ${formatNumber(margin, unit)}`;
}

export function formatFigure(figure: Figure): string {
  return `${formatNumber(figure.value, figure.unit)} ${formatMargin(figure)}`.trim();
}

function pairsOf(ours: Result, theirs: Result): [Marked, Marked][] {
  const idsOf = ({ answers }: Result) => answers.map(({ id }) => id).join();
  if (idsOf(ours) !== idsOf(theirs)) throw new Error("A ratio needs both passes to be of the same cases.");
  return ours.answers.map((answer, index) => [answer, theirs.answers[index] as Marked]);
}

/** A percentile bootstrap, seeded so that the same answers give the same margin. */
function bootstrap<Item>(items: Item[], measure: (drawn: Item[]) => number): Omit<Figure, "unit"> {
  const random = seededRandom();
  const draw = () => items[Math.floor(random() * items.length)] as Item;
  const values = Float64Array.from({ length: RESAMPLES }, () => measure(items.map(draw)))
    .filter((value) => !Number.isNaN(value))
    .sort();
  const at = (quantile: number) => values[Math.floor(quantile * values.length)] ?? Number.NaN;
  return { value: measure(items), margin: (at(0.975) - at(0.025)) / 2, n: items.length };
}
