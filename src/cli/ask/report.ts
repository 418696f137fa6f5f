import type { Outcome } from "../../producer/client/settle.js";
import type { Run } from "../../shared/run.js";
import { EXIT_CODE } from "../exit-code.js";
import type { LivePrinter } from "../print/live-printer.js";
import { formatReview } from "../print/outcome.js";
import { formatStep } from "../print/step.js";
import { notice, paint, print, printable, printJson } from "../print/text.js";
import type { AskFlags } from "./flags.js";
import { VARIABLES_HINT } from "./variables.js";

/** Prints what became of a run, and sets the exit code. */
export function report({ run, inReview }: Outcome, printer: LivePrinter, flags: AskFlags): void {
  const ofChildren = inReview.filter(({ id }) => id !== run.id).flatMap(formatChildReview);
  if (flags.json) {
    printJson(run);
    for (const line of ofChildren) notice(line);
  } else {
    printer.finish(run);
    if (ofChildren.length > 0) print(...ofChildren);
  }

  if (run.error) {
    const { code, message } = run.error;
    notice(`errand: ${printable(message)} (run ${run.id})`);
    if (flags.var && code === "invalid_request" && message.includes("expected")) notice(VARIABLES_HINT);
    process.exitCode = EXIT_CODE.failed;
  } else if (inReview.length > 0) {
    process.exitCode ??= EXIT_CODE.needsReview;
  }
}

function formatChildReview(child: Run): string[] {
  const step = child.review && child.steps[child.review.step];
  return [
    paint("bold", `The agent ${printable(child.request.agent ?? "")}, in run ${child.id}:`),
    ...(step ? formatStep(step, child) : []),
    ...formatReview(child),
  ];
}
