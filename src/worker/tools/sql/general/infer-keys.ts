// Many databases declare no foreign keys. Their columns' names and values often tell them all the same.
import { keywordsOf, singular } from "../../../../shared/text/words.js";
import type { ColumnFacts, TableFacts } from "../../../toolkit/sql/table-facts.js";

const KEY_ENDING = /(id|key|code)$/;
/** Of the end that `order_cust_id` shares with `cust_id`. */
const LEAST_SHARED_LENGTH = 6;

interface Key {
  table: TableFacts;
  column: ColumnFacts;
  /** Whether it has all of its table's name, and not just the start. */
  isInFull: boolean;
}

const squeeze = (name: string) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
const nameOf = ({ name, path }: TableFacts) => squeeze(path?.[1] ?? name);
const kindOf = ({ type }: ColumnFacts) =>
  /INT|NUM|DEC/.test(type.toUpperCase()) ? "number" : type.toUpperCase();

/** Gives references to the tables that declare none, wherever just one key is named like a column and has its type. */
export function withInferredKeys(tables: TableFacts[]): TableFacts[] {
  const keys = new Map<string, Key[]>();
  for (const table of tables.filter(({ isView }) => !isView)) {
    for (const column of table.columns) {
      const { names, isInFull } = namesFor(table, column);
      for (const name of names) keys.set(name, [...(keys.get(name) ?? []), { table, column, isInFull }]);
    }
  }

  const targetOf = (table: TableFacts, column: ColumnFacts): Key | undefined => {
    const name = squeeze(column.name);
    if (!KEY_ENDING.test(name) || column.isKey) return undefined;
    const endings = [...name]
      .map((_, start) => name.slice(start))
      .filter((end) => end === name || end.length >= LEAST_SHARED_LENGTH);
    const found = endings.map((end) => keys.get(end)).find(Boolean) ?? [];
    const said = keywordsOf(`${table.name} ${column.note ?? ""}`);
    const merit = (key: Key) =>
      4 * Number(key.table.path?.[0] === table.path?.[0]) +
      2 * Number(key.isInFull) +
      Number([...keywordsOf(key.table.name)].every((word) => said.has(word))) +
      // `author` owns a key before `author_awards` does.
      1 / (1 + keywordsOf(key.table.name).size);
    const [best, next] = found
      .filter((key) => kindOf(key.column) === kindOf(column))
      .sort((one, other) => merit(other) - merit(one));
    return best && best.table !== table && (!next || merit(next) < merit(best)) ? best : undefined;
  };
  const lists = tables.flatMap((table) =>
    table.columns.flatMap((column) => (column.isUnique ? { table, column } : [])),
  );
  /** The one column of the same name that has each of a column's values once, as a table of towns has the towns of shops. */
  const listOf = ({ name, values, isUnique }: ColumnFacts) => {
    if (isUnique || values.length < 2 || /^(name|title|description|status|type)$/i.test(name))
      return undefined;
    const [list, another] = lists.filter(
      ({ column }) => column.name === name && values.every((value) => column.values.includes(value)),
    );
    return another ? undefined : list;
  };
  return tables.map((table) => {
    if (table.columns.some(({ references }) => references?.length)) return table;
    const columns = table.columns.map((column) => {
      const key = targetOf(table, column) ?? listOf(column);
      return key ? { ...column, references: [{ table: key.table.name, column: key.column.name }] } : column;
    });
    return { ...table, columns };
  });
}

/** What other tables would call a column, if it is its table's key: `id`, `customer_id`, `cust_id` or `cid` of `customers`. */
function namesFor(table: TableFacts, column: ColumnFacts): { names: string[]; isInFull: boolean } {
  const [own, name] = [singular(nameOf(table)).replace(/ies$/, "y"), squeeze(column.name)];
  if (name === "id") return { names: [`${own}id`], isInFull: true };
  const stem = name.replace(KEY_ENDING, "");
  const isOwn =
    stem !== name &&
    stem !== "" &&
    (own.startsWith(stem) || column.isKey === true) &&
    !column.references?.length;
  // Every name in a schema may start with the same two or three letters.
  const bare = column.isKey
    ? [2, 3].map((start) => name.slice(start)).filter((end) => end.length >= LEAST_SHARED_LENGTH)
    : [];
  return { names: isOwn ? [name, ...bare] : [], isInFull: stem === own };
}
