import { z } from "zod";
import { describeIssues } from "../../../../shared/errors.js";
import { comparisonShape } from "../../../toolkit/input-schema.js";

const FUNCTIONS = ["count", "count_distinct", "sum", "avg", "min", "max"] as const;

export type StructuredQuery = z.output<ReturnType<typeof structuredSchema>>;
export type GeneralInput = { sql: string } | StructuredQuery;

export const sqlSchema = z.strictObject({
  sql: z.string().min(1).meta({ description: "One SELECT statement", contentMediaType: "application/sql" }),
});

export function generalInputSchema(): z.ZodType<GeneralInput> {
  return z.union([sqlSchema, structuredSchema()], {
    error: (issue) => (issue.code === "invalid_union" ? explain(issue.input, issue.errors) : undefined),
  });
}

function structuredSchema() {
  const [table, column] = [z.string(), z.string()];
  return z.strictObject({
    table,
    columns: z.array(column),
    where: z
      .array(
        z.strictObject({
          column,
          ...comparisonShape,
        }),
      )
      .optional(),
    joins: z
      .array(
        z.strictObject({
          table,
          on: z.strictObject({ left: column, right: column }).optional(),
          type: z.enum(["inner", "left"]).optional(),
        }),
      )
      .optional(),
    aggregations: z
      .array(
        z.strictObject({
          function: z.enum(FUNCTIONS),
          column,
          as: z.string().min(1).optional(),
        }),
      )
      .optional(),
    groupBy: z.array(column).optional(),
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
}

/** A union says only that no form fits. This gives the issues of the form that was meant. */
function explain(input: unknown, [asSql = [], asStructured = []]: z.core.$ZodIssue[][]): string {
  if (typeof input !== "object" || input === null || !("sql" in input || "table" in input)) {
    return "expected {sql}, or {table, columns}";
  }
  return describeIssues(new z.ZodError("sql" in input ? asSql : asStructured));
}
