// A results file is known as a batch's own by its bytes, so a change to how a result is written needs a new state format.

import { stringify } from "csv-stringify/sync";
import type { Failure } from "../../shared/errors.js";
import { warningsOf } from "../../shared/run/run-view.js";
import type { Review, Run, RunStatus, Step } from "../../shared/run.js";
import { guardFormula, NEEDS_QUOTES } from "../../shared/text/csv-formula.js";
import { printable } from "../../shared/text/printable.js";

/** What became of one row. Its fields mean what those of a run do. */
export interface Result {
  line: number;
  /** A bad line has no run. */
  id?: string | undefined;
  status: RunStatus;
  query?: string | undefined;
  /** The run's latest. */
  call?: Pick<Step["call"], "tool" | "input" | "confidence"> | undefined;
  output?: unknown;
  answer?: string | undefined;
  sources?: string[] | undefined;
  warnings?: string[] | undefined;
  error?: Failure | undefined;
  /** An open review, of the run or of one that it delegated to. */
  review?: (Pick<Review, "id" | "reason" | "message"> & { runId: string }) | undefined;
  waiting?: Run["waiting"];
}

export type ResultFormat = "jsonl" | "csv";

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

/** `holdup` is the run that has to move before this one can. */
export function resultOf(line: number, run: Run, holdup = run): Result {
  const { id, request, output, answer, sources, error } = run;
  const call = run.steps.at(-1)?.call;
  const warnings = warningsOf(run);
  const review = holdup.status === "needs_review" ? holdup.review : undefined;
  return {
    line,
    id,
    status: review ? "needs_review" : run.status,
    query: request.query,
    call: call && { tool: call.tool, input: call.input, confidence: call.confidence },
    ...{ output, answer, sources, warnings: warnings.length > 0 ? warnings : undefined, error },
    review: review && { runId: holdup.id, id: review.id, reason: review.reason, message: review.message },
    waiting: holdup.waiting,
  };
}

export function badLine(line: number, code: string, message: string): Result {
  return { line, status: "failed", error: { code, message, retryable: false } };
}

export function forgotten(line: number, id: string, query: string | undefined): Result {
  const message =
    "Redis no longer has its run, so its result is lost. It may have taken effect, and is not run again.";
  return { line, id, status: "failed", query, error: { code: "outcome_unknown", message, retryable: false } };
}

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
