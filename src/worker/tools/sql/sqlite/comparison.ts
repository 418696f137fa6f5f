// Writes a comparison or a sort key so that it means what it says, however the column stores its values.
import { quoteText } from "../../../toolkit/sql/names.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { affinityOf } from "../catalog.js";
import type { SqlValue } from "../driver.js";
import { boundsOf, type Period, periodOf, readYearOrMonth } from "../periods.js";
import {
  DAY_US,
  JULIAN_DAY_OF_1970,
  readDate,
  readNumber,
  readTime,
  UNITS_A_SECOND,
  writeTime,
} from "../stored-values.js";
import type { Relation } from "../syntax/comparisons.js";
import type { Dates, Numbers, Storage } from "./storage.js";

/** What is compared with values: a column, or an expression. */
export interface Subject {
  sql: string;
  /** For messages. */
  label: string;
  storage: Storage;
  /** What SQLite turns the other side into. */
  affinity: ReturnType<typeof affinityOf>;
}

/** Gives the SQL for a value that errand has worked out. */
export type Put = (value: string | number | bigint) => string;

const asLiteral: Put = (value) => (typeof value === "string" ? quoteText(value) : String(value));

/** Undefined where the plain comparison is right. Throws where a date cannot be compared with the column at all. */
export function compare(
  subject: Subject,
  relation: Relation,
  values: SqlValue[],
  put = asLiteral,
): string | undefined {
  if (values.length === 0) return undefined;
  const { storage } = subject;
  const periods = values.flatMap((value) => readPeriod(value, storage) ?? []);
  if (storage.kind !== "text" && periods.length === values.length) {
    requireTimes(subject, values[0]);
    const conditions = periods.map((period) => compareTime(subject, relation, period, put));
    return anyOf(conditions);
  }
  if (storage.kind === "dates" && storage.order === "unclear" && relation !== "in")
    requireTimes(subject, values[0]);
  return compareNumbers(subject, relation, values, put);
}

/** What to sort by. Undefined where the values sort rightly as they are, or cannot be read. */
export function sortKey({ sql, storage }: Pick<Subject, "sql" | "storage">): string | undefined {
  if (storage.kind === "numbers" && storage.epoch === "mixed") return timeOf(sql, storage, true);
  if (storage.kind === "numbers") return storage.isOrdered ? undefined : numberOf(sql, storage);
  return storage.kind === "dates" && !storage.isOrdered && storage.order !== "unclear"
    ? timeOf(sql, storage, true)
    : undefined;
}

/** Null for what is no number. */
export function numberOf(sql: string, storage: Storage): string {
  return `errand_number(${sql}, '${storage.kind === "numbers" ? storage.point : "."}')`;
}

/** Text that sorts as time does, and null for what is no time. */
export function timeOf(sql: string, storage: Storage, isUtc = false): string {
  const order = storage.kind === "dates" && storage.order ? quoteText(storage.order) : "NULL";
  const epoch =
    storage.kind === "numbers" && storage.epoch && storage.epoch !== "mixed"
      ? quoteText(storage.epoch)
      : "NULL";
  return `errand_${isUtc ? "utc" : "clock"}(${sql}, ${order}, ${epoch})`;
}

export function unclearDates(label: string): string {
  return `${label} holds dates as text such as 03/04/25, and its values do not tell the day, the month and the year apart, so they cannot be put in order. Rearrange them as YYYY-MM-DD with substr() in SQL, or store them so.`;
}

function requireTimes({ label, storage }: Subject, value: SqlValue | undefined): void {
  if (storage.kind === "dates" && storage.order === "unclear")
    throw new ToolError("invalid_input", unclearDates(label));
  if (storage.kind === "numbers" && !storage.epoch) {
    throw new ToolError(
      "invalid_input",
      `${label} holds numbers that are neither Unix times nor Julian days, so it cannot be compared with the date '${value}'. Compare it with a number.`,
    );
  }
}

function readPeriod(value: SqlValue, storage: Storage): Period | undefined {
  const isDates = storage.kind === "dates";
  const whole = readYearOrMonth(String(value));
  if (whole && (isDates || (String(value).includes("-") && storage.kind === "numbers" && storage.epoch)))
    return whole;
  const time = isDates
    ? readTime(value, storage.order === "unclear" ? undefined : storage.order)
    : typeof value === "string"
      ? readDate(value)
      : undefined;
  return time && periodOf(time);
}

