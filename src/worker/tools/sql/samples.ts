import { quoteName } from "../../toolkit/sql/names.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { Column } from "./catalog.js";
import type { Database } from "./database.js";

export interface ColumnSample {
  /** The commonest storage class, or undefined when every value seen was null. */
  storage: "integer" | "real" | "text" | "blob" | undefined;
  /** Whether it holds integers that a JSON number cannot carry. */
  hasWideIntegers: boolean;
  /** Distinct text values, the most frequent first. */
  values: string[];
}

const SAMPLE_ROWS = 200_000;
const MAX_VALUES = 5000;
const MAX_VALUE_LENGTH = 200;
const TIMEOUT_MS = 3000;
const SAFE = Number.MAX_SAFE_INTEGER;

/** Looks at a column's first rows, so that the work is bounded however large the table is. */
export async function sampleColumn(database: Database, column: Column): Promise<ColumnSample> {
  const [name, table] = [quoteName(column.name), quoteName(column.table)];
  // Keys grow, so the widest are at the far end, where the key's index finds them at no cost.
  const last = column.keyPosition === 1 ? `UNION ALL SELECT max(${name}) FROM ${table}` : "";
  const classes = await inspectBriefly<[storage: ColumnSample["storage"], wide: number]>(
    database,
    `SELECT typeof(value), max(typeof(value) = 'integer' AND value NOT BETWEEN -${SAFE} AND ${SAFE})
     FROM (SELECT value FROM ${firstRows(column, SAMPLE_ROWS)} ${last})
     WHERE value IS NOT NULL GROUP BY 1 ORDER BY count(*) DESC`,
  );
  const hasText = classes.some(([storage]) => storage === "text");
  const counted = hasText ? await countValues(database, column, SAMPLE_ROWS, MAX_VALUES) : [];
  return {
    storage: classes[0]?.[0],
    hasWideIntegers: classes.some(([, wide]) => wide === 1),
    values: counted.map(([value]) => value),
  };
}

/** The commonest short text values in a column's first rows, and how often each occurs. */
export function countValues(database: Database, column: Column, rows: number, maxValues: number) {
  return inspectBriefly<[value: string, count: number]>(
    database,
    `SELECT value, count(*) FROM ${firstRows(column, rows)}
     WHERE typeof(value) = 'text' AND length(value) BETWEEN 1 AND ${MAX_VALUE_LENGTH}
     GROUP BY value COLLATE BINARY ORDER BY 2 DESC, value COLLATE BINARY LIMIT ${maxValues}`,
  );
}

function firstRows({ table, name }: Column, rows: number): string {
  // Read through an index, the first rows would all hold the same few values.
  return `(SELECT ${quoteName(name)} AS value FROM ${quoteName(table)} NOT INDEXED LIMIT ${rows})`;
}

/** A sample only helps the model, so a column that is too slow, fails or is gone has an empty one. */
async function inspectBriefly<Row extends unknown[]>(database: Database, sql: string): Promise<Row[]> {
  try {
    return await database.inspect<Row>(sql, [], TIMEOUT_MS);
  } catch (error) {
    if (error instanceof ToolError && ["timeout", "invalid_input", "not_found"].includes(error.code))
      return [];
    throw error;
  }
}
