import { quoteName, quoteTable } from "../../../toolkit/sql/names.js";
import type { Catalog, Column } from "../catalog.js";
import type { Database } from "../database.js";
import {
  type ColumnSample,
  firstRows,
  inspectBriefly,
  MAX_KNOWN_VALUES,
  MAX_VALUE_LENGTH,
  tableOf,
} from "../samples.js";
import { isNumeric, kindOf } from "./column-types.js";

const ROWS = { text: 50_000, numbers: 1000 };

/** Looks at a column's first rows, and only for what its type does not tell. */
export async function sampleTypedColumn(
  database: Database,
  column: Column,
  catalog: Catalog,
): Promise<ColumnSample> {
  const { dialect, samplesValues } = database;
  const kind = kindOf(column);
  const first = (rows: number) => firstRows(column, rows, { catalog, dialect });
  const plain = { hasWideIntegers: false, values: [] };
  if (kind === "list") return { ...plain, storage: "list" };
  if (kind === "boolean") return { ...plain, storage: "integer" };
  if (kind === "text" && samplesValues) {
    const rows = await inspectBriefly<[string]>(
      database,
      `SELECT value FROM ${first(ROWS.text)} WHERE char_length(value) BETWEEN 1 AND ${MAX_VALUE_LENGTH}
       GROUP BY value ORDER BY count(*) DESC, value LIMIT ${MAX_KNOWN_VALUES}`,
    );
    const values = rows.map(([value]) => (column.type.startsWith("character(") ? value.trimEnd() : value));
    return { ...plain, storage: "text", values };
  }
  if (!isNumeric(kind))
    return { ...plain, storage: "text", holdsDates: kind === "date" || kind === "timestamp" };

  const mayBeLong = kind === "decimal" || column.type.startsWith("bigint");
  // Keys grow, so the widest are at the far end, where the key's index finds them at no cost.
  const last =
    column.keyPosition === 1
      ? `UNION ALL SELECT max(${quoteName(column.name, dialect)}) FROM ${quoteTable(tableOf(column, catalog), dialect)}`
      : "";
  const isLong =
    mayBeLong &&
    (!samplesValues ||
      (await inspectBriefly(database, `SELECT value FROM ${first(ROWS.numbers)} ${last}`)).some(
        ([value]) => typeof value === "string",
      ));
  return kind === "integer"
    ? { ...plain, storage: "integer", hasWideIntegers: isLong }
    : { ...plain, storage: "real", hasLongDecimals: isLong };
}
