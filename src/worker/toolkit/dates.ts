// Dates and times as sources write them, turned into the forms that schemas ask for.
import { casual as chrono } from "chrono-node/en";

const NUMERIC = /(?<![\d/.-])(\d{1,4})([/.-])(\d{1,2})\2(\d{4}|\d\d?)(?!\d|[/.-]\d)/g;
const PACKED = /^((?:19|20)\d\d)(\d\d)(\d\d)$|^(\d\d)(\d\d)((?:19|20)\d\d)$/;
const SPEAKS_OF_NOW =
  /\b(today|tonight|tomorrow|yesterday|now|ago|recent(ly)?|(mon|tues|wednes|thurs|fri|satur|sun)day|(last|next|this|past|coming|current|in) (\w+ )?(day|week|weekend|month|quarter|year)s?)\b/i;
const SPEAKS_OF_PAST = /\b(was|were|did|since)\b/i;
const PART_OF_DAY = /morning|afternoon|evening|night/i;
const NAMED_ZONE = /\p{L}{3}\/\p{L}{3}/u;
/** Bounds the work done on the event loop. */
const MAX_PARSED_LENGTH = 3000;
/** A state and its ZIP code, or a telephone number as North America writes it. */
const AMERICAN =
  /\b[A-Z]{2},? \d{5}(-\d{4})?\b(?<=\b(A[KLRZ]|C[AOT]|D[CE]|FL|GA|HI|I[ADLN]|K[SY]|LA|M[ADEINOST]|N[CDEHJMVY]|O[HKR]|PA|RI|S[CD]|T[NX]|UT|V[AT]|W[AIVY]),? [\d-]+)|\(\d{3}\) ?\d{3}-\d{4}\b/;
/** A year of two digits is at most this far ahead. */
const YEARS_AHEAD = 20;

export interface DateSetting {
  /** All the text that a value may come from. */
  source: string;
  /** The field's description, which may give the order of day and month. */
  description: string;
  /** The order of day and month where neither of those settles it. */
  order?: DayOrder | undefined;
  now: Date;
}

export type DayOrder = "dayFirst" | "monthFirst";

export interface Day {
  /** As 2025-12-31. */
  iso: string;
  /** Set where the source's date can be read another way, and nothing settles which. */
  ambiguity?: { written: string; other: string };
}

const pad = (value: number, length = 2) => String(value).padStart(length, "0");

export function isoOf(year: number, month: number, day: number): string | undefined {
  const date = new Date(Date.UTC(year, month - 1, day));
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === day
    ? `${pad(year, 4)}-${pad(month)}-${pad(day)}`
    : undefined;
}

const dayOf = (date: Date) =>
  `${pad(date.getFullYear(), 4)}-${pad(date.getMonth() + 1)}-${pad(date.getDate())}`;

export function fullYear(digits: string, now: Date): number {
  const year = Number(digits);
  if (digits.length !== 2) return year;
  return year + (2000 + year > now.getFullYear() + YEARS_AHEAD ? 1900 : 2000);
}

type NumericDate = { written: string } & Partial<Record<DayOrder | "yearFirst" | "misread", string>>;

/** Each date in digits of a text, with the days that it can mean. */
export function numericDates(text: string, now: Date): NumericDate[] {
  return [...text.matchAll(NUMERIC)].flatMap((match): NumericDate | [] => {
    const [written, first = "", , second = "", third = ""] = match;
    const [one, two, three] = [Number(first), Number(second), Number(third)];
    if (first.length === 4) return { written, yearFirst: isoOf(one, two, three) };
    if (first.length === 3 || third.length === 1) return [];
    const year = fullYear(third, now);
    // A model takes the 18 of 18/03/19 for a year, where people hardly ever mean that.
    const misread = third.length === 2 ? isoOf(2000 + one, two, three) : undefined;
    return { written, dayFirst: isoOf(year, two, one), monthFirst: isoOf(year, one, two), misread };
  });
}

/** The order that the description states, or that the source's other dates prove. */
export function settledOrder({ source, description, now }: DateSetting): DayOrder | undefined {
  if (/\bday[ -]first|\bDD?[/.-]MM?[/.-]YY/i.test(description)) return "dayFirst";
  if (/\bmonth[ -]first|\bMM?[/.-]DD?[/.-]YY/i.test(description)) return "monthFirst";
  const dates = numericDates(source, now);
  const isDayFirst = dates.some(({ dayFirst, monthFirst }) => dayFirst && !monthFirst);
  const isMonthFirst = dates.some(({ dayFirst, monthFirst }) => monthFirst && !dayFirst);
  return isDayFirst === isMonthFirst ? undefined : isDayFirst ? "dayFirst" : "monthFirst";
}

