import type { Call } from "../../../shared/run/step.js";

/** From here up, a confidence is shown as good. */
export const SURE = 0.8;
/** Below this, it is shown as bad. */
export const UNSURE = 0.5;

/** Rounded down, so that a call just under its threshold never reads as on it. */
export const wholePercent = (confidence: number) => `${Math.floor(confidence * 100 + 1e-9)}%`;

/**
 * The fields to look at, with their confidence: the least sure unless even that is good, and any other that is bad.
 * A strict threshold holds good calls too, and there the least sure is named if much of the doubt is its own.
 */
export function doubtfulFields(
  { confidence = 1, fieldConfidence = {} }: Call,
  isHeld = false,
): Map<string, number> {
  const isWeak = (value: number) => value < SURE || (isHeld && value < Math.cbrt(confidence));
  const fields = Object.entries(fieldConfidence).sort(([, left], [, right]) => left - right);
  return new Map(fields.filter(([, value], rank) => (rank === 0 ? isWeak(value) : value < UNSURE)));
}
