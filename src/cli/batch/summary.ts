import type { Counts } from "../../producer/bulk/state.js";
import { EXIT_CODE } from "../exit-code.js";
import { notice, printable, printJson } from "../print/text.js";
import type { BatchFlags } from "./flags.js";

/** Says what became of the rows, and sets the exit code. */
export function summarize(counts: Counts, flags: BatchFlags): void {
  const { out, json } = flags;
  const { rows, succeeded, failed, invalid, cancelled, needsReview, waiting } = counts;
  if (json && out !== undefined)
    printJson({ rows, succeeded, failed: failed + invalid, cancelled, needsReview, waiting });

  const fates = { succeeded, failed, "not valid": invalid, cancelled, "in review": needsReview, waiting };
  const parts = Object.entries(fates).flatMap(([fate, count]) =>
    count ? `${count.toLocaleString("en")} ${fate}` : [],
  );
  const where = out === undefined ? "" : ` The results are in ${printable(out)}.`;
  notice(`${rows.toLocaleString("en")} ${rows === 1 ? "row" : "rows"}: ${parts.join(", ")}.${where}`);

  const steps = [
    ...(needsReview > 0 ? ["deciding in `errand review`"] : []),
    ...(failed > 0 ? ["replaying in `errand dead`"] : []),
    ...(waiting > 0 ? ["the wait"] : []),
  ];
  if (steps.length > 0) notice(`After ${steps.join(" or ")}, ${sameCommand(flags)} gets those results.`);

  if (failed + invalid + cancelled > 0) process.exitCode = EXIT_CODE.failed;
  else if (needsReview > 0) process.exitCode = EXIT_CODE.needsReview;
  else if (waiting > 0) process.exitCode = EXIT_CODE.unavailable;
}

export function sameCommand({ restart }: BatchFlags): string {
  return `the same command${restart ? " without --restart" : ""}`;
}
