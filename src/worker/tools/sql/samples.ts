// Reads some of the values in a database's columns, for a model to know what they are like.
import { type Dialect, quoteName, quoteTable, type TableName } from "../../toolkit/sql/names.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { Catalog, Column } from "./catalog.js";
import type { Database } from "./database.js";

/** For one column that a named query compares a parameter with. */
const COLUMN_SAMPLE = { rows: 200_000, values: 5000 };
export const MAX_VALUE_LENGTH = 200;
const TIMEOUT_MS = 3000;
const SAFE = Number.MAX_SAFE_INTEGER;

interface Schema {
  catalog: Catalog;
  dialect: Dialect;
}

/** Its tables need no schema, so a column's `table` is enough. */
const SQLITE: Schema = { catalog: [], dialect: "SQLite" };

export interface ColumnSample {
  /** The commonest storage class, or undefined when every value seen was null. */
  storage: "integer" | "real" | "text" | "blob" | undefined;
  /** Whether it holds integers that a JSON number cannot carry. */
  hasWideIntegers: boolean;
  /** Distinct text values, the most frequent first. */
  values: string[];
}

/** Looks at a column's first rows, so that the work is bounded however large the table is. */
export async function sampleColumn(database: Database, column: Column): Promise<ColumnSample> {
  const [name, table] = [quoteName(column.name), quoteName(column.table)];
  // Keys grow, so the widest are at the far end, where the key's index finds them at no cost.
  const last = column.keyPosition === 1 ? `UNION ALL SELECT max(${name}) FROM ${table}` : "";
  const classes = await inspectBriefly<[storage: ColumnSample["storage"], wide: number]>(
    database,
    `SELECT typeof(value), max(typeof(value) = 'integer' AND value NOT BETWEEN -${SAFE} AND ${SAFE})
     FROM (SELECT value FROM ${firstRows(column, COLUMN_SAMPLE.rows)} ${last})
     WHERE value IS NOT NULL GROUP BY 1 ORDER BY count(*) DESC`,
  );
  const hasText = classes.some(([storage]) => storage === "text");
  const counted = hasText ? await countValues(database, column, COLUMN_SAMPLE) : [];
  return {
    storage: classes[0]?.[0],
    hasWideIntegers: classes.some(([, wide]) => wide === 1),
    values: counted.map(([value]) => value),
  };
}

/** The commonest short text values in a column's first rows, and how often each occurs. */
function countValues(database: Database, column: Column, { rows, values }: typeof COLUMN_SAMPLE) {
  return inspectBriefly<[value: string, count: number]>(
    database,
    `SELECT value, count(*) FROM ${firstRows(column, rows)}
     WHERE typeof(value) = 'text' AND length(value) BETWEEN 1 AND ${MAX_VALUE_LENGTH}
     GROUP BY value COLLATE BINARY ORDER BY 2 DESC, value COLLATE BINARY LIMIT ${values}`,
  );
}

/** A table as the source of its first rows. Read through an index, they would all hold the same few values. */
export function unindexed(table: TableName, dialect: Dialect): string {
  return (
    quoteTable(table, dialect) + { SQLite: " NOT INDEXED", MySQL: " USE INDEX ()", PostgreSQL: "" }[dialect]
  );
}

/** A subquery with the one column `value`. */
export function firstRows(column: Column, rows: number, { catalog, dialect }: Schema = SQLITE): string {
  const table = unindexed(tableOf(column, catalog), dialect);
  return `(SELECT ${quoteName(column.name, dialect)} AS value FROM ${table} LIMIT ${rows}) AS first_rows`;
}

function tableOf({ table }: Column, catalog: Catalog): TableName {
  return catalog.find(({ name }) => name === table) ?? { name: table };
}

/** A column that is too slow, fails or is gone has an empty sample. */
export async function inspectBriefly<Row extends unknown[]>(
  database: Database,
  sql: string,
  timeoutMs = TIMEOUT_MS,
): Promise<Row[]> {
  try {
    return await database.inspect<Row>(sql, [], timeoutMs);
  } catch (error) {
    if (error instanceof ToolError && ["timeout", "invalid_input", "not_found"].includes(error.code))
      return [];
    throw error;
  }
}
