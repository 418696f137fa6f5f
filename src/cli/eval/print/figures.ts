import type { Threshold } from "../../../worker/evaluation/threshold.js";

/** 0% and 100% mean none and all. */
export function percent(share: number): string {
  const rounded = Math.round(share * 100);
  if (rounded === 0 && share > 0) return "<1%";
  return rounded === 100 && share < 1 ? ">99%" : `${rounded}%`;
}

/** Rounded outward, so that it never claims more than the sample does. */
export function range({ low, high }: { low: number; high: number }): string {
  return `${Math.floor(low * 100 + 1e-9)}–${Math.ceil(high * 100 - 1e-9)}%`;
}

/** A share that the user gave, as exactly as they gave it. */
export function exactPercent(share: number): string {
  return `${Number((share * 100).toPrecision(10))}%`;
}

/** With two digits of its distance from the nearer of 0 and 1, as in 0.00042, 0.57 and 0.9968. */
export function formatLevel(confidence: number): string {
  if (confidence < 0.9) return String(Number(confidence.toPrecision(2)));
  return String(Number(confidence.toFixed(Math.min(7, 1 + Math.ceil(-Math.log10(1 - confidence))))));
}

/** On the calibrated scale, where there is one. */
export function levelOf({ calibrated, raw }: Threshold): number {
  return calibrated ?? raw;
}

/** The point of the curve that a `minConfidence` gives. Undefined where it accepts no call. */
export function atLevel(thresholds: readonly Threshold[], level: number): Threshold | undefined {
  return thresholds.findLast(({ confidence }) => confidence >= level);
}

/** The top of an axis of error: the least round share that the values fit under. */
export function axisTop(shares: number[]): number {
  return [0.04, 0.08, 0.2, 0.4, 0.6, 0.8].find((top) => shares.every((share) => share <= top)) ?? 1;
}
