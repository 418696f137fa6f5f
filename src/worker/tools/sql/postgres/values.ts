// PostgreSQL sends every value as text. This reads it, with no loss and no regard to this machine's time zone.
import pg from "pg";
import { quoteLongNumbers } from "../../../../shared/json.js";
import { blobOf, exactNumber } from "../result-rows.js";

type Read = (text: string) => unknown;

const { builtins } = pg.types;
const TEXT_ARRAY = 1009;
const splitArray = pg.types.getTypeParser(TEXT_ARRAY as never) as (text: string) => unknown[];

const readJson: Read = (text) => JSON.parse(quoteLongNumbers(text));
const readTime: Read = (text) =>
  text.replace(/^([\d-]+) (?=\d)/, "$1T").replace(/(:[\d.]+[+-]\d\d)$/, "$1:00");
const READERS: Record<number, Read> = {
  [builtins.BOOL]: (text) => text === "t",
  [builtins.BYTEA]: (text) => blobOf((text.length - 2) / 2),
  [builtins.INT2]: Number,
  [builtins.INT4]: Number,
  [builtins.OID]: Number,
  [builtins.FLOAT4]: Number,
  [builtins.FLOAT8]: Number,
  [builtins.INT8]: exactNumber,
  [builtins.NUMERIC]: exactNumber,
  [builtins.JSON]: readJson,
  [builtins.JSONB]: readJson,
  [builtins.TIMESTAMP]: readTime,
  [builtins.TIMESTAMPTZ]: readTime,
};

/** Each type of array, with the type of its items. */
export const ARRAY_TYPES = `SELECT item.typarray, CASE WHEN item.typtype = 'd' THEN item.typbasetype ELSE item.oid END
  FROM pg_catalog.pg_type item WHERE item.typarray <> 0 AND item.typtype <> 'c' AND item.typdelim = ','`;

export function readerOf(type: number, itemTypes: ReadonlyMap<number, number>): Read {
  const item = itemTypes.get(type);
  if (item === undefined) return READERS[type] ?? String;
  const readItem = readerOf(item, itemTypes);
  const readAll = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(readAll);
    const read = value === null ? null : readItem(String(value));
    return typeof read === "number" && !Number.isFinite(read) ? value : read;
  };
  return (text) => readAll(splitArray(text));
}
