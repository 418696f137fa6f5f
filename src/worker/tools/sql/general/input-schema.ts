import { z } from "zod";
import { describeIssues } from "../../../../shared/errors.js";
import { comparisonShape } from "../../comparisons.js";
import { knownValues } from "../../offer.js";
import type { Catalog } from "../catalog.js";

/** Past this many names an enum costs the grammar more than it helps. Names are still checked on compiling. */
const MAX_ENUM_SIZE = 2000;
const FUNCTIONS = ["count", "count_distinct", "sum", "avg", "min", "max"] as const;

export type StructuredQuery = z.output<ReturnType<typeof structuredSchema>>;
export type GeneralInput = { sql: string } | StructuredQuery;

/** Whether the catalog's names are the only ones allowed, or just the ones known. */
type Names = "closed" | "known";

export function generalInputSchema(catalog: Catalog, names: Names): z.ZodType<GeneralInput> {
  const sql = z
    .string()
    .min(1)
    .meta({ description: "One SELECT statement", contentMediaType: "application/sql" });
  return z.union([z.strictObject({ sql }), structuredSchema(catalog, names)], {
    error: (issue) => (issue.code === "invalid_union" ? explain(issue.input, issue.errors) : undefined),
  });
}

function structuredSchema(catalog: Catalog, names: Names) {
  const columns = catalog.flatMap((relation) => relation.columns);
  const columnNames = [
    ...columns.map(({ name }) => name),
    ...columns.map(({ table, name }) => `${table}.${name}`),
  ];
  const table = nameSchema(
    catalog.map(({ name }) => name),
    names,
  );
  const column = nameSchema(columnNames, names);
  const columnOrAll = nameSchema(["*", ...columnNames], names);

  return z.strictObject({
    table,
    columns: z.array(columnOrAll),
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
          column: columnOrAll,
          as: z.string().min(1).optional(),
        }),
      )
      .optional(),
    groupBy: z.array(column).optional(),
    orderBy: z
      .array(
        z.strictObject({
          // No enum, because the query itself makes up the names of its aggregations.
          column: z.string().describe("A column, or the name of an aggregation"),
          direction: z.enum(["asc", "desc"]).optional(),
        }),
      )
      .optional(),
    limit: z.int().min(0).optional(),
  });
}

function nameSchema(list: string[], names: Names): z.ZodType<string> {
  const distinct = [...new Set(list)];
  if (distinct.length === 0 || distinct.length > MAX_ENUM_SIZE) return z.string();
  return names === "closed" ? z.enum(distinct) : knownValues(distinct);
}

/** A union says only that no form fits. This gives the issues of the form that was meant. */
function explain(input: unknown, [asSql = [], asStructured = []]: z.core.$ZodIssue[][]): string {
  if (typeof input !== "object" || input === null || !("sql" in input || "table" in input)) {
    return "expected {sql}, or {table, columns}";
  }
  return describeIssues(new z.ZodError("sql" in input ? asSql : asStructured));
}
