import {
  type Dialect,
  lowerAscii,
  sameName,
  showName,
  showTable,
  type TableName,
} from "../../toolkit/sql/names.js";
import { tokenize } from "../../toolkit/sql/tokens.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { listNames } from "../../toolkit/wording.js";

export interface Column {
  table: string;
  name: string;
  /** As declared, which may be empty. */
  type: string;
  /** Its place in the primary key, from 1. 0 when it is no part of it. */
  keyPosition: number;
  comment?: string;
  /** Those of an enum. */
  labels?: string[];
}

export interface ForeignKey {
  /** The table that it refers to. */
  table: string;
  pairs: { from: string; to: string }[];
}

/** A table or a view. */
export interface Relation extends TableName {
  schema: string;
  /** Also true of a foreign table: its rows are worked out or fetched when they are read. */
  isView: boolean;
  comment?: string;
  columns: Column[];
  foreignKeys: ForeignKey[];
}

export type Catalog = Relation[];

export function findNamed<Item extends { name: string }>(items: Item[], name: string): Item | undefined {
  return items.find((item) => item.name === name) ?? items.find((item) => sameName(item.name, name));
}

export function findQualified(catalog: Catalog, schema: string, name: string): Relation | undefined {
  const named = catalog.flatMap((relation) =>
    sameName(relation.schema, schema) ? { name: relation.path?.[1] ?? relation.name, relation } : [],
  );
  return findNamed(named, name)?.relation;
}

/** What a column's declared type says of its values, by SQLite's rules of affinity. */
export function affinityOf({ type }: { type: string }): "integer" | "text" | "real" | "numeric" | "none" {
  if (/^(interval|point|(multi)?point|int\d(multi)?range)\b|\[\]$/i.test(type)) return "numeric";
  if (/INT/i.test(type)) return "integer";
  if (/CHAR|CLOB|TEXT/i.test(type)) return "text";
  if (/BLOB|^ANY$|^$/i.test(type)) return "none";
  return /REAL|FLOA|DOUB/i.test(type) ? "real" : "numeric";
}

/** For an error about a table. */
export function listTables(catalog: Catalog, dialect: Dialect): string {
  return `The tables are: ${listNames(catalog.map((relation) => showTable(relation, dialect)))}.`;
}

/** For an error about a column. */
export function listColumns(relations: Relation[], dialect: Dialect): string {
  const list = (relation: Relation) =>
    `Columns of ${showTable(relation, dialect)}: ${listNames(relation.columns.map(({ name }) => showName(name, dialect)))}.`;
  return relations.slice(0, 6).map(list).join(" ");
}

/** The column that a database's complaint is about, without its table. */
export function missingColumnIn(complaint: string): string | undefined {
  const [, ...ways] =
    /no such column: (.+)\.$|says: column (.+) does not exist|Unknown column '(.+)' in /.exec(complaint) ??
    [];
  return ways.find(Boolean)?.replaceAll('"', "").split(".").at(-1);
}

/** The table that a database's complaint is about. */
export function missingTableIn(complaint: string): string | undefined {
  const [, ...ways] =
    /no such table: (.+)\.$|says: relation "(.+)" does not exist|Table '.*?\.(.+)' doesn't exist/.exec(
      complaint,
    ) ?? [];
  return ways.find(Boolean);
}

/** Adds the real names to a complaint about a table or column that does not exist. */
export function withKnownNames(error: ToolError, sql: string, catalog: Catalog, dialect: Dialect): ToolError {
  if (error.code !== "not_found") return error;
  const written = new Set(tokenize(sql, dialect).map(({ text }) => lowerAscii(text)));
  const mentioned = catalog.filter(({ name, path }) => written.has(lowerAscii(path?.[1] ?? name)));
  const aboutColumn = missingColumnIn(error.message) !== undefined && mentioned.length > 0;
  return new ToolError(
    "not_found",
    `${error.message} ${aboutColumn ? listColumns(mentioned, dialect) : listTables(catalog, dialect)}`,
  );
}
