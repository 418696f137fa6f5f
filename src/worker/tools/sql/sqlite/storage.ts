// How a column stores its numbers or its times, which in SQLite only its values can tell.
import { quoteName } from "../../../toolkit/sql/names.js";
import type { Column } from "../catalog.js";
import type { Database } from "../database.js";
import { firstRows, inspectBriefly } from "../samples.js";
import {
  DAY_US,
  type DayOrder,
  type Epoch,
  epochOf,
  hasCaseBeyondAscii,
  readDate,
  readNumber,
  readTime,
} from "../stored-values.js";

/** At each end of a table, since a program may have changed how it writes. */
const SAMPLE = { rows: 50_000, values: 1000 };
const TIMEOUT_MS = 1000;
const NO_VALUE = /^\s*(?:|-+|\?|n\/?a|null|none|nan|unknown|tbd|0000-00-00.*)$/i;
const DAY_AND_MONTH = /^(\d\d?)([-/.])(\d\d?)\2\d{4}/;
const SHORT_DATE = /^(?:(?:0?[1-9]|1[0-2])([-/])[0-3]?\d\1|[0-3]?\d([-/])(?:0?[1-9]|1[0-2])\2)\d\d(?: |$)/;

export interface Numbers {
  kind: "numbers";
  /** Whether any value is text, which SQLite orders by its characters and after every number. */
  hasText: boolean;
  /** Whether any is no number: a placeholder such as `n/a`, or other text. */
  strays: "placeholders" | "text" | undefined;
  /** Whether each is written as SQLite would write it, so that equal numbers are equal text. */
  isPlain: boolean;
  /** Whether any has a unit, brackets or a separator of thousands. */
  hasSigns: boolean;
  /** Digits that name something, as a postcode does. */
  isCode: boolean;
  /** Whether SQLite's own order is right for them. */
  isOrdered: boolean;
  point: "." | ",";
  /** What they count if they are times. */
  epoch: Epoch | "mixed" | undefined;
  /** Whether each would then be a time from 1990 to 2050. */
  isRecent: boolean;
}

export interface Dates {
  kind: "dates";
  /** Whether each is text that starts with `YYYY-MM-DD`. */
  isIso: boolean;
  hasTimes: boolean;
  hasZones: boolean;
  strays: Numbers["strays"];
  isOrdered: boolean;
  order: DayOrder | "unclear" | undefined;
  /** The `shapeOf` every value, where they all have the same. */
  shape: string | undefined;
}

/** It is `unknown` where no value was seen, in the time allowed. */
export type Storage = Numbers | Dates | { kind: "text"; hasCaseBeyondAscii: boolean } | { kind: "unknown" };

export async function readStorage(database: Database, column: Column): Promise<Storage> {
  const read = (rows: string) =>
    inspectBriefly<[value: string | number, isText: number]>(
      database,
      `SELECT iif(typeof(value) = 'text', substr(value, 1, 100), value), typeof(value) = 'text' FROM ${rows}
       WHERE typeof(value) NOT IN ('null', 'blob') LIMIT ${SAMPLE.values}`,
      TIMEOUT_MS,
    );
  const first = await read(firstRows(column, SAMPLE.rows));
  // This fails at once for a view or a table with no rowid, whose first rows must do.
  const last = await read(
    `(SELECT ${quoteName(column.name)} AS value FROM ${quoteName(column.table)} ORDER BY rowid DESC LIMIT ${SAMPLE.rows})`,
  );
  return storageOf([
    ...new Set([...first, ...last].map(([value, isText]) => (isText ? value : Number(value)))),
  ]);
}

