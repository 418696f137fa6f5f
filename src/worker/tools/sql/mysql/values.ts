// Values to and from MySQL, with no loss and no regard to this machine's time zone.
import mysql from "mysql2";
import { isWord, tokenize } from "../../../toolkit/sql/tokens.js";
import type { SqlValue } from "../driver.js";
import { exactNumber, parseJsonCell } from "../result-rows.js";
import { nest, readScopes } from "../syntax/syntax.js";

const { Types, TypedParameter } = mysql;
const BINARY_FLAG = 128;

/** As text, an integer would be compared as a double, and MySQL would not take it for a LIMIT. */
export function toParameter(value: SqlValue): unknown {
  if (typeof value !== "bigint") return value;
  if (BigInt.asIntN(64, value) === value) return TypedParameter.BIGINT(value);
  return BigInt.asUintN(64, value) === value
    ? TypedParameter.BIGINT.unsigned(value)
    : TypedParameter.DECIMAL(String(value));
}

/** Gives the function that reads a row of the statement's result. */
export function rowReader(sql: string, columns: mysql.FieldPacket[], maxLength: number) {
  const inDigits = columns.map((_, index) => hasBitsInDigits(sql, columns, index));
  return (row: unknown[]) =>
    row.map((cell, index) => readCell(cell, columns[index], maxLength, inDigits[index]));
}

function readCell(
  cell: unknown,
  column: mysql.FieldPacket | undefined,
  maxLength: number,
  isInDigits = false,
): unknown {
  if (cell === null) return null;
  // To MariaDB, JSON is a format of text.
  switch (column?.extendedFormat === "json" ? Types.JSON : column?.columnType) {
    case Types.LONGLONG:
    case Types.DECIMAL:
    case Types.NEWDECIMAL:
      return exactNumber(String(cell));
    case Types.FLOAT:
      return shortestFloat(Number(cell));
    case Types.BIT:
      return readBits(cell as Buffer, isInDigits, column?.columnLength);
    case Types.DATETIME:
    case Types.TIMESTAMP:
      return String(cell).replace(" ", "T");
    case Types.JSON:
      return parseJsonCell(String(cell), maxLength);
    default:
      return cell;
  }
}

/**
 * MariaDB sends a column's bits, but the decimal digits of an expression such as `max(bits)`, which it marks as binary.
 * What a window or a union gives has that mark too, and yet is bits, since it comes from a temporary table.
 */
function hasBitsInDigits(sql: string, columns: mysql.FieldPacket[], index: number): boolean {
  const { columnType, flags, name } = columns[index] as mysql.FieldPacket;
  if (columnType !== Types.BIT || !(Number(flags) & BINARY_FLAG)) return false;
  const nodes = nest(tokenize(sql, "MySQL"));
  if (nodes.some((node) => isWord(node, "UNION", "EXCEPT", "INTERSECT"))) return false;
  const [{ outputs }] = readScopes(nodes, []);
  // Beside a `*`, only its name tells which one a column is.
  const output =
    outputs.length === columns.length
      ? outputs[index]
      : outputs.find((each) => each.name === name || sql.startsWith(name, each.nodes[0]?.start));
  return !output?.nodes.some((node) => isWord(node, "OVER"));
}

/** Bits always fill the column's width, so anything of another length is digits. */
function readBits(bytes: Buffer, isInDigits: boolean, width = 0): bigint {
  const text = bytes.toString("latin1");
  const mayBeDigits = isInDigits || bytes.length !== Math.ceil(width / 8);
  return BigInt(mayBeDigits && /^\d+$/.test(text) ? text : `0x0${bytes.toString("hex")}`);
}

/** Widened to a double, a FLOAT of 0.1 is 0.10000000149011612. */
function shortestFloat(float: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const short = Number(float.toPrecision(digits));
    if (Math.fround(short) === float) return short;
  }
  return float;
}
