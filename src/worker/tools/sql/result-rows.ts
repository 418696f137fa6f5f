import type { QueryResult, ResultLimits } from "./driver.js";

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

  add(values: unknown[]): void {
    if (this.#isFull) return;
    const { maxRows, maxBytes, maxCellLength } = this.limits;
    const count = this.#rows.length;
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
  const plain = digits.includes(".") ? digits.replace(/\.?0*$/, "") : digits;
  // `String` gives a tiny number with an exponent.
  const written = () => number.toLocaleString("en-US", { useGrouping: false, maximumSignificantDigits: 21 });
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER && (String(number) === plain || written() === plain)
    ? number
    : digits;
}

function toCell(value: unknown, maxLength: number): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (value instanceof Uint8Array) return blobOf(value.length);
  if (typeof value !== "string" || value.length <= maxLength) return value;
  const start = value.slice(0, maxLength).replace(/[\ud800-\udbff]$/, "");
  return `${start}… [${value.length} characters in all]`;
}
