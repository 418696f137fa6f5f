import { z } from "zod";
import { knownValues } from "../../../toolkit/offer.js";
import { lowerAscii } from "../../../toolkit/sql/names.js";
import { affinityOf, type Column } from "../catalog.js";
import type { SqlValue } from "../protocol.js";
import type { ColumnSample } from "../samples.js";
import { parseWideInteger, toSqlValue, WIDE_INTEGER } from "../values.js";
import type { ExpressionType } from "./expression-type.js";
import type { Role, Use } from "./parameter-uses.js";

/** A parameter as a field of a tool's input. */
export interface Field {
  schema: z.ZodType;
  /** Also takes whatever a schema that the user put in place of `schema` lets through. */
  bind(value: unknown): SqlValue;
}

const LEADS: Record<Role, string> = {
  equal: "",
  "lower bound": "lower bound for ",
  "upper bound": "upper bound for ",
  pattern: "pattern for ",
  part: "text to find in ",
  operand: "used with ",
};

const NO_SAMPLE: ColumnSample = { storage: undefined, hasWideIntegers: false, values: [] };

const bindInteger = (value: unknown) => parseWideInteger(value) ?? toSqlValue(value);
// Left REAL, so that `:cents / 100` does not become a division of integers.
const bindNumber = (value: unknown) => (typeof value === "number" ? value : bindInteger(value));

/** `sample` is of the column that the parameter meets, if it meets one. */
export function toField(use: Use | undefined, sample: ColumnSample = NO_SAMPLE): Field {
  if (!use) return { schema: z.union([z.string(), z.number()]), bind: toSqlValue };
  const { type, role } = use;
  const { note, ...field } =
    type.kind === "column" ? columnField(type, role, sample) : computedField(type, role);
  const description = [type.label && LEADS[role] + type.label, note].filter(Boolean).join(", ");
  if (!description) return field;
  return { ...field, schema: field.schema.meta({ ...field.schema.meta(), description }) };
}

type NotedField = Field & { note?: string };

function computedField(type: Exclude<ExpressionType, { kind: "column" }>, role: Role): NotedField {
  if (role === "pattern" || role === "part") return { schema: z.string(), bind: toSqlValue };
  switch (type.kind) {
    case "text":
      return { schema: z.string(), bind: toSqlValue, note: type.format && `as ${type.format}` };
    case "number":
      return { schema: z.number(), bind: bindNumber };
    case "integer":
      return { schema: z.int(), bind: bindInteger };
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
): NotedField {
  const kind = role === "pattern" || role === "part" || letterCase ? "text" : kindOf(column, sample);
  if (kind === undefined) return { schema: z.union([z.string(), z.number()]), bind: toSqlValue };
  if (kind === "boolean") return { schema: z.boolean(), bind: toSqlValue };
  if (kind === "text") return textField(sample.values, letterCase);
  // A bound need not be whole for the column's values to be: "under 9.5".
  const isWhole = kind === "integer" && role === "equal";
  const number = isWhole ? z.int() : z.number();
  return {
    // Offered only where it is needed, or a model that opens a quote would have to write 16 digits.
    schema: sample.hasWideIntegers ? z.union([number, z.string().regex(WIDE_INTEGER)]) : number,
    bind: isWhole ? bindInteger : bindNumber,
    note: sample.hasWideIntegers ? "as a string when past 2^53" : undefined,
  };
}

function textField(values: string[], letterCase: "lower" | "upper" | undefined): NotedField {
  const upperAscii = (text: string) => text.replace(/[a-z]+/g, (letters) => letters.toUpperCase());
  const examples = letterCase
    ? [...new Set(values.map(letterCase === "lower" ? lowerAscii : upperAscii))]
    : values;
  const holdsDates = values.length > 0 && values.every((value) => /^\d{4}-\d\d-\d\d/.test(value));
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
