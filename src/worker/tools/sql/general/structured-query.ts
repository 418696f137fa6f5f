// How a query in JSON becomes SQL.
import { type Dialect, quoteName, quoteTable, sameName } from "../../../toolkit/sql/names.js";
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
import { type Clause, type ColumnWriter, qualify } from "./column-writer.js";
import type { StructuredQuery } from "./input.js";

type Item<Key extends "where" | "joins" | "aggregations"> = NonNullable<StructuredQuery[Key]>[number];

interface Aggregation {
  sql: string;
  name: string;
  /** The column of which it gives one value, as min and max do. */
  picks?: Column;
}

/** Every name in the SQL is quoted and every value is bound or worked out, so that no input can become syntax. */
export async function compileQuery(
  query: StructuredQuery,
  catalog: Catalog,
  writer: ColumnWriter,
): Promise<Clause> {
  const { where = [], joins = [], groupBy = [], orderBy = [], limit } = query;
  const { dialect } = writer;
  const first = findRelation(query.table, catalog, dialect);
  const relations = [first];
  const joinClauses = joins.map((join) => {
    const relation = findRelation(join.table, catalog, dialect);
    const clause = compileJoin(join, relation, relations, dialect);
    relations.push(relation);
    return clause;
  });
  const reference = (name: string) => qualify(findColumn(name, relations, dialect), dialect);

  // One at a time, or each column that is sampled would start a process.
  const aggregations: Aggregation[] = [];
  for (const each of query.aggregations ?? [])
    aggregations.push(await compileAggregation(each, relations, writer));
  const isGrouped = aggregations.length > 0 || groupBy.length > 0;
  const asked = query.columns.filter((name) => !(isGrouped && name === "*"));
  const columns = (asked.length > 0 ? asked : groupBy).map((name) => (name === "*" ? name : reference(name)));
  // Beside an aggregation, a column that is not grouped would show the value of an arbitrary row.
  const groups = groupBy.length > 0 ? groupBy.map(reference) : isGrouped ? columns : [];
  const selected = [
    ...columns,
    ...aggregations.map(({ sql, name }) => `${sql} AS ${quoteName(name, dialect)}`),
  ];

  const filters: Clause[] = [];
  for (const filter of where) {
    const column = findColumn(filter.column, relations, dialect);
    const plain = compileFilter(filter, column, dialect);
    const values = [filter.value].flat().map(toSqlValue);
    const { operator, value } = filter;
    const fitted =
      typeof value === "boolean" && (operator === "=" || operator === "!=")
        ? await writer.flag(column, operator === "=", value)
        : plain.bindings.length > 0 && (await writer.filter(column, operator, values));
    filters.push(fitted || plain);
  }
  const order: string[] = [];
  for (const { column, direction } of orderBy) {
    const { sql, picks } = findNamed(aggregations, column) ?? {
      sql: reference(column),
      picks: findColumn(column, relations, dialect),
    };
    const mayBeNull = !(
      picks &&
      sql === qualify(picks, dialect) &&
      picks.table === first.name &&
      picks.keyPosition > 0
    );
    order.push(await writer.order({ sql, column: picks, isDescending: direction === "desc", mayBeNull }));
  }

  const clause = (keyword: string, parts: string[], separator = ", ") =>
    parts.length > 0 ? [`${keyword} ${parts.join(separator)}`] : [];
  const sql = [
    `SELECT ${selected.join(", ") || "*"} FROM ${sourceOf(first, dialect)}`,
    ...joinClauses,
    ...clause(
      "WHERE",
      filters.map((filter) => filter.sql),
      " AND ",
    ),
    ...clause("GROUP BY", groups),
    ...clause("ORDER BY", order),
    ...(limit === undefined ? [] : [`LIMIT ${limit}`]),
  ].join(" ");
  return { sql, bindings: filters.flatMap((filter) => filter.bindings) };
}

function sourceOf(relation: Relation, dialect: Dialect): string {
  return quoteTable(relation, dialect) + (relation.path ? ` AS ${quoteName(relation.name, dialect)}` : "");
}

