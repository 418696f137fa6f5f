import { quoteLongNumbers } from "../../../shared/json.js";
import type { QueryResult, ResultLimits } from "./driver.js";

/** More than any double has, with room for a column's padding of zeros. */
const MAX_NUMBER_LENGTH = 100;

/** Gathers a query's rows into a table that survives JSON, as far as the limits let it. */
export class ResultRows {
  readonly #rows: unknown[][] = [];
  readonly #warnings = new Set<string>();
  readonly #start = performance.now();
  #bytes = 0;
  #isFull = false;

  constructor(private readonly limits: ResultLimits) {}

  get isFull(): boolean {
    return this.#isFull;
  }

  /** How many more rows are worth asking for: those that would fit, and one to tell whether the result was cut. */
  get room(): number {
    const { maxRows, maxBytes } = this.limits;
    const count = this.#rows.length;
    const fitting = count === 0 ? maxRows : Math.floor(((maxBytes - this.#bytes) * count) / this.#bytes);
    return Math.min(maxRows - count, fitting) + 1;
  }

  add(given: unknown[]): void {
    if (this.#isFull) return;
    const { maxRows, maxBytes, maxCellLength } = this.limits;
    const count = this.#rows.length;
    const values = given.map((value) => textIfLong(value, maxCellLength));
    const row = values.map((value) => toCell(value, maxCellLength));
    this.#bytes += Buffer.byteLength(JSON.stringify(row)) + 1;
    this.#isFull = count === maxRows || this.#bytes > maxBytes;
    if (count === maxRows)
      this.#warnings.add(`The result was cut at the limit of ${maxRows} rows (maxRows).`);
    else if (this.#isFull)
      this.#warnings.add(
        `The result was cut after ${count} rows, at the limit of ${maxBytes} bytes (maxBytes).`,
      );
    else {
      if (values.some((value) => typeof value === "string" && value.length > maxCellLength))
        this.#warnings.add(
          `Text was cut at the limit of ${maxCellLength} characters a cell (maxCellLength).`,
        );
      this.#rows.push(row);
    }
  }

  result(columns: string[]): QueryResult {
    return {
      table: { columns, rows: this.#rows, truncated: this.#warnings.size > 0 },
      warnings: [...this.#warnings],
      elapsedMs: performance.now() - this.#start,
    };
  }
}

export function blobOf(bytes: number): string {
  return `[BLOB of ${bytes} bytes]`;
}

/** A server's integer or decimal as a number if that keeps every digit, and else as it is. */
export function exactNumber(digits: string): number | string {
  const number = Number(digits);
  if (digits.length > MAX_NUMBER_LENGTH || !(Math.abs(number) <= Number.MAX_SAFE_INTEGER)) return digits;
  const plain = (digits.includes(".") ? digits.replace(/\.?0*$/, "") : digits).replace(/^0+(?=\d)/, "");
  // `String` gives a tiny number with an exponent.
  const written =
    number !== 0 && Math.abs(number) < 1e-6
      ? number.toLocaleString("en-US", { useGrouping: false, maximumSignificantDigits: 21 })
      : String(number);
  return written === plain ? number : digits;
}

/** JSON stays text where it is too long for a cell, too deep to be stored, or not JSON after all. */
export function parseJsonCell(text: string, maxLength: number): unknown {
  if (text.length > maxLength) return text;
  try {
    const value: unknown = JSON.parse(quoteLongNumbers(text));
    JSON.stringify(value);
    return value;
  } catch {
    return text;
  }
}

function textIfLong(value: unknown, maxLength: number): unknown {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value;
  const text = JSON.stringify(value);
  return text.length > maxLength ? text : value;
}

function toCell(value: unknown, maxLength: number): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (value instanceof Uint8Array) return blobOf(value.length);
  if (typeof value !== "string" || value.length <= maxLength) return value;
  // A copy, since a slice would keep the whole text in memory.
  const start = structuredClone(value.slice(0, maxLength).replace(/[\ud800-\udbff]$/, ""));
  return `${start}… [${value.length} characters in all]`;
}
