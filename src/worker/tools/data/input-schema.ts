import { z } from "zod";
import { comparisonShape, withForm } from "../../toolkit/input-schema.js";
import { OUTPUT_FORMATS } from "./names.js";

const MAX_STEPS = 100;
const FUNCTIONS = ["count", "count_distinct", "sum", "avg", "median", "min", "max"] as const;

/** The fields that differ between what is validated and what the model is offered. */
interface StepFields<Source, Read> {
  source: z.ZodType<Source, Source>;
  /** For the commonest places only, since a prompt repeats its known values at each. */
  knownColumn: z.ZodString;
  read: z.ZodType<Read, Read>;
}

/** Settles what a file leaves open. Each message about a doubtful reading names one of these. */
const readSchema = z.strictObject({
  sheet: z.string().optional(),
  decimal: z.enum([".", ","]).optional(),
  dateOrder: z.enum(["day_first", "month_first", "year_first"]).optional(),
  latestYear: z.int().min(100).max(9999).optional(),
  negative: z.enum(["CR", "DR"]).optional(),
  encoding: z.string().optional(),
  separator: z
    .string()
    .refine((text) => /^[^"\r\n]$/.test(text), "must be one character, and no quote or line break")
    .optional(),
  headerLine: z.int().min(0).optional(),
  footerRows: z.int().min(0).optional(),
  hiddenRows: z.enum(["keep", "skip"]).optional(),
  textColumns: z.array(z.string()).optional(),
  missingValues: z.array(z.string()).optional(),
});

export const recordsSchema = z.array(z.record(z.string(), z.unknown()));

const sourceSchema = z.union(
  [
    z.string().min(1),
    z.object({
      columns: z.array(z.string()),
      rows: z.array(z.array(z.unknown())),
      truncated: z.boolean().optional(),
    }),
    recordsSchema,
  ],
  { error: "expected the name of a file, a table {columns, rows}, or a list of objects" },
);

export const inputSchema = z.strictObject({
  source: sourceSchema,
  steps: z
    .array(stepSchema({ source: sourceSchema, knownColumn: z.string(), read: readSchema }))
    .max(MAX_STEPS),
  output: z.string().min(1).describe("file to write").optional(),
  format: z.enum(OUTPUT_FORMATS).optional(),
  schema: z.record(z.string(), z.unknown()).describe("JSON Schema of a row").optional(),
  read: readSchema.optional(),
});

export type Input = z.output<typeof inputSchema>;
export type Source = Input["source"];
export type InlineData = Exclude<Source, string>;
export type ReadOptions = z.output<typeof readSchema>;
export type Step = Input["steps"][number];
export type StepOf<Operation extends Step["operation"]> = Extract<Step, { operation: Operation }>;

export function stepSchema<Source, Read>({ source, knownColumn, read }: StepFields<Source, Read>) {
  const step = <Operation extends string, Shape extends z.ZodRawShape>(operation: Operation, shape: Shape) =>
    withForm(`the step "${operation}"`, z.strictObject({ operation: z.literal(operation), ...shape }));
  const column = z.string();
  const newName = z.string().min(1);
  const pair = z.strictObject({ left: column, right: column });

  return z.discriminatedUnion("operation", [
    step("filter", {
      column: knownColumn,
      ...comparisonShape,
    }),
    step("select", { columns: z.array(column).min(1) }),
    step("derive", { as: newName, expression: z.string().min(1).describe("such as round(a * b, 2)") }),
    step("aggregate", {
      groupBy: z.array(knownColumn).optional(),
      aggregations: z
        .array(z.strictObject({ function: z.enum(FUNCTIONS), column: knownColumn, as: newName.optional() }))
        .min(1),
    }),
    step("join", {
      source,
      on: z.union([pair, z.array(pair).min(1)], { error: "expected {left, right}, or a list of them" }),
      type: z.enum(["inner", "left", "full"]).optional(),
      read: read.optional(),
    }),
    step("pivot", {
      groupBy: z.array(column),
      namesFrom: column,
      valuesFrom: column,
      function: z.enum(FUNCTIONS).optional(),
    }),
    step("normalize", {
      column,
      method: z.enum(["min_max", "z_score"]).optional(),
      multiplyBy: z.number().optional(),
      divideBy: z.number().refine(Boolean, "must not be 0").optional(),
      as: newName.optional(),
    }),
    step("sort", {
      orderBy: z.array(z.strictObject({ column, direction: z.enum(["asc", "desc"]).optional() })).min(1),
    }),
    step("deduplicate", { columns: z.array(column).min(1).optional() }),
    step("sql", {
      sql: z.string().min(1).meta({ description: "One SELECT", contentMediaType: "application/sql" }),
      as: newName.describe('its name for the rows so far, "data" by default').optional(),
      with: z.record(newName, source).describe("other tables").optional(),
    }),
    step("limit", { limit: z.int().min(0) }),
  ]);
}
