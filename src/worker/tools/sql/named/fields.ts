// A named query's parameter as a field of its tool's input.
import { z } from "zod";
import { knownValues } from "../../../toolkit/offer.js";
import { lowerAscii } from "../../../toolkit/sql/names.js";
import { affinityOf, type Column } from "../catalog.js";
import { parseWideInteger, toSqlValue, WIDE_INTEGER } from "../database.js";
import type { SqlValue } from "../driver.js";
import type { ColumnSample } from "../samples.js";
import type { Numbers, Storage } from "../sqlite/storage.js";
import { type ComputedType, type ExpressionType, typeOfCast } from "../syntax/expression-type.js";
import type { Role, Use } from "./parameter-uses.js";

const LEADS: Record<Role, string> = {
  equal: "",
  "lower bound": "lower bound for ",
  "upper bound": "upper bound for ",
  pattern: "pattern for ",
  part: "text to find in ",
  operand: "used with ",
};

const ISO_TIME =
  /^[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]{1,9})?)?(Z|[+-][0-9]{2}:[0-9]{2})?)?$/;
const DECIMAL = /^-?[0-9]+(\.[0-9]+)?$/;
const TIME_WORD =
  /^(at|on|ts|day|born|dob|birth.*|.*(date|time|stamp|epoch).*|created|updated|modified|expir.*)$/;
const OTHER_WORD = /^(id|no|number|code|phone|isbn|amount|total|price|cents|size|bytes|count|duration)$/;

const NO_SAMPLE: ColumnSample = { storage: undefined, hasWideIntegers: false, values: [] };

interface Field {
  schema: z.ZodType;
  /** Also takes whatever a schema that the user put in place of `schema` lets through. */
  bind(value: unknown): SqlValue;
}

type NotedField = Field & { note?: string };

const bindInteger = (value: unknown) => parseWideInteger(value) ?? toSqlValue(value);
// Left REAL, so that `:cents / 100` does not become a division of integers.
const bindNumber = (value: unknown) => (typeof value === "number" ? value : bindInteger(value));

/** `sample` and `storage` are of the column that the parameter meets, if it meets one. */
export function toField(use: Use | undefined, sample: ColumnSample = NO_SAMPLE, storage?: Storage): Field {
  if (!use) return { schema: z.union([z.string(), z.number()]), bind: toSqlValue };
  const { type, role } = use;
  const { note, ...item } =
    type.kind === "column" ? columnField(type, role, sample, storage) : computedField(type, role);
  const field = use.isList ? listOf(item) : item;
  const description = [type.label && LEADS[role] + type.label, note].filter(Boolean).join(", ");
  if (!description) return field;
  return { ...field, schema: field.schema.meta({ ...field.schema.meta(), description }) };
}

function listOf({ schema }: Field): Field {
  return { schema: z.array(schema), bind: toSqlValue };
}

function computedField(type: ComputedType, role: Role): NotedField {
  if (role === "pattern" || role === "part") return { schema: z.string(), bind: toSqlValue };
  switch (type.kind) {
    case "text":
      return { schema: z.string(), bind: toSqlValue, note: type.format && `as ${type.format}` };
    case "number":
      return { schema: z.number(), bind: bindNumber };
    case "integer":
      return { schema: z.int(), bind: bindInteger };
    case "boolean":
      return { schema: z.boolean(), bind: toSqlValue };
    case "count":
      return { schema: z.int().min(0), bind: toSqlValue };
    case "digits":
      // No number equals any text in SQLite, unless one side is a column.
      return {
        schema: z.int().min(0),
        bind: (value) =>
          value === undefined || value === null ? null : String(value).padStart(type.width, "0"),
      };
  }
}

function columnField(
  { column, letterCase }: ExpressionType & { kind: "column" },
  role: Role,
  sample: ColumnSample,
  storage: Storage | undefined,
): NotedField {
  if (sample.storage === "list") return listOf(computedField(typeOfCast(column.type.slice(0, -2)), "equal"));
  const kind = role === "pattern" || role === "part" || letterCase ? "text" : kindOf(column, sample);
  if (kind === undefined) return { schema: z.union([z.string(), z.number()]), bind: toSqlValue };
  if (kind === "boolean") return { schema: z.boolean(), bind: toSqlValue };
  const numbers =
    storage?.kind === "numbers" && role !== "pattern" && role !== "part" && !letterCase ? storage : undefined;
  const isTime = numbers !== undefined && holdsTimes(column, numbers);
  if (kind === "text") {
    const field = textField(sample, letterCase);
    if (!numbers || (numbers.isCode && role === "equal" && !isTime)) return field;
    return {
      schema: z.union([z.number(), field.schema]),
      bind: toSqlValue,
      note: isTime ? "as YYYY-MM-DD" : undefined,
    };
  }
  // A bound need not be whole for the column's values to be: "under 9.5".
  const isWhole = kind === "integer" && role === "equal";
  const number = isWhole ? z.int() : z.number();
  if (isTime) {
    const wide = sample.hasWideIntegers ? [z.string().regex(WIDE_INTEGER)] : [];
    return {
      schema: z.union([z.string().regex(ISO_TIME), number, ...wide]),
      bind: bindInteger,
      note: "as YYYY-MM-DD",
    };
  }
  if (sample.hasLongDecimals)
    return {
      schema: z.union([number, z.string().regex(DECIMAL)]),
      bind: bindNumber,
      note: "as a string when past 15 digits",
    };
  return {
    // Offered only where it is needed, or a model that opens a quote would have to write 16 digits.
    schema: sample.hasWideIntegers ? z.union([number, z.string().regex(WIDE_INTEGER)]) : number,
    bind: isWhole ? bindInteger : bindNumber,
    note: sample.hasWideIntegers ? "as a string when past 2^53" : undefined,
  };
}

/** The size of its numbers alone does not tell a column of times from one of amounts or ids. */
function holdsTimes({ name, type }: Column, { epoch, isRecent }: Numbers): boolean {
  const words = name
    .replace(/(?<=[a-z])(?=[A-Z])/g, "_")
    .toLowerCase()
    .split(/[^a-z]+/);
  if (!epoch || words.some((word) => OTHER_WORD.test(word))) return false;
  return isRecent || /DATE|TIME/i.test(type) || words.some((word) => TIME_WORD.test(word));
}

function textField(
  { values, holdsDates }: ColumnSample,
  letterCase: "lower" | "upper" | undefined,
): NotedField {
  const upperAscii = (text: string) => text.replace(/[a-z]+/g, (letters) => letters.toUpperCase());
  const examples = letterCase
    ? [...new Set(values.map(letterCase === "lower" ? lowerAscii : upperAscii))]
    : values;
  return {
    schema: knownValues(examples),
    bind: toSqlValue,
    note: holdsDates ? "as YYYY-MM-DD" : letterCase && `in ${letterCase} case`,
  };
}

/** The values decide where the declared type does not, as with DATETIME or no type at all. */
function kindOf(
  column: Column,
  { storage }: ColumnSample,
): "text" | "integer" | "number" | "boolean" | undefined {
  const affinity = affinityOf(column);
  if (affinity === "text" || storage === "text") return "text";
  if (/^BOOL/i.test(column.type)) return "boolean";
  if (affinity === "integer") return storage === "real" ? "number" : "integer";
  if (affinity === "real" || storage === "real" || storage === "integer") return "number";
  if (/DATE|TIME/i.test(column.type)) return "text";
  return /NUM|DEC/i.test(column.type) ? "number" : undefined;
}
