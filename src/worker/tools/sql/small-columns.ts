import { affinityOf, type Catalog, type Column } from "./catalog.js";
import { countValues } from "./column-sample.js";
import type { Database } from "./database.js";

/** A text column with few enough values to know them all, as far as its first rows tell. */
export interface SmallColumn {
  column: Column;
  /** Sorted, so that they stay equal while only their counts change. */
  values: string[];
  /** Whether it takes the same values again and again, as a status does. */
  repeats: boolean;
}

const MAX_COLUMNS = 200;
const MAX_COLUMNS_A_TABLE = 60;
const SAMPLE_ROWS = 5000;
const MAX_VALUES = 100;

export async function readSmallColumns(database: Database, catalog: Catalog): Promise<SmallColumn[]> {
  // A view can be as slow as any query, and its values are those of its tables.
  const columns = catalog
    .flatMap((relation) => (relation.isView ? [] : relation.columns.slice(0, MAX_COLUMNS_A_TABLE)))
    .filter((column) => affinityOf(column) === "text");
  const small: SmallColumn[] = [];
  for (const column of columns.slice(0, MAX_COLUMNS)) {
    const counted = await countValues(database, column, SAMPLE_ROWS, MAX_VALUES + 1);
    if (counted.length === 0 || counted.length > MAX_VALUES) continue;
    const rows = counted.reduce((sum, [, count]) => sum + count, 0);
    small.push({
      column,
      values: counted.map(([value]) => value).sort(),
      repeats: counted.length <= rows * 0.75,
    });
  }
  return small;
}
