// How a query in JSON becomes SQL.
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
import { parseWideInteger, toSqlValue } from "../database.js";
import type { SqlValue } from "../driver.js";
import { qualify, type StoredColumns } from "../sqlite/stored-columns.js";
import type { StructuredQuery } from "./input.js";

type Item<Key extends "where" | "joins" | "aggregations"> = NonNullable<StructuredQuery[Key]>[number];

interface Aggregation {
  sql: string;
  name: string;
  /** The column of which it gives one value, as min and max do. */
  picks?: Column;
}

interface CompiledQuery {
  sql: string;
  bindings: SqlValue[];
}

/** Every name in the SQL is quoted and every value is bound or worked out, so that no input can become syntax. */
export async function compileQuery(
  query: StructuredQuery,
  catalog: Catalog,
  stored: StoredColumns,
): Promise<CompiledQuery> {
  const { where = [], joins = [], groupBy = [], orderBy = [], limit } = query;
  const relations = [findRelation(query.table, catalog)];
  const joinClauses = joins.map((join) => {
    const relation = findRelation(join.table, catalog);
    const clause = compileJoin(join, relation, relations);
    relations.push(relation);
    return clause;
  });
  const reference = (name: string) => qualify(findColumn(name, relations));

  // One at a time, or each column that is sampled would start a process.
  const aggregations: Aggregation[] = [];
  for (const each of query.aggregations ?? [])
    aggregations.push(await compileAggregation(each, relations, stored));
  const isGrouped = aggregations.length > 0 || groupBy.length > 0;
  const asked = query.columns.filter((name) => !(isGrouped && name === "*"));
  const columns = (asked.length > 0 ? asked : groupBy).map((name) => (name === "*" ? name : reference(name)));
  // Beside an aggregation, a column that is not grouped would show the value of an arbitrary row.
  const groups = groupBy.length > 0 ? groupBy.map(reference) : isGrouped ? columns : [];
  const selected = [...columns, ...aggregations.map(({ sql, name }) => `${sql} AS ${quoteName(name)}`)];

  const filters: CompiledQuery[] = [];
  for (const filter of where) {
    const column = findColumn(filter.column, relations);
    const plain = compileFilter(filter, column);
    const values = [filter.value].flat().map(toSqlValue);
    const { operator, value } = filter;
    const fitted =
      typeof value === "boolean" && (operator === "=" || operator === "!=")
        ? await stored.flag(column, operator === "=", value)
        : plain.bindings.length > 0 && (await stored.filter(column, operator, values));
    filters.push(fitted || plain);
  }
  const order: string[] = [];
  for (const { column, direction } of orderBy) {
    const { sql, picks } = findNamed(aggregations, column) ?? {
      sql: reference(column),
      picks: findColumn(column, relations),
    };
    const key = (picks && (await stored.sortKey(picks, sql))) ?? sql;
    order.push(direction === "desc" ? `${key} DESC` : key);
  }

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

function findRelation(name: string, catalog: Catalog): Relation {
  const relation = findNamed(catalog, name);
  if (!relation)
    throw new ToolError("not_found", `No table ${JSON.stringify(name)}. ${listTables(catalog, "SQLite")}`);
  return relation;
}

/** A bare name that several tables have means the first table's column, if it has one. */
function findColumn(name: string, relations: Relation[]): Column {
  const found = relations.flatMap(({ columns }) => columns).filter((column) => isCalled(column, name));
  const [first] = found;
  if (!first) {
    const message = `No column ${JSON.stringify(name)} in this query's tables. ${listColumns(relations, "SQLite")}`;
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

async function compileAggregation(
  { function: kind, column, as }: Item<"aggregations">,
  relations: Relation[],
  stored: StoredColumns,
): Promise<Aggregation> {
  if (column === "*") {
    if (kind === "count") return { sql: "count(*)", name: as ?? "count" };
    throw new ToolError(
      "invalid_input",
      `${kind} needs a column, not "*". ${listColumns(relations, "SQLite")}`,
    );
  }
  const found = findColumn(column, relations);
  const name = as ?? `${kind}_${found.name}`;
  if (kind === "count_distinct") return { sql: `count(DISTINCT ${qualify(found)})`, name };
  const sql = (kind !== "count" && (await stored.aggregate(kind, found))) || `${kind}(${qualify(found)})`;
  return { sql, name, ...((kind === "min" || kind === "max") && { picks: found }) };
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
