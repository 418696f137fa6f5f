import { z } from "zod";
import { ErrandError } from "../../../../shared/errors.js";
import { knownValues } from "../../../toolkit/offer.js";
import { lowerAscii } from "../../../toolkit/sql/names.js";
import { tokenize } from "../../../toolkit/sql/tokens.js";
import type { Example, Offer, Tool } from "../../../toolkit/tool.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import { affinityOf, type Column, withKnownNames } from "../catalog.js";
import type { Changes } from "../changes.js";
import { type Database, parseWideInteger, type SqlValue, toSqlValue, WIDE_INTEGER } from "../database.js";
import type { ColumnSample } from "../samples.js";
import type { ExpressionType } from "./expression-type.js";
import { findParameters, type Role, type Use } from "./parameter-uses.js";

const LEADS: Record<Role, string> = {
  equal: "",
  "lower bound": "lower bound for ",
  "upper bound": "upper bound for ",
  pattern: "pattern for ",
  part: "text to find in ",
  operand: "used with ",
};

const NO_SAMPLE: ColumnSample = { storage: undefined, hasWideIntegers: false, values: [] };

export interface NamedQuery {
  /** One sentence. Requests are routed by it and by the examples. */
  description: string;
  /** One SELECT, with parameters written `:name`, `@name` or `$name`. */
  sql: string;
  /** Shown to the model as earlier turns. */
  examples?: Example[];
  /** Schemas to use in place of the ones inferred from the database, by parameter name. */
  parameters?: Record<string, z.ZodType>;
}

/** A parameter as a field of a tool's input. */
interface Field {
  schema: z.ZodType;
  /** Also takes whatever a schema that the user put in place of `schema` lets through. */
  bind(value: unknown): SqlValue;
}

type NotedField = Field & { note?: string };

const bindInteger = (value: unknown) => parseWideInteger(value) ?? toSqlValue(value);
// Left REAL, so that `:cents / 100` does not become a division of integers.
const bindNumber = (value: unknown) => (typeof value === "number" ? value : bindInteger(value));

export async function namedQueryTool(
  name: string,
  query: NamedQuery,
  database: Database,
  changes: Changes,
): Promise<Tool> {
  await checkQuery(name, query, database, changes);

  const parameters = findParameters(query.sql, await changes.catalog());
  const overrides = new Map(Object.entries(query.parameters ?? {}));
  const columns = parameters.map(({ use }) => (use?.type.kind === "column" ? use.type.column : undefined));
  const latest = await changes.follow(async () => {
    // One at a time, or each would start a process.
    const samples: (ColumnSample | undefined)[] = [];
    for (const column of columns) samples.push(column && (await changes.sample(column)));
    return samples;
  });
  const fieldsOf = (samples: (ColumnSample | undefined)[]) =>
    parameters.map(({ use }, index) => toField(use, samples[index]));
  const schemaOf = (inferred: z.ZodType[]) =>
    z.strictObject(
      Object.fromEntries(
        parameters.map(({ name: key, optional }, index) => {
          const schema = inferred[index] ?? z.never();
          return [key, overrides.get(key) ?? (optional ? schema.optional() : schema)];
        }),
      ),
    );

  const first = await latest();
  const fields = fieldsOf(first);
  const inputSchema = schemaOf(fields.map(({ schema }) => schema));
  let offered: { samples: typeof first; offer: Offer } = { samples: first, offer: {} };
  const offer = async () => {
    const samples = await latest();
    if (samples === offered.samples) return offered.offer;
    // A call is validated against the types that the worker started with, so only text is offered anew.
    const schemas = fieldsOf(samples).map(({ schema }, index) => {
      const own = fields[index]?.schema ?? schema;
      return schema instanceof z.ZodString && own.safeParse("").success ? schema : own;
    });
    offered = { samples, offer: { inputSchema: schemaOf(schemas) } };
    return offered.offer;
  };

  const tool: Tool<typeof inputSchema> = {
    name,
    description: query.description,
    inputSchema,
    examples: query.examples,
    effect: "read",
    timeoutMs: database.toolTimeoutMs,
    offer: fields.some(({ schema }, index) => columns[index] && schema.safeParse("").success)
      ? offer
      : undefined,
    execute(input, context) {
      const bindings = Object.fromEntries(
        parameters.map(({ name: key }, index) => [key, fields[index]?.bind(input[key]) ?? null]),
      );
      return database.answer(query.sql, bindings, context);
    },
  };
  return tool;
}

async function checkQuery(
  name: string,
  { sql, parameters = {} }: NamedQuery,
  database: Database,
  changes: Changes,
) {
  const invalid = (problem: string) => new ErrandError("invalid_config", `The query "${name}" ${problem}`);
  const written = tokenize(sql).filter(({ kind }) => kind === "parameter");
  if (written.some(({ text }) => text.startsWith("?"))) {
    throw invalid('has a "?" parameter: give it a name, such as :price.');
  }
  const names = [...new Set(written.map(({ text }) => text.slice(1)))];
  const stray = Object.keys(parameters).find((key) => !names.includes(key));
  if (stray !== undefined) {
    throw invalid(
      `has a schema for "${stray}", which is not among its parameters (${names.join(", ") || "none"}).`,
    );
  }
  try {
    await database.check(sql, Object.fromEntries(names.map((key) => [key, null])));
  } catch (error) {
    if (!(error instanceof ToolError) || error.retryable) throw error;
    throw invalid(`cannot be used. ${withKnownNames(error, sql, await changes.catalog()).message}`);
  }
}

/** `sample` is of the column that the parameter meets, if it meets one. */
function toField(use: Use | undefined, sample: ColumnSample = NO_SAMPLE): Field {
  if (!use) return { schema: z.union([z.string(), z.number()]), bind: toSqlValue };
  const { type, role } = use;
  const { note, ...field } =
    type.kind === "column" ? columnField(type, role, sample) : computedField(type, role);
  const description = [type.label && LEADS[role] + type.label, note].filter(Boolean).join(", ");
  if (!description) return field;
  return { ...field, schema: field.schema.meta({ ...field.schema.meta(), description }) };
}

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
