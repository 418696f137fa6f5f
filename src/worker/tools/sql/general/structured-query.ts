// The general tool's input, which is SQL or a query in JSON, and how the second becomes SQL.
import { z } from "zod";
import { describeIssues } from "../../../../shared/errors.js";
import { comparisonShape } from "../../../toolkit/input-schema.js";
import { quoteName, sameName } from "../../../toolkit/sql/names.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import {
  affinityOf,
  type Catalog,
  type Column,
  findNamed,
  listColumns,
  listTables,
  type Relation,
} from "../catalog.js";
import { parseWideInteger, type SqlValue, toSqlValue } from "../database.js";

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

type StructuredQuery = z.output<typeof structuredSchema>;
export type GeneralInput = { sql: string } | StructuredQuery;

type Item<Key extends "where" | "joins" | "aggregations"> = NonNullable<StructuredQuery[Key]>[number];

interface CompiledQuery {
  sql: string;
  bindings: SqlValue[];
}

/** Every name in the SQL is quoted and every value is bound, so that no input can become syntax. */
export function compileQuery(query: StructuredQuery, catalog: Catalog): CompiledQuery {
  const { where = [], joins = [], groupBy = [], orderBy = [], limit } = query;
  const relations = [findRelation(query.table, catalog)];
  const joinClauses = joins.map((join) => {
    const relation = findRelation(join.table, catalog);
    const clause = compileJoin(join, relation, relations);
    relations.push(relation);
    return clause;
  });
  const reference = (name: string) => qualify(findColumn(name, relations));

  const aggregations = (query.aggregations ?? []).map((aggregation) =>
    compileAggregation(aggregation, relations),
  );
  const isGrouped = aggregations.length > 0 || groupBy.length > 0;
  const asked = query.columns.filter((name) => !(isGrouped && name === "*"));
  const columns = (asked.length > 0 ? asked : groupBy).map((name) => (name === "*" ? name : reference(name)));
  // Beside an aggregation, a column that is not grouped would show the value of an arbitrary row.
  const groups = groupBy.length > 0 ? groupBy.map(reference) : isGrouped ? columns : [];
  const selected = [...columns, ...aggregations.map(({ sql, name }) => `${sql} AS ${quoteName(name)}`)];

  const filters = where.map((filter) => compileFilter(filter, findColumn(filter.column, relations)));
  const order = orderBy.map(({ column, direction }) => {
    const key = findNamed(aggregations, column)?.sql ?? reference(column);
    return direction === "desc" ? `${key} DESC` : key;
  });

  const clause = (keyword: string, parts: string[], separator = ", ") =>
    parts.length > 0 ? [`${keyword} ${parts.join(separator)}`] : [];
  const sql = [
    `SELECT ${selected.join(", ") || "*"} FROM ${quoteName(query.table)}`,
    ...joinClauses,
    ...clause(
      "WHERE",
      filters.map((filter) => filter.sql),
      " AND ",
    ),
    ...clause("GROUP BY", groups),
    ...clause("ORDER BY", order),
    ...(limit === undefined ? [] : ["LIMIT ?"]),
  ].join(" ");
  const bindings = [
    ...filters.flatMap((filter) => filter.bindings),
    ...(limit === undefined ? [] : [BigInt(limit)]),
  ];
  return { sql, bindings };
}

function qualify({ table, name }: Pick<Column, "table" | "name">): string {
  return `${quoteName(table)}.${quoteName(name)}`;
}

function findRelation(name: string, catalog: Catalog): Relation {
  const relation = findNamed(catalog, name);
  if (!relation) throw new ToolError("not_found", `No table ${JSON.stringify(name)}. ${listTables(catalog)}`);
  return relation;
}

/** A bare name that several tables have means the first table's column, if it has one. */
function findColumn(name: string, relations: Relation[]): Column {
  const found = relations.flatMap(({ columns }) => columns).filter((column) => isCalled(column, name));
  const [first] = found;
  if (!first) {
    const message = `No column ${JSON.stringify(name)} in this query's tables. ${listColumns(relations)}`;
    throw new ToolError("not_found", `${message} A column of another table needs a join.`);
  }
  if (found.length > 1 && first.table !== relations[0]?.name) {
    const choices = found.map((column) => `${column.table}.${column.name}`).join(" or ");
    throw new ToolError(
      "invalid_input",
      `The column ${JSON.stringify(name)} is ambiguous. Write ${choices}.`,
    );
  }
  return first;
}

function compileJoin({ on, type }: Item<"joins">, relation: Relation, earlier: Relation[]): string {
  if (earlier.includes(relation)) {
    throw new ToolError(
      "invalid_input",
      `${relation.name} is in the query twice. To join a table to itself, use sql.`,
    );
  }
  const condition = on ? compileCondition(on, relation, earlier) : followForeignKey(relation, earlier);
  return `${type === "left" ? "LEFT JOIN" : "JOIN"} ${quoteName(relation.name)} ON ${condition}`;
}

