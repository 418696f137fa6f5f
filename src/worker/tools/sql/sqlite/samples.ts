import { quoteName } from "../../../toolkit/sql/names.js";
import type { Column } from "../catalog.js";
import type { Database } from "../database.js";
import {
  type ColumnSample,
  firstRows,
  inspectBriefly,
  MAX_KNOWN_VALUES,
  MAX_VALUE_LENGTH,
} from "../samples.js";

const COLUMN_SAMPLE = { rows: 200_000, values: MAX_KNOWN_VALUES };
const SAFE = Number.MAX_SAFE_INTEGER;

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
    holdsDates: counted.length > 0 && counted.every(([value]) => /^\d{4}-\d\d-\d\d/.test(value)),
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
