import type { Failure } from "../../shared/errors.js";
import { warningsOf } from "../../shared/run/run-view.js";
import type { Review, Run, RunStatus, Step } from "../../shared/run.js";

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
