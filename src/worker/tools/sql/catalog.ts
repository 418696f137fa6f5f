import { lowerAscii, sameName, showName } from "../../toolkit/sql/names.js";
import { tokenize } from "../../toolkit/sql/tokens.js";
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

/** For an error about a table. */
export function listTables(catalog: Catalog): string {
  return `The tables are: ${listNames(catalog.map(({ name }) => showName(name)))}.`;
}

/** For an error about a column. */
export function listColumns(relations: Relation[]): string {
  const list = ({ name, columns }: Relation) =>
    `Columns of ${showName(name)}: ${listNames(columns.map((column) => showName(column.name)))}.`;
  return relations.slice(0, 6).map(list).join(" ");
}

/** Adds the real names to SQLite's complaint about a table or column that does not exist. */
export function withKnownNames(error: ToolError, sql: string, catalog: Catalog): ToolError {
  if (error.code !== "not_found") return error;
  const written = new Set(tokenize(sql).map(({ text }) => lowerAscii(text)));
  const mentioned = catalog.filter(({ name }) => written.has(lowerAscii(name)));
  const aboutColumn = error.message.includes("no such column") && mentioned.length > 0;
  return new ToolError(
    "not_found",
    `${error.message} ${aboutColumn ? listColumns(mentioned) : listTables(catalog)}`,
  );
}

export async function readCatalog(database: Database): Promise<Catalog> {
  const listed = await database.inspect<[name: string, type: string]>(
    `SELECT name, type FROM sqlite_schema
     WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'
       AND name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow')
     ORDER BY rowid`,
  );
  const catalog: Catalog = [];
  for (const [name, type] of listed) {
    const columns = await readColumns(database, name);
    if (columns.length > 0) catalog.push({ name, isView: type === "view", columns, foreignKeys: [] });
  }
  for (const relation of catalog) relation.foreignKeys = await readForeignKeys(database, relation, catalog);
  return catalog;
}

/** Without those that `*` leaves out, such as a full-text table's `rank`. */
async function readColumns(database: Database, table: string): Promise<Column[]> {
  try {
    const rows = await database.inspect<[name: string, type: string, keyPosition: number]>(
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
