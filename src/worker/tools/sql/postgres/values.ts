// PostgreSQL sends every value as text. This reads it, with no loss and no regard to this machine's time zone.
import pg from "pg";
import { blobOf, exactNumber, parseJsonCell } from "../result-rows.js";

type Read = (text: string, maxLength: number) => unknown;

const { builtins } = pg.types;
const TEXT_ARRAY = 1009;
const splitArray = pg.types.getTypeParser(TEXT_ARRAY as never) as (text: string) => unknown[];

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
  [builtins.JSON]: parseJsonCell,
  [builtins.JSONB]: parseJsonCell,
  [builtins.TIMESTAMP]: readTime,
  [builtins.TIMESTAMPTZ]: readTime,
  [builtins.TIMETZ]: readTime,
  [builtins.DATE]: String,
  [builtins.TEXT]: String,
  [builtins.VARCHAR]: String,
};

/** Those of the given types that are arrays, with the type of their items. */
export const ITEM_TYPES = `SELECT typarray, CASE WHEN typtype = 'd' THEN typbasetype ELSE oid END
  FROM pg_catalog.pg_type WHERE typarray = ANY ($1::oid[]) AND typdelim = ','`;

export function isKnownType(type: number): boolean {
  return type in READERS;
}

/** An array that is too long for a cell stays text, which is then cut. */
export function readerOf(
  type: number,
  itemType: number | undefined,
  maxLength: number,
): (text: string) => unknown {
  const read = READERS[itemType ?? type] ?? String;
  if (itemType === undefined) return (text) => read(text, maxLength);
  const readAll = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(readAll);
    const item = value === null ? null : read(String(value), maxLength);
    return typeof item === "number" && !Number.isFinite(item) ? value : item;
  };
  return (text) => (text.length > maxLength ? text : readAll(splitArray(text)));
}