/** The day that a model's text stands for. One that it converted itself is traced to the source, and read anew. */
export function readDay(text: string, setting: DateSetting): Day | undefined {
  const { source, now } = setting;
  const packed = PACKED.exec(text.trim())?.slice(1).filter(Boolean).join("/");
  const [own] = numericDates((packed ?? text).replace(/T(?=\d)/, " "), now);
  if (!own) {
    const [parsed] = chrono.parse(text, now);
    const isWhole = parsed?.start.isCertain("day") || parsed?.start.isCertain("weekday");
    return parsed && isWhole ? { iso: dayOf(weekdayIn(text, source, now) ?? parsed.date()) } : undefined;
  }

  const converted = own.yearFirst;
  const inSource = numericDates(source, now);
  const isStated = () =>
    inSource.some(({ yearFirst }) => yearFirst === converted) ||
    chrono
      .parse(source.slice(0, MAX_PARSED_LENGTH).replace(NUMERIC, ""), now)
      .some(({ start }) => start.isCertain("day") && dayOf(start.date()) === converted);
  const origin =
    converted && inSource.find((date) => [date.dayFirst, date.monthFirst, date.misread].includes(converted));
  if (converted && (!origin || isStated())) return { iso: converted };

  const { written, dayFirst, monthFirst } = origin || own;
  if (!dayFirst || !monthFirst || dayFirst === monthFirst) {
    const iso = dayFirst ?? monthFirst;
    return iso ? { iso } : undefined;
  }
  const order = settledOrder(setting) ?? setting.order;
  if (order) return { iso: order === "dayFirst" ? dayFirst : monthFirst };
  const [iso, other] = AMERICAN.test(source) ? [monthFirst, dayFirst] : [dayFirst, monthFirst];
  return { iso, ambiguity: { written, other } };
}

/** A bare weekday is the next one, or the last where the source speaks of the past. The library takes the nearest. */
function weekdayIn(text: string, source: string, now: Date): Date | undefined {
  if (!/^\W*(on )?(mon|tues|wednes|thurs|fri|satur|sun)day\b(?!.*\bweek\b)/i.test(text)) return undefined;
  const next = chrono.parseDate(text, now, { forwardDate: true }) ?? undefined;
  if (next && dayOf(next) !== dayOf(now) && SPEAKS_OF_PAST.test(source)) next.setDate(next.getDate() - 7);
  return next;
}

/** The time of day in a text as 14:05:00, and its offset from UTC in minutes if it has one. A day alone begins at midnight. */
export function readTime(text: string, now: Date): { clock: string; offset: number | undefined } | undefined {
  const rest = text
    .replace(/T(?=\d)/, " ")
    .replace(NUMERIC, "")
    .replace(PACKED, "");
  const parts = chrono.parse(rest, now);
  const start = parts.find((part) => part.start.isCertain("hour"))?.start;
  if (!start) {
    const unread = parts.reduce((left, part) => left.replace(part.text, ""), rest);
    return /\d/.test(unread) || PART_OF_DAY.test(rest) ? undefined : { clock: "00:00:00", offset: undefined };
  }
  const offset = start.isCertain("timezoneOffset") ? (start.get("timezoneOffset") ?? undefined) : undefined;
  if (offset === undefined && NAMED_ZONE.test(rest)) return undefined;
  const clock = (["hour", "minute", "second"] as const).map((unit) => pad(start.get(unit) ?? 0)).join(":");
  return { clock, offset };
}

/** Tells the model the day, and what the request's relative dates come to, if it has any. */
export function todayFor(query: string, now: Date): string[] {
  if (!SPEAKS_OF_NOW.test(query)) return [];
  const weekday = now.toLocaleDateString("en", { weekday: "long" });
  const worked = chrono
    .parse(query, now)
    .filter(({ text, end }) => !end && /day|tomorrow/i.test(text) && !/^today$|\bdays$/i.test(text))
    .map((parsed) => ` "${parsed.text}" is ${dayOf(weekdayIn(parsed.text, query, now) ?? parsed.date())}.`);
  return [`Today is ${weekday}, ${dayOf(now)}.${worked.join("")}`];
}
