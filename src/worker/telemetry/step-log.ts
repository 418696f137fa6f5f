import type { Failure } from "../../shared/errors.js";
import type { Logger } from "../../shared/logger.js";
import type { Entry } from "../../shared/run/event.js";
import { NO_TOOL } from "../../shared/run/step.js";
import { outcomeOf } from "./metrics.js";

export interface StepFields {
  runId: string;
  traceId: string | undefined;
  tool: string;
  attempt: number;
}

/** One line for each call, when it has a result or ends without one. No line holds a request, an input or data. */
export function logEntry(logger: Logger, entry: Entry, fields: StepFields, isAfterResult: boolean): void {
  const logStep = (outcome: string, durationMs: number, error?: string) =>
    logger[error === undefined ? "info" : "warn"]({ ...fields, outcome, durationMs, error }, "step");

  switch (entry.type) {
    case "result":
      logStep(
        outcomeOf(entry.result),
        entry.result.durationMs,
        entry.result.error && loggableMessage(entry.result.error),
      );
      return;
    case "succeeded":
      if (entry.usage) logStep("answered", 0);
      else if (!isAfterResult) logStep(fields.tool === NO_TOOL ? "declined" : "validated", 0);
      return;
    case "repair":
    case "retrying":
      if (!isAfterResult) logStep(entry.error.code, 0, loggableMessage(entry.error));
      return;
    case "step_ended":
      if (entry.error && !isAfterResult) logStep(entry.error.code, 0, loggableMessage(entry.error));
      return;
    case "escalated":
      logger.info({ ...fields, code: entry.error.code, pool: entry.pool }, "escalated");
      return;
    case "needs_review":
      logger.info({ ...fields, reason: entry.reason }, "needs review");
      return;
    case "failed":
      logger.error({ ...fields, code: entry.error.code, error: loggableMessage(entry.error) }, "dead letter");
      return;
  }
}

/** These two may quote what a model wrote. */
function loggableMessage({ code, message }: Failure): string {
  return code === "invalid_reply" || code === "invalid_output" ? "The run has the reason." : message;
}
