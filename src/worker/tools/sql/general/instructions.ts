import { listNames } from "../../wording.js";
import { affinityOf, type Catalog, type Relation } from "../catalog.js";
import { quoteText, showName } from "../names.js";
import type { SmallColumn } from "../small-columns.js";

/** About 1,500 tokens, which leaves room for the request in a context of 4,096. */
const MAX_SCHEMA_LENGTH = 5000;
const MAX_NAMES_LENGTH = 1000;
const MAX_COLUMNS_SHOWN = 60;
const MAX_VALUES_SHOWN = 12;
const MAX_VALUES_LENGTH = 200;

/** The schema as the model sees it. Room goes to tables first, and what is left to values. */
export function writeInstructions(catalog: Catalog, smallColumns: readonly SmallColumn[]): string {
  let room = MAX_SCHEMA_LENGTH;
  const take = (line: string) => {
    if (line.length >= room) return false;
    room -= line.length + 1;
    return true;
  };

  const shown = catalog.filter((relation) => take(describeRelation(relation)));
  const valueLines = smallColumns
    .filter(({ column }) => shown.some(({ name }) => name === column.table))
    .flatMap(describeValues)
    .filter(take);

  return [
    "The database is SQLite, and read-only. Give one SELECT as sql, or give a table and its columns.",
    ...shown.map(describeRelation),
    ...nameTheRest(catalog.filter((relation) => !shown.includes(relation))),
    ...valueLines,
  ].join("\n");
}

function describeRelation({ name, isView, columns, foreignKeys }: Relation): string {
  const keyColumns = columns.filter(({ keyPosition }) => keyPosition > 0);
  const described = columns.map((column) => {
    const references = foreignKeys.flatMap(({ table, pairs }) =>
      pairs
        .filter(({ from }) => from === column.name)
        .map(({ to }) => `-> ${showName(table)}.${showName(to)}`),
    );
    const key = keyColumns.length === 1 && column.keyPosition === 1 ? "PRIMARY KEY" : "";
    const type = affinityOf(column) === "text" ? "TEXT" : column.type.replace(/\s*\(.*/s, "");
    return [showName(column.name), type, key, ...references].filter(Boolean).join(" ");
  });
  return `${isView ? "VIEW" : "TABLE"} ${showName(name)} (${listNames(described, MAX_COLUMNS_SHOWN)})`;
}

/** A line for a column that takes a few short values again and again, such as a status. */
function describeValues({ column, values, repeats }: SmallColumn): string[] {
  const list = values.map(quoteText).join(", ");
  if (!repeats || values.length > MAX_VALUES_SHOWN || list.length > MAX_VALUES_LENGTH || /[\r\n]/.test(list))
    return [];
  return [`Values of ${showName(column.table)}.${showName(column.name)} include ${list}`];
}

function nameTheRest(relations: Relation[]): string[] {
  if (relations.length === 0) return [];
  const names = relations.map(({ name }) => showName(name));
  let length = 0;
  const fitting = names.filter((name) => {
    length += name.length + 2;
    return length <= MAX_NAMES_LENGTH;
  });
  return [`Other tables: ${listNames(names, fitting.length)}. sqlite_schema holds every definition.`];
}