/** One side belongs to the joined table and one to an earlier table, in either order. */
function compileCondition(
  { left, right }: { left: string; right: string },
  relation: Relation,
  earlier: Relation[],
): string {
  const has = (relations: Relation[], name: string) =>
    relations.some(({ columns }) => columns.some((column) => isCalled(column, name)));
  const isSwapped =
    !(has(earlier, left) && has([relation], right)) && has(earlier, right) && has([relation], left);
  const [outer, inner] = isSwapped ? [right, left] : [left, right];
  return `${qualify(findColumn(outer, earlier))} = ${qualify(findColumn(inner, [relation]))}`;
}

/** Whole names are compared, never split, because a name may itself hold a dot. */
function isCalled(column: Column, name: string): boolean {
  return sameName(column.name, name) || sameName(`${column.table}.${column.name}`, name);
}

function followForeignKey(relation: Relation, earlier: Relation[]): string {
  const links = (source: Relation, target: Relation) =>
    source.foreignKeys
      .filter(({ table }) => table === target.name)
      .map(({ table, pairs }) =>
        pairs
          .map(
            ({ from, to }) =>
              `${qualify({ table: source.name, name: from })} = ${qualify({ table, name: to })}`,
          )
          .join(" AND "),
      );
  const conditions = earlier.flatMap((other) => [...links(other, relation), ...links(relation, other)]);
  const [only] = conditions;
  if (only !== undefined && conditions.length === 1) return only;
  const others = earlier.map(({ name }) => name).join(" or ");
  const problem = only
    ? `Several foreign keys link ${relation.name} to ${others}: ${conditions.join("; ")}.`
    : `No foreign key links ${relation.name} to ${others}.`;
  throw new ToolError("invalid_input", `${problem} Give the join an "on" with "left" and "right" columns.`);
}

function compileAggregation({ function: kind, column, as }: Item<"aggregations">, relations: Relation[]) {
  if (column === "*") {
    if (kind === "count") return { sql: "count(*)", name: as ?? "count" };
    throw new ToolError("invalid_input", `${kind} needs a column, not "*". ${listColumns(relations)}`);
  }
  const found = findColumn(column, relations);
  const sql = kind === "count_distinct" ? `count(DISTINCT ${qualify(found)})` : `${kind}(${qualify(found)})`;
  return { sql, name: as ?? `${kind}_${found.name}` };
}

function compileFilter({ operator, value }: Item<"where">, column: Column): CompiledQuery {
  const name = qualify(column);
  const invalid = (wanted: string) =>
    new ToolError(
      "invalid_input",
      `"${operator}" on ${column.name} needs ${wanted}, not ${JSON.stringify(value)?.slice(0, 80) ?? "nothing"}.`,
    );
  const wide = (item: unknown) => (affinityOf(column) === "text" ? undefined : parseWideInteger(item));
  const bind = (item: unknown) => wide(item) ?? toSqlValue(item);

  // It asks for the opposite of what the operator alone would give.
  if (value === false && (operator === "is null" || operator === "is not null")) throw invalid("no value");
  if (operator === "is null" || (operator === "=" && value === null))
    return { sql: `${name} IS NULL`, bindings: [] };
  if (operator === "is not null" || (operator === "!=" && value === null))
    return { sql: `${name} IS NOT NULL`, bindings: [] };
  if (operator === "between") {
    if (!Array.isArray(value) || value.length !== 2) throw invalid("a list of two values");
    return { sql: `${name} BETWEEN ? AND ?`, bindings: value.map(bind) };
  }
  if (value === undefined || value === null) throw invalid("a value");
  const isList = operator === "in" || operator === "not in";
  if (!isList && Array.isArray(value)) throw invalid('one value ("in" takes a list)');
  if (!isList && !((operator === "=" || operator === "!=") && wide(value))) {
    return { sql: `${name} ${operator.toUpperCase()} ?`, bindings: [bind(value)] };
  }
  // A long string of digits may stand for an integer or be text, and a column of no type converts neither.
  const bindings = [value]
    .flat()
    .flatMap((item) => (wide(item) ? [bind(item), toSqlValue(item)] : [bind(item)]));
  const keyword = operator === "in" || operator === "=" ? "IN" : "NOT IN";
  return { sql: `${name} ${keyword} (${bindings.map(() => "?").join(", ")})`, bindings };
}

/** A union says only that no form fits. This gives the issues of the form that was meant. */
function explainUnion(input: unknown, [asSql = [], asStructured = []]: z.core.$ZodIssue[][]): string {
  if (typeof input !== "object" || input === null || !("sql" in input || "table" in input)) {
    return "expected {sql}, or {table, columns}";
  }
  return describeIssues(new z.ZodError("sql" in input ? asSql : asStructured));
}
