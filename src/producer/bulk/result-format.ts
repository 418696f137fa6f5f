// A results file is known as a batch's own by its bytes, so a change to how a result is written needs a new state format.

import { extname } from "node:path";
import { stringify } from "csv-stringify/sync";
import { ErrandError } from "../../shared/errors.js";
import type { WorkbookCell } from "../../shared/table/write-workbook.js";
import { guardFormula, NEEDS_QUOTES } from "../../shared/text/csv-formula.js";
import { printable } from "../../shared/text/printable.js";
import type { Result } from "./result.js";

export type ResultFormat = "jsonl" | "csv" | "xlsx";

/** A result and its row's own columns, each as the JSON in which it is stored. */
interface Stored {
  result: string;
  kept?: string | null;
}

const BY_EXTENSION: Record<string, ResultFormat> = {
  ".csv": "csv",
  ".jsonl": "jsonl",
  ".ndjson": "jsonl",
  ".xlsx": "xlsx",
};

const COLUMNS: Record<string, (result: Result) => unknown> = {
  line: ({ line }) => line,
  id: ({ id }) => id,
  status: ({ status }) => status,
  query: ({ query }) => query,
  output: ({ output }) => output,
  answer: ({ answer }) => answer,
  error: ({ error }) => error && `${error.code}: ${error.message}`,
  warnings: ({ warnings }) => warnings?.join("\n"),
  waiting: ({ review, waiting }) => (review ?? waiting)?.message,
  call: ({ call }) => call,
};
const RESULT_NAMES = [...Object.keys(COLUMNS), "sources", "review"];
const NUMBER = /^-\d[\d.]*$/;

export function formatByName(out: string): ResultFormat {
  const format = BY_EXTENSION[extname(out).toLowerCase()];
  if (format) return format;
  throw new ErrandError(
    "invalid_config",
    `--out ${out} names no format: end it in .jsonl, .csv or .xlsx, or add --format jsonl or --format csv.`,
  );
}

/** How a batch's results are written. The rows' own columns come first. */
export class Formatter {
  readonly #format: ResultFormat;
  /** Each of those columns, with its name among the results. */
  readonly #kept = new Map<string, string>();

  constructor({ format, kept = [] }: { format: ResultFormat; kept?: string[] }) {
    this.#format = format;
    const taken = new Set([...RESULT_NAMES, ...kept]);
    for (const column of kept) {
      let name = column;
      if (RESULT_NAMES.includes(column)) while (taken.has(name)) name = `input_${name}`;
      taken.add(name);
      this.#kept.set(column, name);
    }
  }

  get columns(): string[] {
    return [...this.#kept.values(), ...Object.keys(COLUMNS)];
  }

  /** A workbook has no text, since it is written whole. */
  get header(): string {
    return this.#format === "csv" ? csvLine(this.columns) : "";
  }

  line(stored: Stored): string {
    if (this.#format !== "jsonl") return this.#format === "csv" ? csvLine(this.cells(stored)) : "";
    const own = this.#ownValues(stored).flatMap(([name, value]) =>
      value === undefined ? [] : `${JSON.stringify(name)}:${JSON.stringify(value)},`,
    );
    // JSON leaves some control characters as they are, and reads their escapes as the same.
    return `${printable(`{${own.join("")}${stored.result.slice(1)}`)}\n`;
  }

  cells(stored: Stored): WorkbookCell[] {
    const result: Result = JSON.parse(stored.result);
    const own = this.#ownValues(stored).map(([, value]) => value);
    return [...own, ...Object.values(COLUMNS).map((of) => of(result))].map(toCell);
  }

  #ownValues({ kept }: Stored): [string, unknown][] {
    const values = new Map(Object.entries(kept ? JSON.parse(kept) : {}));
    return [...this.#kept].map(([column, name]) => [name, values.get(column)]);
  }
}

function toCell(value: unknown): WorkbookCell {
  if (value === undefined || value === null) return null;
  return typeof value === "string" || typeof value === "number" || typeof value === "boolean"
    ? value
    : JSON.stringify(value);
}

function csvLine(cells: WorkbookCell[]): string {
  const texts = cells.map((cell) =>
    typeof cell === "string" ? guardFormula(cell, NUMBER) : String(cell ?? ""),
  );
  return stringify([texts], { quoted_match: NEEDS_QUOTES });
}
