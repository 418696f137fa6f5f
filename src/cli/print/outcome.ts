import { notUndone } from "../../shared/run/review-view.js";
import type { Review, Run } from "../../shared/run.js";
import { formatBriefly } from "./data.js";
import { indent } from "./layout.js";
import { formatStep, formatWarnings } from "./step.js";
import { paint, printable, printableLines } from "./text.js";

/** Each step, the answer, and then what became of the run. */
export function formatOutcome(run: Run): string[] {
  return [
    ...run.steps.flatMap((step) => formatStep(step, run)),
    ...(run.answer ? printableLines(run.answer) : []),
    ...formatNotes(run),
  ];
}

/** What follows the answer. */
export function formatNotes(run: Run): string[] {
  const { sources = [], warnings, waiting } = run;
  return [
    ...sources.map((source) => paint("dim", `Source: ${printable(source)}`)),
    ...formatWarnings(warnings),
    ...(waiting ? [`Waiting: ${printable(waiting.message)}`] : []),
    ...formatReview(run),
  ];
}

/** An open review, with the commands that decide it. */
export function formatReview({ id, status, review }: Run): string[] {
  if (status !== "needs_review" || !review) return [];
  const command = (decision: string) => `errand review ${decision} ${id} --review-id ${review.id}`;
  const first: Partial<Record<Review["reason"], string[]>> = {
    outcome_unknown: [command("confirm")],
    invalid_output: [`${command("approve")} --input CORRECTED_JSON`],
  };
  return [
    paint("yellow", `Needs review: ${printable(review.message)}`),
    ...(review.late?.result?.success ? formatBriefly(review.late.result.data) : []),
    ...printableLines(notUndone(review) ?? "").filter(Boolean),
    ...[...(first[review.reason] ?? []), command("approve"), command("reject")].map(indent),
  ];
}
