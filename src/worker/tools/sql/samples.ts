// Reads some of the values in a database's columns, for a model to know what they are like.
import { type Dialect, quoteName, quoteTable, type TableName } from "../../toolkit/sql/names.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { Catalog, Column } from "./catalog.js";
import type { Database } from "./database.js";

export const MAX_KNOWN_VALUES = 5000;
export const MAX_VALUE_LENGTH = 200;
const TIMEOUT_MS = 3000;

interface Schema {
  catalog: Catalog;
  dialect: Dialect;
}

/** Its tables need no schema, so a column's `table` is enough. */
const SQLITE: Schema = { catalog: [], dialect: "SQLite" };

/** Of a column that a named query compares a parameter with. */
export interface ColumnSample {
  /** The commonest storage class, or undefined when every value seen was null. */
  storage: "integer" | "real" | "text" | "blob" | "list" | undefined;
  /** Whether it holds integers that a JSON number cannot carry. */
  hasWideIntegers: boolean;
  /** Whether it holds such decimals. */
  hasLongDecimals?: boolean;
  /** Whether it holds nothing but dates or times. */
  holdsDates?: boolean;
  /** Distinct text values, the most frequent first. */
  values: string[];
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

export function tableOf({ table }: Column, catalog: Catalog): TableName {
  return catalog.find(({ name }) => name === table) ?? { name: table };
}

/** A column that is too slow, fails, is refused by a row policy or is gone has an empty sample. */
export async function inspectBriefly<Row extends unknown[]>(
  database: Database,
  sql: string,
  timeoutMs = TIMEOUT_MS,
): Promise<Row[]> {
  try {
    return await database.inspect<Row>(sql, [], timeoutMs);
  } catch (error) {
    if (
      error instanceof ToolError &&
      ["timeout", "invalid_input", "not_found", "permission"].includes(error.code)
    )
      return [];
    throw error;
  }
}
