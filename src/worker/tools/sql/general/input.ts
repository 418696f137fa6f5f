// The general tool's input, which is SQL or a query in JSON.
import { z } from "zod";
import { describeIssues } from "../../../../shared/errors.js";
import { comparisonShape } from "../../../toolkit/input-schema.js";

const FUNCTIONS = ["count", "count_distinct", "sum", "avg", "min", "max"] as const;

export const sqlSchema = z.strictObject({
  sql: z.string().min(1).meta({ description: "One SELECT statement", contentMediaType: "application/sql" }),
});

const structuredSchema = z.strictObject({
  table: z.string(),
  columns: z.array(z.string()),
  where: z.array(z.strictObject({ column: z.string(), ...comparisonShape })).optional(),
  joins: z
    .array(
      z.strictObject({
        table: z.string(),
        on: z.strictObject({ left: z.string(), right: z.string() }).optional(),
        type: z.enum(["inner", "left"]).optional(),
      }),
    )
    .optional(),
  aggregations: z
    .array(
      z.strictObject({
        function: z.enum(FUNCTIONS),
        column: z.string(),
        as: z.string().min(1).optional(),
      }),
    )
    .optional(),
  groupBy: z.array(z.string()).optional(),
  orderBy: z
    .array(
      z.strictObject({
        column: z.string().describe("A column, or the name of an aggregation"),
        direction: z.enum(["asc", "desc"]).optional(),
      }),
    )
    .optional(),
  limit: z.int().min(0).optional(),
});

export const generalInputSchema: z.ZodType<GeneralInput> = z.union([sqlSchema, structuredSchema], {
  error: (issue) => (issue.code === "invalid_union" ? explainUnion(issue.input, issue.errors) : undefined),
});

export type StructuredQuery = z.output<typeof structuredSchema>;
export type GeneralInput = { sql: string } | StructuredQuery;

/** A union says only that no form fits. This gives the issues of the form that was meant. */
function explainUnion(input: unknown, [asSql = [], asStructured = []]: z.core.$ZodIssue[][]): string {
  if (typeof input !== "object" || input === null || !("sql" in input || "table" in input)) {
    return "expected {sql}, or {table, columns}";
  }
  return describeIssues(new z.ZodError("sql" in input ? asSql : asStructured));
}
