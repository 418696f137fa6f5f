// A day or a month that a column of times is compared with stands for all of it.
import { DAY_US, startOfDay, type Time } from "./stored-values.js";
import type { Relation } from "./syntax/comparisons.js";

/** A year, a month, a day, or the one microsecond of a moment. Its end is no part of it. */
export interface Period {
  startUs: bigint;
  endUs: bigint;
  isMoment: boolean;
  /** Otherwise it is compared with the day and time that a row has written, whatever that row's offset. */
  isUtc: boolean;
}

/** Of `2025` and `2025-03`. */
export function readYearOrMonth(text: string): Period | undefined {
  const [, year, month] = /^(\d{4})(?:-(\d\d))?$/.exec(text) ?? [];
  if (!year) return undefined;
  const startUs = startOfDay(Number(year), Number(month ?? 1), 1);
  const endUs =
    month && month !== "12"
      ? startOfDay(Number(year), Number(month) + 1, 1)
      : startOfDay(Number(year) + 1, 1, 1);
  return startUs === undefined || endUs === undefined
    ? undefined
    : { startUs, endUs, isMoment: false, isUtc: false };
}

export function periodOf({ clockUs, offsetUs, isDay }: Time): Period {
  const startUs = clockUs - (offsetUs ?? 0n);
  return { startUs, endUs: startUs + (isDay ? DAY_US : 1n), isMoment: !isDay, isUtc: offsetUs !== undefined };
}

/** What a time must meet to stand in that relation to the period. */
export function boundsOf(
  relation: Relation,
  { startUs, endUs }: Period,
): [operator: ">=" | "<", timeUs: bigint][] {
  if (relation === "in")
    return [
      [">=", startUs],
      ["<", endUs],
    ];
  return [[relation.startsWith(">") ? ">=" : "<", relation === ">=" || relation === "<" ? startUs : endUs]];
}
