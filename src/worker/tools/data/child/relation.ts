import { distinctNames } from "../../../../shared/table/cells.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { ReadOptions } from "../input-schema.js";
import { foldName } from "../names.js";
import { list, show } from "./wording.js";
import type { Workspace } from "./workspace.js";

export type Kind = "number" | "date" | "boolean" | "text" | "json";

/** What a column's source says about how its text is to be understood. */
export interface Hints extends ReadOptions {
  /** The file seems to come from a place where `1.234` may well be a thousand and more. */
  suggestsDecimalCommas?: boolean;
}

export interface Column {
  name: string;
  /** An expression over the relation's `from`. */
  sql: string;
  /** As DuckDB names it. */
  type: string;
  hints?: Hints;
  /** For a time with an offset, whose `sql` is the time as written: the same moment in UTC. */
  instant?: string;
  /** Where its text was before any step dropped rows. */
  origin?: { from: string; sql: string };
  /** Whether a join has repeated some of its values. */
  isRepeated?: boolean;
  /** As JSON, an object lacks the key where the cell is empty, because its schema allows no null. */
  isOptional?: boolean;
}

export interface Relation {
  /** A subquery. Its column `place` orders the rows, and counts from 0 in a source. */
  from: string;
  columns: Column[];
  /** Each query of it reads the file anew, in no order, and fails on a row that needs a closer look. */
  isStream?: boolean;
}

export function kindOf({ type }: Pick<Column, "type">): Kind {
  if (/^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DOUBLE|DECIMAL\([\d,]+\))$/.test(type)) return "number";
  if (type === "DATE" || type === "TIMESTAMP") return "date";
  return type === "BOOLEAN" ? "boolean" : type === "JSON" ? "json" : "text";
}

export function fromTable(table: string): string {
  return `(SELECT rowid AS place, * FROM ${table})`;
}

/** Computes the columns once. `clauses` follows FROM, and its order becomes that of the rows. */
export async function store(
  workspace: Workspace,
  columns: Omit<Column, "type">[],
  clauses: string,
): Promise<Relation> {
  const table = workspace.newId();
  // A table needs a column even where the data has none.
  const selected = columns.map(({ sql }) => `${sql} AS ${workspace.newId()}`).join(", ") || "NULL";
  await workspace.run(`CREATE TABLE ${table} AS SELECT ${selected} FROM ${clauses}`);
  const stored = await workspace.columnsOf(table);
  return {
    from: fromTable(table),
    columns: columns.map((column, index) => {
      const { name, type } = stored[index] as (typeof stored)[number];
      return { ...column, sql: name, type };
    }),
  };
}

export function withOrigins(relation: Relation): Relation {
  const { from } = relation;
  const columns = relation.columns.map((column) => ({ origin: { from, sql: column.sql }, ...column }));
  return { ...relation, columns };
}

export function keepRows(relation: Relation, condition: string): Relation {
  return { ...relation, from: `(SELECT * FROM ${relation.from} WHERE ${condition})` };
}

/** In the place of the column of that name, or else at the end. */
export function putColumn(
  workspace: Workspace,
  { from, columns }: Relation,
  column: Omit<Column, "type">,
): Promise<Relation> {
  const isNew = columns.every(({ name }) => name !== column.name);
  const all = isNew ? [...columns, column] : columns.map((old) => (old.name === column.name ? column : old));
  return store(workspace, all, `${from} ORDER BY place`);
}

/** An exact match, or else the only one without regard to case. */
export function findNamed<Item extends { name: string }>(items: Item[], name: string, what = "column"): Item {
  const exact = items.find((item) => item.name === name);
  if (exact) return exact;
  const [similar, another] = items.filter((item) => foldName(item.name) === foldName(name));
  if (similar && !another) return similar;
  const names = list(items.map((item) => item.name));
  throw new ToolError("not_found", `No ${what} ${show(name)}. The ${what}s: ${names}.`);
}

/** A second `id` becomes `id_2`, and a column with no name `column_3`. */
export function withDistinctNames<Item extends { name: string }>(items: Item[]): Item[] {
  const names = distinctNames(items.map(({ name }) => name));
  return items.map((item, index) => ({ ...item, name: names[index] ?? item.name }));
}