/** A table may be named with its schema, or without one where no other has its name. */
function findRelation(name: string, catalog: Catalog, dialect: Dialect): Relation {
  const [other, another] = catalog.filter(({ name: own, schema, path }) =>
    sameName(path?.[1] ?? `${schema}.${own}`, name),
  );
  const relation = findNamed(catalog, name) ?? (another ? undefined : other);
  if (!relation)
    throw new ToolError("not_found", `No table ${JSON.stringify(name)}. ${listTables(catalog, dialect)}`);
  return relation;
}

/** A bare name that several tables have means the first table's column, if it has one. */
function findColumn(name: string, relations: Relation[], dialect: Dialect): Column {
  const found = relations.flatMap((relation) => columnIn(relation, name, relations) ?? []);
  const [first] = found;
  if (!first) {
    const message = `No column ${JSON.stringify(name)} in this query's tables. ${listColumns(relations, dialect)}`;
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

function compileJoin(
  { on, type }: Item<"joins">,
  relation: Relation,
  earlier: Relation[],
  dialect: Dialect,
): string {
  if (earlier.includes(relation)) {
    throw new ToolError(
      "invalid_input",
      `${relation.name} is in the query twice. To join a table to itself, use sql.`,
    );
  }
  const condition = on
    ? compileCondition(on, relation, earlier, dialect)
    : followForeignKey(relation, earlier, dialect);
  return `${type === "left" ? "LEFT JOIN" : "JOIN"} ${sourceOf(relation, dialect)} ON ${condition}`;
}

/** One side belongs to the joined table and one to an earlier table, in either order. */
function compileCondition(
  { left, right }: { left: string; right: string },
  relation: Relation,
  earlier: Relation[],
  dialect: Dialect,
): string {
  const has = (relations: Relation[], name: string) =>
    relations.some((each) => columnIn(each, name, [...earlier, relation]));
  const isSwapped =
    !(has(earlier, left) && has([relation], right)) && has(earlier, right) && has([relation], left);
  const [outer, inner] = isSwapped ? [right, left] : [left, right];
  return `${qualify(findColumn(outer, earlier, dialect), dialect)} = ${qualify(findColumn(inner, [relation], dialect), dialect)}`;
}

/** Whole names are compared, never split, because a name may itself hold a dot. */
function columnIn(
  { name: table, schema, path, columns }: Relation,
  name: string,
  all: Relation[],
): Column | undefined {
  const other = path?.[1] ?? `${schema}.${table}`;
  const leads = ["", `${table}.`, ...(findNamed(all, other) ? [] : [`${other}.`])];
  const named = leads.flatMap((lead) => columns.map((column) => ({ name: lead + column.name, column })));
  return findNamed(named, name)?.column;
}

function followForeignKey(relation: Relation, earlier: Relation[], dialect: Dialect): string {
  const links = (source: Relation, target: Relation) =>
    source.foreignKeys
      .filter(({ table }) => table === target.name)
      .map(({ table, pairs }) =>
        pairs
          .map(
            ({ from, to }) =>
              `${qualify({ table: source.name, name: from }, dialect)} = ${qualify({ table, name: to }, dialect)}`,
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
  writer: ColumnWriter,
): Promise<Aggregation> {
  const { dialect } = writer;
  if (column === "*") {
    if (kind === "count") return { sql: "count(*)", name: as ?? "count" };
    throw new ToolError(
      "invalid_input",
      `${kind} needs a column, not "*". ${listColumns(relations, dialect)}`,
    );
  }
  const found = findColumn(column, relations, dialect);
  const name = as ?? `${kind}_${found.name}`;
  if (kind === "count_distinct") return { sql: `count(DISTINCT ${qualify(found, dialect)})`, name };
  const sql =
    (kind !== "count" && (await writer.aggregate(kind, found))) || `${kind}(${qualify(found, dialect)})`;
  return { sql, name, ...((kind === "min" || kind === "max") && { picks: found }) };
}

function compileFilter({ operator, value }: Item<"where">, column: Column, dialect: Dialect): Clause {
  const name = qualify(column, dialect);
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
  if (isList && Array.isArray(value) && value.length === 0)
    return { sql: operator === "in" ? "1 = 0" : "1 = 1", bindings: [] };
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
