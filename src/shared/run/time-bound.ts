// The ends of a filter's span of time.
import { z } from "zod";

const UNITS_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };
const AGO = /^(\d{1,6})([smhdw])$/;
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/;

export const timeBoundSchema = z
  .string()
  .refine(
    (text) => !Number.isNaN(timeMsOf(text, "since")),
    "give a day such as 2025-03-31, a time such as 2025-03-31T08:00Z, or an age such as 7d",
  );

/** In UTC unless it has an offset. A day runs `until` its end. */
export function timeMsOf(text: string, end: "since" | "until"): number {
  const [, count, unit = ""] = AGO.exec(text) ?? [];
  if (count) return Date.now() - Number(count) * (UNITS_MS[unit] ?? 0);
  const [, day = "", time, zone = "Z"] = MOMENT.exec(text) ?? [];
  // `Date.parse` takes the 30th of February for a day in March.
  if (!z.iso.date().safeParse(day).success) return Number.NaN;
  const timeMs = Date.parse(`${day}T${time ?? "00:00"}${zone}`);
  return time === undefined && end === "until" ? timeMs + (UNITS_MS.d ?? 0) : timeMs;
}
