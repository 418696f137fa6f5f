// A results file is known as a batch's own by its bytes, so a change to how a result is written needs a new state format.

import { extname } from "node:path";
import { stringify } from "csv-stringify/sync";
import { ErrandError } from "../../shared/errors.js";
import type { WorkbookCell } from "../../shared/table/sheet-layout.js";
import { guardFormula, NEEDS_QUOTES } from "../../shared/text/csv-formula.js";
import { printable } from "../../shared/text/printable.js";
import type { Result } from "./result.js";

export type ResultFormat = "jsonl" | "csv" | "xlsx";

/** A result and its row's own columns, each as the JSON in which it is stored. */
export interface Stored {
  result: string;
  kept?: string | null;
}

/** What is written of each result. */
export interface Layout {
  columns: string[];
  values(stored: Stored): unknown[];
  json(stored: Stored): string;
  /** Text in CSV that is a number, and so no formula. */
  number: RegExp;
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

export function formatByName(out: string, advice = ""): ResultFormat {
  const format = BY_EXTENSION[extname(out).toLowerCase()];
  if (format) return format;
  throw new ErrandError(
    "invalid_config",
    `--out ${out} names no format: end it in .csv, .xlsx or .jsonl${advice}.`,
  );
}

/** The names that columns get beside those that results have anyway. One that is taken gets the prefix. */
export function namesBeside(columns: string[], reserved: string[], prefix: string): string[] {
  const taken = new Set([...reserved, ...columns]);
  return columns.map((column) => {
    let name = column;
    if (reserved.includes(column)) while (taken.has(name)) name = prefix + name;
    taken.add(name);
    return name;
  });
}

/** The values of a row's own columns. */
export function keptValues(columns: string[], { kept }: Stored): unknown[] {
  const values = new Map(Object.entries(kept ? JSON.parse(kept) : {}));
  return columns.map((column) => values.get(column));
}

/** A JSON object's members in this order, whatever their names. */
export function jsonMembers(names: string[], values: unknown[]): string[] {
  return names.flatMap((name, place) =>
    values[place] === undefined ? [] : `${JSON.stringify(name)}:${JSON.stringify(values[place])}`,
  );
}

/** The rows' own columns come first. */
export function batchLayout(kept: string[] = []): Layout {
  const names = namesBeside(kept, RESULT_NAMES, "input_");
  return {
    columns: [...names, ...Object.keys(COLUMNS)],
    values(stored) {
      const result: Result = JSON.parse(stored.result);
      return [...keptValues(kept, stored), ...Object.values(COLUMNS).map((of) => of(result))];
    },
    json: (stored) =>
      `{${[...jsonMembers(names, keptValues(kept, stored)), stored.result.slice(1)].join(",")}`,
    number: NUMBER,
  };
}

/** Writes results in one format. */
export class Formatter {
  constructor(
    readonly format: ResultFormat,
    readonly layout: Layout,
  ) {}

  /** A workbook has no text, since it is written whole. */
  get header(): string {
    return this.format === "csv" ? this.#csvLine(this.layout.columns) : "";
  }

  line(stored: Stored): string {
    // JSON leaves some control characters as they are, and reads their escapes as the same.
    if (this.format === "jsonl") return `${printable(this.layout.json(stored))}\n`;
    return this.format === "csv" ? this.#csvLine(this.cells(stored)) : "";
  }

  cells(stored: Stored): WorkbookCell[] {
    return this.layout.values(stored).map(toCell);
  }

  #csvLine(cells: WorkbookCell[]): string {
    const texts = cells.map((cell) =>
      typeof cell === "string" ? guardFormula(cell, this.layout.number) : String(cell ?? ""),
    );
    return stringify([texts], { quoted_match: NEEDS_QUOTES });
  }
}

export function toCell(value: unknown): WorkbookCell {
  if (value === undefined || value === null) return null;
  return typeof value === "string" || typeof value === "number" || typeof value === "boolean"
    ? value
    : JSON.stringify(value);
}
