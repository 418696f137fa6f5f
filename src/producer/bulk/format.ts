import { stringify } from "csv-stringify/sync";
import type { ResultFormat } from "../../cli/batch/flags.js";
import { printable } from "../../cli/print/text.js";
import { guardFormula, NEEDS_QUOTES } from "../../shared/text/csv-formula.js";
import type { Result } from "./result.js";

// A results file is known as a batch's own by its bytes, so a change here needs a new state format.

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
const NUMBER = /^-\d[\d.]*$/;

export function formatHeader(format: ResultFormat): string {
  return format === "csv" ? stringify([Object.keys(COLUMNS)]) : "";
}

/** Takes a result as the JSON in which it is stored. */
export function formatResult(format: ResultFormat, json: string): string {
  // JSON leaves some control characters as they are, and reads their escapes as the same.
  if (format === "jsonl") return `${printable(json)}\n`;
  const result: Result = JSON.parse(json);
  return stringify([Object.values(COLUMNS).map((of) => toCell(of(result)))], { quoted_match: NEEDS_QUOTES });
}

function toCell(value: unknown): string {
  if (typeof value !== "string") return value === undefined || value === null ? "" : JSON.stringify(value);
  return guardFormula(value, NUMBER);
}