/** What most of the values are decides. */
export function storageOf(all: (string | number)[]): Storage {
  const values = all.filter((value) => typeof value === "number" || !NO_VALUE.test(value));
  if (values.length === 0) return { kind: "unknown" };
  const texts = values.filter((value) => typeof value === "string");
  const straysAmong = (count: number) =>
    count < values.length ? "text" : values.length < all.length ? "placeholders" : undefined;

  const countWith = (point: "." | ",") =>
    texts.filter((text) => readNumber(text, point) !== undefined).length;
  const hasCommas = texts.some((text) => /,\d\d(?!\d)/.test(text) || /,\d\D*$/.test(text));
  const point = hasCommas && countWith(",") > countWith(".") ? "," : ".";
  const numbers = values.flatMap((value) => readNumber(value, point) ?? []).map(Number);
  const dates = texts.filter(
    (text) => readDate(text, "day first") ?? readDate(text, "month first") ?? SHORT_DATE.test(text),
  );
  const times = dates.length + numbers.filter(epochOf).length;
  if (dates.length > 0 && times > values.length / 2)
    return datesOf(dates, times > dates.length, straysAmong(times));
  if (numbers.length <= values.length / 2)
    return { kind: "text", hasCaseBeyondAscii: texts.some(hasCaseBeyondAscii) };

  const hasText = all.some((value) => typeof value === "string");
  const isAllText = texts.length === values.length;
  const width = texts[0]?.length ?? 0;
  const isEven = isAllText && texts.every((text) => text.length === width && /^\d+$/.test(text));
  const strays = straysAmong(numbers.length);
  const isLongCode = (isEven && width > 4) || texts.some((text) => /^(?:0\d{4,}|\+\d{7,})$/.test(text));
  return {
    kind: "numbers",
    hasText,
    strays,
    isPlain: texts.every((text) => String(readNumber(text) ?? text) === text),
    hasSigns: texts.some(
      (text) =>
        (/[^\d.,eE+-]|.-$/.test(text.trim()) && readNumber(text, point) !== undefined) ||
        (point === "." && text.includes(",")),
    ),
    isCode: isLongCode || texts.some((text) => /^0\d+$/.test(text)),
    isOrdered: !hasText || (isEven ? width > 3 && !strays : isLongCode),
    point,
    epoch: epochAmong(numbers),
    isRecent: numbers.every((number) => {
      const timeUs = readTime(number)?.clockUs ?? 0n;
      return timeUs > 20n * 365n * DAY_US && timeUs < 80n * 365n * DAY_US;
    }),
  };
}

function datesOf(dates: string[], hasEpochs: boolean, strays: Dates["strays"]): Dates {
  const isIso = !hasEpochs && dates.every((text) => /^\d{4}-\d\d-\d\d(?!\d)/.test(text));
  const times = dates.map((text) => readDate(text, "day first") ?? readDate(text, "month first"));
  const hasZones = times.some((time) => time?.offsetUs !== undefined);
  // Without a zone after it, a shorter time still sorts before a longer one.
  const shapes = dates
    .filter((text) => text.length > 10)
    .map((text) =>
      text.slice(10).replace(/^(.)\d\d:[\d:.]+/, (clock, gap) => gap + (hasZones ? clock.length : "")),
    );
  return {
    kind: "dates",
    isIso,
    hasTimes: hasEpochs || times.some((time) => time?.isDay === false),
    hasZones,
    strays,
    isOrdered: isIso && !strays && new Set(shapes).size <= 1,
    order: orderOf(dates),
    shape: new Set(dates.map(shapeOf)).size === 1 ? shapeOf(dates[0] ?? "") : undefined,
  };
}

/** Two ISO times of the same shape compare as text as they do in time. */
export function shapeOf(text: string): string {
  return text.replace(/^[\d-]+(?:.[\d:.]+)?/, (start) => start.replace(/\d/g, "0"));
}

function orderOf(dates: string[]): Dates["order"] {
  if (dates.some((text) => SHORT_DATE.test(text))) return "unclear";
  const parts = dates.map((text) => DAY_AND_MONTH.exec(text.trim())).filter((match) => match !== null);
  if (parts.length === 0) return undefined;
  const isMonthFirst = parts.some(([, , , second]) => Number(second) > 12);
  const isDayFirst = parts.some(
    ([, first, separator]) => Number(first) > 12 || (separator === "." && !isMonthFirst),
  );
  if (isDayFirst === isMonthFirst) return "unclear";
  return isDayFirst ? "day first" : "month first";
}

/** The middle value tells, since a time near 1970 is a small number in any unit. */
function epochAmong(numbers: number[]): Numbers["epoch"] {
  const sorted = numbers
    .filter((number) => number !== 0)
    .sort((left, right) => Math.abs(left) - Math.abs(right));
  const epoch = epochOf(sorted[sorted.length >> 1] ?? 0);
  const isRecent = (number: number, scale: number) => number > 5e8 * scale && number < 4e9 * scale;
  const scales = [1, 1e3, 1e6, 1e9].filter((scale) => sorted.some((number) => isRecent(number, scale)));
  return epoch &&
    scales.length > 1 &&
    sorted.every((number) => scales.some((scale) => isRecent(number, scale)))
    ? "mixed"
    : epoch;
}

/** Whether the column is declared `COLLATE NOCASE`, which no pragma tells. */
export async function ignoresCase(database: Database, { table, name }: Column): Promise<boolean> {
  const rows = await inspectBriefly(
    database,
    `SELECT ${quoteName(name)} FROM ${quoteName(table)} WHERE 0 UNION SELECT 'a' UNION SELECT 'A'`,
    TIMEOUT_MS,
  );
  return rows.length === 1;
}