function compareTime(subject: Subject, relation: Relation, period: Period, put: Put): string {
  const { sql, storage } = subject;
  const bound = (operator: ">=" | "<", timeUs: bigint) => {
    if (storage.kind === "numbers" && !storage.hasText && storage.epoch !== "mixed")
      return `${sql} ${operator} ${put(toEpoch(timeUs, storage))}`;
    const exact = () => `${timeOf(sql, storage, period.isUtc)} ${operator} ${put(writeTime(timeUs))}`;
    if (storage.kind !== "dates" || !storage.isIso) return exact();
    const byDay = (days: bigint) =>
      `${sql} ${operator} ${put(writeTime(timeUs + days * DAY_US).slice(0, 10))}`;
    if (!period.isMoment) return byDay(0n);
    // An index finds the days around the moment, and only their rows are read as times.
    const [outer, inner] = operator === ">=" ? [-1n, 2n] : [2n, -1n];
    return `${byDay(outer)} AND (${byDay(inner)} OR ${exact()})`;
  };
  const bounds = boundsOf(relation, period).map(([operator, timeUs]) => bound(operator, timeUs));
  if (relation !== "in" && hasStrayDates(storage)) bounds.push(`${timeOf(sql, storage)} IS NOT NULL`);
  return `(${bounds.join(" AND ")})`;
}

function hasStrayDates(storage: Storage): storage is Dates {
  return storage.kind === "dates" && storage.isIso && storage.strays !== undefined;
}

/** The least stored number that is not before a time. */
function toEpoch(timeUs: bigint, { epoch }: Numbers): number | bigint {
  if (epoch === "YYYYMMDD")
    return BigInt(
      writeTime(timeUs + DAY_US - 1n)
        .slice(0, 10)
        .replaceAll("-", ""),
    );
  // A Julian day is exact to the millisecond only, so the bound lies between two.
  if (epoch === "Julian days")
    return JULIAN_DAY_OF_1970 + (Math.ceil(Number(timeUs) / 1000) - 0.5) / 86_400_000;
  const scaled = timeUs * BigInt(UNITS_A_SECOND[epoch as keyof typeof UNITS_A_SECOND]);
  const whole = scaled / 1_000_000n;
  return scaled % 1_000_000n === 0n && BigInt.asIntN(64, whole) === whole ? whole : Number(scaled) / 1e6;
}

function compareNumbers(
  { sql, storage, affinity }: Subject,
  relation: Relation,
  values: SqlValue[],
  put: Put,
) {
  const point = storage.kind === "numbers" ? storage.point : ".";
  const numbers = values.flatMap((value) => readNumber(value) ?? readNumber(value, point) ?? []);
  if (numbers.length < values.length) return undefined;
  const isText = values.every((value) => typeof value === "string");
  const against = (left: string, rights: (string | number | bigint)[]) =>
    relation === "in"
      ? `${left} IN (${rights.map(put).join(", ")})`
      : `${left} ${relation} ${rights.map(put)}`;
  const isNumeric = affinity !== "text" && affinity !== "none";

  if (storage.kind === "dates" || (storage.kind === "text" && (affinity !== "none" || isText)))
    return undefined;
  if (storage.kind === "text")
    return relation === "in" ? against(sql, [...numbers, ...numbers.map(String)]) : undefined;
  if (storage.kind === "unknown")
    return isNumeric || (isText && affinity === "text")
      ? undefined
      : against(numberOf(sql, storage), numbers);
  if (!storage.hasText)
    return isNumeric || values.every((value) => typeof value !== "string")
      ? undefined
      : against(sql, numbers);
  if (isText && storage.isCode && (relation === "in" || storage.isOrdered)) return undefined;
  if (relation !== "in") return against(numberOf(sql, storage), numbers);
  if (isText && affinity === "text") return undefined;
  // Both spellings, so that an index serves.
  if (storage.isPlain) return against(sql, [...numbers.map(String), ...numbers]);
  return against(numberOf(sql, storage), numbers);
}

/** Nested by halves, since SQLite limits an expression's depth. */
function anyOf(conditions: string[]): string {
  const half = conditions.length >> 1;
  return half === 0
    ? conditions.join("")
    : `(${anyOf(conditions.slice(0, half))} OR ${anyOf(conditions.slice(half))})`;
}
