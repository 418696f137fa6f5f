import { type Dialect, quoteName, quoteText } from "../../../toolkit/sql/names.js";
import type { Column } from "../catalog.js";
import type { SqlValue } from "../driver.js";
import type { Relation } from "../syntax/comparisons.js";

/** How text spells false and true. */
export const FLAGS = [
  ["0", "false", "f", "no", "n", "off"],
  ["1", "true", "t", "yes", "y", "on"],
];

export interface Clause {
  sql: string;
  bindings: SqlValue[];
}

export interface SortKey {
  sql: string;
  /** The column whose values it gives. */
  column: Column | undefined;
  isDescending: boolean;
  mayBeNull: boolean;
}

/** Writes the parts of a structured query that depend on what a column holds. Undefined is where plain SQL is right. */
export interface ColumnWriter {
  readonly dialect: Dialect;
  readonly warnings: ReadonlySet<string>;
  filter(column: Column, operator: string, values: SqlValue[]): Promise<Clause | undefined>;
  /** For `=` and `!=` with true or false. */
  flag(column: Column, isEqual: boolean, value: boolean): Promise<Clause | undefined>;
  /** Nulls are less than any value. */
  order(key: SortKey): Promise<string>;
  aggregate(name: "sum" | "avg" | "min" | "max", column: Column): Promise<string | undefined>;
}

/** A table with a schema in its name has all of that name as its alias. */
export function qualify({ table, name }: Pick<Column, "table" | "name">, dialect: Dialect): string {
  return `${quoteName(table, dialect)}.${quoteName(name, dialect)}`;
}

/** What an operator other than `like` asks, leaving aside any `not`. */
export function testsOf(operator: string, values: SqlValue[]): [Relation, SqlValue[]][] {
  if (operator !== "between") return [[/^[<>]/.test(operator) ? (operator as Relation) : "in", values]];
  return [
    [">=", values.slice(0, 1)],
    ["<=", values.slice(1)],
  ];
}

export function isNegating(operator: string): boolean {
  return ["!=", "not in", "not like"].includes(operator);
}

/** For a column of text that spells true and false out. */
export function spelledFlag(sql: string, isEqual: boolean, value: boolean): Clause {
  const words = (FLAGS[Number(value)] ?? []).map((text) => quoteText(text));
  return { sql: `lower(trim(${sql})) ${isEqual ? "IN" : "NOT IN"} (${words.join(", ")})`, bindings: [] };
}
