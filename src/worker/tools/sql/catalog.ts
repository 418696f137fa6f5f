import { sameName, showName } from "../../toolkit/sql/names.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { listNames } from "../../toolkit/wording.js";
import type { Database } from "./database.js";

export interface Column {
  table: string;
  name: string;
  /** As declared, which may be empty. */
  type: string;
  /** Its place in the primary key, from 1. 0 when it is no part of it. */
  keyPosition: number;
}

interface ForeignKey {
  /** The table that it refers to. */
  table: string;
  pairs: { from: string; to: string }[];
}

/** A table or a view. */
export interface Relation {
  name: string;
  isView: boolean;
  columns: Column[];
  /** Columns that `*` leaves out, such as `rowid` and a full-text table's `rank`. */
  hiddenColumns: string[];
  foreignKeys: ForeignKey[];
}

export type Catalog = Relation[];

export function findNamed<Item extends { name: string }>(items: Item[], name: string): Item | undefined {
  return items.find((item) => sameName(item.name, name));
}

/** What a column's declared type says of its values, by SQLite's rules of affinity. */
export function affinityOf({ type }: { type: string }): "integer" | "text" | "real" | "numeric" | "none" {
  if (/INT/i.test(type)) return "integer";
  if (/CHAR|CLOB|TEXT/i.test(type)) return "text";
  if (/BLOB|^ANY$|^$/i.test(type)) return "none";
  return /REAL|FLOA|DOUB/i.test(type) ? "real" : "numeric";
}

/** The way out of an error about a table. */
export function listTables(catalog: Catalog): string {
  return `The tables are: ${listNames(catalog.map(({ name }) => showName(name)))}.`;
}

/** The way out of an error about a column. */
export function listColumns(relations: Relation[]): string {
  const list = ({ name, columns }: Relation) =>
    `Columns of ${showName(name)}: ${listNames(columns.map((column) => showName(column.name)))}.`;
  return relations.slice(0, 6).map(list).join(" ");
}

export async function readCatalog(database: Database): Promise<Catalog> {
  const listed = await database.inspect<[name: string, type: string, hasRowid: number]>(
    `SELECT name, type, name IN (SELECT name FROM pragma_table_list WHERE type != 'view' AND NOT wr)
     FROM sqlite_schema
     WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'
       AND name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow')
     ORDER BY rowid`,
  );
  const catalog: Catalog = [];
  for (const [name, type, hasRowid] of listed) {
    const { columns, hiddenColumns } = await readColumns(database, name);
    if (hasRowid && !findNamed(columns, "rowid")) hiddenColumns.push("rowid");
    if (columns.length > 0)
      catalog.push({ name, isView: type === "view", columns, hiddenColumns, foreignKeys: [] });
  }
  for (const relation of catalog) relation.foreignKeys = await readForeignKeys(database, relation, catalog);
  return catalog;
}

async function readColumns(
  database: Database,
  table: string,
): Promise<Pick<Relation, "columns" | "hiddenColumns">> {
  try {
    const rows = await database.inspect<[name: string, type: string, keyPosition: number, isHidden: number]>(
      "SELECT name, type, pk, hidden = 1 FROM pragma_table_xinfo(?)",
      [table],
    );
    return {
      columns: rows.flatMap(([name, type, keyPosition, isHidden]) =>
        isHidden ? [] : { table, name, type, keyPosition },
      ),
      hiddenColumns: rows.flatMap(([name, , , isHidden]) => (isHidden ? name : [])),
    };
  } catch (error) {
    // A view of a dropped table, or a virtual table whose extension is not loaded, cannot be queried.
    if (error instanceof ToolError && ["not_found", "invalid_input"].includes(error.code))
      return { columns: [], hiddenColumns: [] };
    throw error;
  }
}

async function readForeignKeys(database: Database, relation: Relation, catalog: Catalog) {
  const rows = await database.inspect<[id: number, table: string, from: string, to: string | null]>(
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
