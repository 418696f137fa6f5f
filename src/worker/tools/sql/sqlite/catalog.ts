import { ToolError } from "../../../toolkit/tool-error.js";
import { type Catalog, type Column, type ForeignKey, findNamed, type Relation } from "../catalog.js";
import type { Inspect } from "../driver.js";

export async function readCatalog(inspect: Inspect): Promise<Catalog> {
  const listed = await inspect<[name: string, type: string]>(
    `SELECT name, type FROM sqlite_schema
     WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'
       AND name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow')
     ORDER BY rowid`,
  );
  const catalog: Catalog = [];
  for (const [name, type] of listed) {
    const columns = await readColumns(inspect, name);
    if (columns.length > 0)
      catalog.push({ name, schema: "main", isView: type === "view", columns, foreignKeys: [] });
  }
  for (const relation of catalog) relation.foreignKeys = await readForeignKeys(inspect, relation, catalog);
  return catalog;
}

/** Without those that `*` leaves out, such as a full-text table's `rank`. */
async function readColumns(inspect: Inspect, table: string): Promise<Column[]> {
  try {
    const rows = await inspect<[name: string, type: string, keyPosition: number]>(
      "SELECT name, type, pk FROM pragma_table_xinfo(?) WHERE hidden != 1",
      [table],
    );
    return rows.map(([name, type, keyPosition]) => ({ table, name, type, keyPosition }));
  } catch (error) {
    // A view of a dropped table, or a virtual table whose extension is not loaded, cannot be queried.
    if (error instanceof ToolError && ["not_found", "invalid_input"].includes(error.code)) return [];
    throw error;
  }
}

async function readForeignKeys(inspect: Inspect, relation: Relation, catalog: Catalog) {
  const rows = await inspect<[id: number, table: string, from: string, to: string | null]>(
    `SELECT id, "table", "from", "to" FROM pragma_foreign_key_list(?) ORDER BY id DESC, seq`,
    [relation.name],
  );
  const keys = new Map<number, ForeignKey>();
  for (const [id, table, from, to] of rows) {
    const target = findNamed(catalog, table);
    if (!target) continue;
    const key = keys.get(id) ?? { table: target.name, pairs: [] };
    // A key that names no columns refers to the primary key.
    const column =
      to === null
        ? target.columns.find(({ keyPosition }) => keyPosition === key.pairs.length + 1)
        : findNamed(target.columns, to);
    if (!column) continue;
    key.pairs.push({ from, to: column.name });
    keys.set(id, key);
  }
  return [...keys.values()];
}
