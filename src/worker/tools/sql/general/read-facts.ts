// What a model is told of a database's tables: their columns and keys, and what their first rows hold.
import { type Dialect, quoteName } from "../../../toolkit/sql/names.js";
import type { ColumnFacts, TableFacts } from "../../../toolkit/sql/table-facts.js";
import { affinityOf, type Catalog, type Column, type Relation } from "../catalog.js";
import type { Database } from "../database.js";
import { inspectBriefly, MAX_VALUE_LENGTH, unindexed } from "../samples.js";

/** The cells that are read and the values that are kept, for a whole database and at most for one column. */
const SAMPLE = { cells: 1_000_000, rows: 5000, allValues: 200_000, values: 1000 };
const LEAST_ROWS = 100;
const MAX_COLUMNS_A_TABLE = 60;
/** Tables that are not reached within this time go without values. */
const SAMPLING_MS = 15_000;

type Counts = Map<string, number>;

export async function readTableFacts(database: Database, catalog: Catalog): Promise<TableFacts[]> {
  const { dialect } = database;
  const counts = database.samplesValues ? await countValues(database, catalog) : new Map<Column, Counts>();
  const mostValues = Math.min(SAMPLE.values, Math.ceil(SAMPLE.allValues / counts.size));
  const factsOf = (column: Column, relation: Relation): ColumnFacts => {
    const counted = [...(counts.get(column) ?? [])].sort(
      ([one, oneCount], [other, otherCount]) => otherCount - oneCount || (one < other ? -1 : 1),
    );
    const rows = counted.reduce((sum, [, count]) => sum + count, 0);
    return {
      name: column.name,
      type: typeOf(column, dialect),
      isKey: column.keyPosition === 1 && relation.columns.every(({ keyPosition }) => keyPosition < 2),
      references: relation.foreignKeys.flatMap(({ table, pairs }) =>
        pairs.flatMap(({ from, to }) => (from === column.name ? { table, column: to } : [])),
      ),
      // Sorted, so that they stay equal while only their counts change.
      values: (column.labels ?? counted.slice(0, mostValues).map(([value]) => value)).toSorted(),
      repeats: counted.length <= rows * 0.75,
      isUnique: rows > 1 && counted.length === rows,
      note: column.comment,
    };
  };
  return catalog.map((relation) => ({
    name: relation.name,
    path: relation.path,
    isView: relation.isView,
    note: relation.comment,
    columns: relation.columns.map((column) => factsOf(column, relation)),
  }));
}

/** In few tokens, and without a size. */
function typeOf(column: Column, dialect: Dialect): string {
  if (column.labels) return "ENUM";
  if (dialect === "SQLite")
    return affinityOf(column) === "text" ? "TEXT" : column.type.replace(/\s*\(.*/s, "");
  if (affinityOf(column) === "text") return "TEXT";
  return column.type
    .replace(/\(.*\)| without time zone| precision| unsigned| zerofill/gs, "")
    .replace(" with time zone", "tz")
    .replace("character varying", "text")
    .toUpperCase();
}

/** One query for each table, which stops after its first rows however large the table is. */
async function countValues(database: Database, catalog: Catalog): Promise<Map<Column, Counts>> {
  const { dialect } = database;
  // A view can be as slow as any query, and its values are those of its tables.
  const sampled = catalog.map((relation) => ({
    relation,
    columns: (relation.isView ? [] : relation.columns.slice(0, MAX_COLUMNS_A_TABLE)).filter(
      (column) =>
        !column.labels &&
        (affinityOf(column) === "text" || (dialect === "SQLite" && affinityOf(column) === "none")),
    ),
  }));
  const width = sampled.reduce((sum, { columns }) => sum + columns.length, 0);
  const limit = Math.max(LEAST_ROWS, Math.min(SAMPLE.rows, Math.floor(SAMPLE.cells / width)));
  const counts = new Map<Column, Counts>();
  const end = performance.now() + SAMPLING_MS;
  for (const { relation, columns } of sampled) {
    if (columns.length === 0 || performance.now() > end) continue;
    const texts = columns.map(({ name }) => startOfText(quoteName(name, dialect), dialect));
    const rows = await inspectBriefly<(string | null)[]>(
      database,
      `SELECT ${texts.join(", ")} FROM ${unindexed(relation, dialect)} LIMIT ${limit}`,
    );
    for (const [index, column] of columns.entries()) {
      const counted: Counts = new Map();
      for (const { [index]: value } of rows)
        if (typeof value === "string" && value !== "" && value.length <= MAX_VALUE_LENGTH)
          counted.set(value, (counted.get(value) ?? 0) + 1);
      counts.set(column, counted);
    }
  }
  return counts;
}

function startOfText(column: string, dialect: Dialect): string {
  const start = `substr(${column}, 1, ${MAX_VALUE_LENGTH + 1})`;
  return dialect === "SQLite" ? `CASE WHEN typeof(${column}) = 'text' THEN ${start} END` : start;
}
