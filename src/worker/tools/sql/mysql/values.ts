// Values to and from MySQL, with no loss and no regard to this machine's time zone.
import mysql from "mysql2";
import type { SqlValue } from "../driver.js";
import { exactNumber, parseJsonCell } from "../result-rows.js";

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

export function readCell(cell: unknown, column: mysql.FieldPacket | undefined, maxLength: number): unknown {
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
      return readBits(cell as Buffer, Number(column?.flags));
    case Types.DATETIME:
    case Types.TIMESTAMP:
      return String(cell).replace(" ", "T");
    case Types.JSON:
      return parseJsonCell(String(cell), maxLength);
    default:
      return cell;
  }
}

/** MariaDB sends a column's bits, but the decimal digits of an expression such as `max(bits)`, which it marks as binary. */
function readBits(bytes: Buffer, flags: number): bigint {
  const text = bytes.toString("latin1");
  return BigInt(flags & BINARY_FLAG && /^\d+$/.test(text) ? text : `0x0${bytes.toString("hex")}`);
}

/** Widened to a double, a FLOAT of 0.1 is 0.10000000149011612. */
function shortestFloat(float: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const short = Number(float.toPrecision(digits));
    if (Math.fround(short) === float) return short;
  }
  return float;
}
