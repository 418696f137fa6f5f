import type { TableFacts } from "../../../toolkit/sql/tables.js";
import { affinityOf, type Catalog, type Column } from "../catalog.js";
import type { Database } from "../database.js";
import { countValues } from "../samples.js";

const MAX_COLUMNS = 200;
const MAX_COLUMNS_A_TABLE = 60;
const SAMPLE_ROWS = 5000;
const MAX_VALUES = 1000;

/** A database's tables with the commonest values of their text columns, as far as their first rows tell. */
export async function readTableFacts(database: Database, catalog: Catalog): Promise<TableFacts[]> {
  // A view can be as slow as any query, and its values are those of its tables.
  const sampled = catalog
    .flatMap((relation) => (relation.isView ? [] : relation.columns.slice(0, MAX_COLUMNS_A_TABLE)))
    .filter((column) => ["text", "none"].includes(affinityOf(column)))
    .slice(0, MAX_COLUMNS);
  const counts = new Map<Column, [string, number][]>();
  for (const column of sampled)
    counts.set(column, await countValues(database, column, SAMPLE_ROWS, MAX_VALUES));

  return catalog.map((relation) => ({
    name: relation.name,
    isView: relation.isView,
    columns: relation.columns.map((column) => {
      const counted = counts.get(column) ?? [];
      const rows = counted.reduce((sum, [, count]) => sum + count, 0);
      return {
        name: column.name,
        type: affinityOf(column) === "text" ? "TEXT" : column.type.replace(/\s*\(.*/s, ""),
        isKey: column.keyPosition === 1 && relation.columns.every(({ keyPosition }) => keyPosition < 2),
        references: relation.foreignKeys.flatMap(({ table, pairs }) =>
          pairs.flatMap(({ from, to }) => (from === column.name ? { table, column: to } : [])),
        ),
        // Sorted, so that they stay equal while only their counts change.
        values: counted.map(([value]) => value).sort(),
        repeats: counted.length <= rows * 0.75,
      };
    }),
  }));
}
