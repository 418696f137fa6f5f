import { ErrandError, parseRetryAfter } from "../../shared/errors.js";

export const TOOL_ERROR_CODES = [
  "invalid_input",
  "not_found",
  "permission",
  "rate_limit",
  "timeout",
  "unavailable",
  "outcome_unknown",
  "internal",
] as const;
export type ToolErrorCode = (typeof TOOL_ERROR_CODES)[number];

/** Whether a failure of this kind lies with what the tool depends on, and so may pass. */
export function isPassing(code: string): boolean {
  return code === "rate_limit" || code === "timeout" || code === "unavailable" || code === "outcome_unknown";
}

export interface ToolErrorOptions {
  /** Overrides the code's default. Only `rate_limit`, `timeout`, `unavailable` and `outcome_unknown` are retried otherwise. */
  retryable?: boolean;
  /** The least time to wait before the next attempt. */
  retryAfterMs?: number;
  /** The same, as the value of a `Retry-After` header: seconds or a date. */
  retryAfter?: string | null;
  cause?: unknown;
}

/**
 * Thrown by a tool to say what kind of failure it met. `invalid_input` and `not_found` go back to the
 * model, so the message should name the bad value and what to do about it. `timeout` and `outcome_unknown`
 * put a `write` up for review. Any other code says that nothing happened.
 */
export class ToolError extends ErrandError {
  override name = "ToolError";
  declare readonly code: ToolErrorCode;

  constructor(code: ToolErrorCode, message: string, options: ToolErrorOptions = {}) {
    super(code, message, {
      retryable: options.retryable ?? isPassing(code),
      retryAfterMs: options.retryAfterMs ?? parseRetryAfter(options.retryAfter),
      cause: options.cause,
    });
  }
}
