// A table as a model sees it.
import { keywordsOf } from "../../../shared/text/words.js";
import { listNames, shorten } from "../wording.js";
import { type Dialect, quoteText, showName, showTable, type TableName } from "./names.js";

export interface ColumnFacts {
  name: string;
  type: string;
  /** Whether it is all of the table's primary key. */
  isKey?: boolean;
  references?: { table: string; column: string }[];
  /** The commonest of its text values. */
  values: string[];
  /** Whether it takes the same values again and again, as a status does. */
  repeats: boolean;
  /** Whether no value was seen twice. */
  isUnique?: boolean;
  /** What it means, in the words of those who keep the data. */
  note?: string | undefined;
}

export interface TableFacts extends TableName {
  note?: string | undefined;
  isView?: boolean;
  columns: ColumnFacts[];
}

export const MAX_VALUES_SHOWN = 6;
const MAX_VALUES_LENGTH = 80;
const MAX_COLUMNS_SHOWN = 60;
const MAX_NOTE_LENGTH = 300;
/** A note of only these and of names says nothing that the statement does not. */
const FILLER = keywordsOf(
  "actual associated belongs column foreign id identifier key name number primary record referencing row table unique value",
);

export function placeOf(table: TableFacts, column: ColumnFacts, dialect: Dialect): string {
  return `${showTable(table, dialect)}.${showName(column.name, dialect)}`;
}

export interface StatementOptions {
  dialect: Dialect;
  /** The tables that a reference may name. */
  among: readonly TableFacts[];
  hasNotes: boolean;
  /** Of a very wide table, these columns are shown before others. */
  isWanted?(column: ColumnFacts): boolean;
}

/** On one line, with notes and short lists of values as comments. */
export function createStatement(
  table: TableFacts,
  { dialect, among, hasNotes, isWanted }: StatementOptions,
): string {
  const rank = (column: ColumnFacts) =>
    Number(Boolean(column.isKey || column.references?.length || isWanted?.(column)));
  const columns =
    table.columns.length > MAX_COLUMNS_SHOWN
      ? table.columns.toSorted((one, other) => rank(other) - rank(one))
      : table.columns;
  const described = columns.map((column) => {
    const { name, type, isKey, references = [], values, repeats } = column;
    const note = hasNotes ? tellingNote(table, column) : undefined;
    const list = values
      .map((value) => quoteText(value, dialect))
      .toSorted()
      .join(", ");
    const isListed =
      repeats &&
      references.length === 0 &&
      !values.every((value) => /^[\d.-]{5,}$/.test(value)) &&
      values.length <= MAX_VALUES_SHOWN &&
      list.length <= MAX_VALUES_LENGTH &&
      !/[\r\n]|\*\//.test(list) &&
      !values.every((value) => note?.includes(value));
    const keys = references.flatMap((reference) => {
      const target = among.find((each) => each.name === reference.table);
      return target ? `REFERENCES ${showTable(target, dialect)}(${showName(reference.column, dialect)})` : [];
    });
    return [showName(name, dialect), type, isKey && "PRIMARY KEY", ...keys, commentOf(note, isListed && list)]
      .filter(Boolean)
      .join(" ");
  });
  const heading = [
    table.isView ? "CREATE VIEW" : "CREATE TABLE",
    showTable(table, dialect),
    commentOf(hasNotes && tellingNote(table)),
  ];
  return `${heading.filter(Boolean).join(" ")} (${listNames(described, MAX_COLUMNS_SHOWN)});`;
}

/** The note of a table or of one of its columns, on one line, unless it only repeats their names. */
export function tellingNote(table: TableFacts, column?: ColumnFacts): string | undefined {
  const { note } = column ?? table;
  if (!note) return undefined;
  const targets = (column?.references ?? []).map((reference) => reference.table);
  const named = keywordsOf([table.name, column?.name, ...targets].join(" "));
  const isTelling =
    /\d/.test(note) || [...keywordsOf(note)].some((word) => !named.has(word) && !FILLER.has(word));
  return isTelling
    ? shorten(
        note
          .trim()
          .replace(/\s+/g, " ")
          .replace(/\*(?=\/)|\/(?=\*)/g, "$& "),
        MAX_NOTE_LENGTH,
      )
    : undefined;
}

function commentOf(...parts: (string | false | undefined)[]): string {
  const text = parts.filter(Boolean).join("; ");
  return text && `/* ${text} */`;
}
