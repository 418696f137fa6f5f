import { KnownValues } from "../../../../shared/text/known-values.js";
import { keywordsOf } from "../../../../shared/text/words.js";
import type { Catalog, Relation } from "../catalog.js";
import { lowerAscii } from "../names.js";
import type { SmallColumn } from "../small-columns.js";

export interface Named {
  /** With ASCII letters in lower case. */
  key: string;
  spelling: string;
}

export interface Field extends Named {
  /** `*` leaves it out. */
  isHidden?: boolean;
  /** The columns at the other end of its foreign keys, in either direction. */
  partners?: Field[];
  values?: readonly string[];
}

/** Anything that FROM can read: a table, a view, a common table expression or a subquery. */
export interface Table extends Named {
  fields: ReadonlyMap<string, Field>;
  /** Whether SQLite supplies it. */
  isBuiltIn?: boolean;
  takesArguments?: boolean;
}

/** What the grammar needs of a database, whatever the request. */
export interface Tables {
  all: Table[];
  /** The tables that have a column, by its key. */
  holders: ReadonlyMap<string, Table[]>;
  keywords: ReadonlyMap<Named, string[]>;
  values: KnownValues;
}

const JSON_COLUMNS = "key value type atom id parent fullkey path";
const BUILT_IN = {
  sqlite_schema: "type name tbl_name rootpage sql",
  sqlite_master: "type name tbl_name rootpage sql",
  "json_each()": JSON_COLUMNS,
  "json_tree()": JSON_COLUMNS,
  "pragma_table_info()": "cid name type notnull dflt_value pk",
  "pragma_foreign_key_list()": "id seq table from to on_update on_delete match",
  "pragma_index_list()": "seq name unique origin partial",
};

export function named(spelling: string): Named {
  return { key: lowerAscii(spelling), spelling };
}

/** Of several fields with one name, the first is the one that the name means. */
export function tableOf(spelling: string, fields: readonly Field[]): Table {
  const byKey = new Map<string, Field>();
  for (const field of fields) if (!byKey.has(field.key)) byKey.set(field.key, field);
  return { ...named(spelling), fields: byKey };
}

export function indexTables(catalog: Catalog, smallColumns: readonly SmallColumn[]): Tables {
  const own = new Map(catalog.map((relation) => [lowerAscii(relation.name), ownTable(relation)]));
  const fieldAt = (table: string, column: string) =>
    own.get(lowerAscii(table))?.fields.get(lowerAscii(column));
  for (const { name, foreignKeys } of catalog) {
    for (const { table, pairs } of foreignKeys) {
      for (const { from, to } of pairs) link(fieldAt(name, from), fieldAt(table, to));
    }
  }
  for (const { column, values } of smallColumns) {
    const field = fieldAt(column.table, column.name);
    if (field) field.values = values;
  }

  const builtIn = Object.entries(BUILT_IN).map(([name, columns]) => ({
    ...tableOf(name.replace("()", ""), columns.split(" ").map(named)),
    isBuiltIn: true,
    takesArguments: name.endsWith("()"),
  }));
  const all = [...own.values(), ...builtIn.filter(({ key }) => !own.has(key))];
  const holders = new Map<string, Table[]>();
  const keywords = new Map<Named, string[]>();
  for (const table of all) {
    for (const key of table.fields.keys()) holders.set(key, [...(holders.get(key) ?? []), table]);
    for (const item of [table, ...table.fields.values()]) keywords.set(item, [...keywordsOf(item.spelling)]);
  }
  return { all, holders, keywords, values: new KnownValues(smallColumns.flatMap(({ values }) => values)) };
}

function ownTable({ name, columns, hiddenColumns }: Relation): Table {
  return tableOf(name, [
    ...columns.map((column) => named(column.name)),
    ...hiddenColumns.map((hidden) => ({ ...named(hidden), isHidden: true })),
  ]);
}

function link(one: Field | undefined, other: Field | undefined): void {
  if (!one || !other) return;
  one.partners = [...(one.partners ?? []), other];
  other.partners = [...(other.partners ?? []), one];
}
