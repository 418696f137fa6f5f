// Writes a comparison of a typed column with values, so that it finds what the same one finds in SQLite.
import type { Dialect } from "../../../toolkit/sql/names.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { shorten } from "../../../toolkit/wording.js";
import type { Column } from "../catalog.js";
import type { SqlValue } from "../driver.js";
import { FLAGS } from "../general/column-writer.js";
import { boundsOf, type Period, periodOf, readYearOrMonth } from "../periods.js";
import { readDate, readNumber, writeTime } from "../stored-values.js";
import type { Relation } from "../syntax/comparisons.js";
import { isNumeric, kindOf } from "./column-types.js";

const DECIMAL = /^-?\d+(\.\d+)?$/;
const UUID = /^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i;

export interface Subject {
  sql: string;
  column: Column;
  dialect: Dialect;
}

/** Binds a text, which the server reads as the type that it meets, and gives its SQL. */
export type Put = (text: string) => string;

/** A value that the column cannot hold equals none of its rows, and is refused as a bound. */
export function compare(subject: Subject, relation: Relation, values: SqlValue[], put: Put): string {
  const { sql, column } = subject;
  const kind = kindOf(column);
  if (values.length === 0) return "1 = 0";
  const texts = values.map(String);
  if (kind === "timestamp" || kind === "date") {
    const conditions = texts.map((text) => {
      const time = readDate(text);
      const period = time ? periodOf(time) : readYearOrMonth(text);
      if (!period) throw refusal(column, text, "a date, as YYYY-MM-DD");
      return compareTime(subject, relation, period, put);
    });
    return `(${conditions.join(" OR ")})`;
  }
  const operands = texts.flatMap((text) => operandOf(subject, text, put) ?? []);
  const [only] = operands;
  if (only === undefined) {
    if (relation === "in") return `${sql} <> ${sql}`;
    throw refusal(column, texts.join(), isNumeric(kind) ? "a number" : "a value of that type");
  }
  if (operands.length > 1) return `${sql} IN (${operands.join(", ")})`;
  return `${sql} ${relation === "in" ? "=" : relation} ${only}`;
}

/** A number is written out, since a bound one would be taken for a whole number, or lose digits. */
function operandOf({ column, dialect }: Subject, text: string, put: Put): string | undefined {
  const kind = kindOf(column);
  if (kind === "boolean") {
    const flag = FLAGS.findIndex((words) => words.includes(text.trim().toLowerCase()));
    if (flag >= 0) return flag === 1 ? "TRUE" : "FALSE";
    // MySQL's is a small integer.
    return dialect === "MySQL" && DECIMAL.test(text) ? text : undefined;
  }
  if (isNumeric(kind)) {
    const digits = DECIMAL.test(text) ? text : readNumber(text)?.toString();
    return digits && kind === "single"
      ? `CAST(${digits} AS ${dialect === "MySQL" ? "FLOAT" : "real"})`
      : digits;
  }
  if (kind === "uuid" && !UUID.test(text)) return undefined;
  if (dialect === "PostgreSQL" && (text.includes("\0") || column.labels?.includes(text) === false))
    return undefined;
  return put(text);
}

function compareTime(
  { sql, column, dialect }: Subject,
  relation: Relation,
  period: Period,
  put: Put,
): string {
  const operand = (timeUs: bigint) => {
    // The day after the last one that can be written.
    const time = writeTime(timeUs).replace("9999-99-99", "9999-12-31T23:59:59.999999").replace("T", " ");
    if (!period.isMoment && time.endsWith("00.000000")) return put(time.slice(0, 10));
    if (dialect === "PostgreSQL") {
      const bound = put(period.isUtc ? `${time}+00` : time);
      return kindOf(column) === "date" ? `CAST(${bound} AS timestamp)` : bound;
    }
    // MySQL shows and compares a TIMESTAMP in the session's time zone.
    const isZoned =
      period.isUtc && column.type.startsWith("timestamp") && timeUs > 0n && timeUs < 2n ** 31n * 1_000_000n;
    return isZoned ? `from_unixtime(${timeUs} * 0.000001)` : `CAST(${put(time)} AS DATETIME(6))`;
  };
  return boundsOf(relation, period)
    .map(([operator, timeUs]) => `${sql} ${operator} ${operand(timeUs)}`)
    .join(" AND ");
}

function refusal({ table, name, type }: Column, text: string, wanted: string): ToolError {
  return new ToolError(
    "invalid_input",
    `${table}.${name} has the type ${type}, so it cannot be compared with ${JSON.stringify(shorten(text, 80))}. Give ${wanted}.`,
  );
}
