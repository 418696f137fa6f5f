import type { Incoming } from "../../../shared/http/transport.js";
import { ToolError, type ToolErrorCode } from "../tool-error.js";

/**
 * What follows when a request may have taken effect: it is sent again, a person decides (`review`), or a
 * server's error is simply reported.
 */
export type WhenInDoubt = "resend" | "review" | "report";

export interface StatusRules {
  /** For statuses below 500 that mean more to this client than they do to all. */
  codes: Record<number, ToolErrorCode>;
  /** For any other status below 500. */
  otherwise: ToolErrorCode;
  whenInDoubt: WhenInDoubt;
  /** Whether a failure that is not retried tells of a `Retry-After` too. */
  alwaysKeepsRetryAfter?: boolean;
}

export const IN_DOUBT = "It may have taken effect.";
const CODES: Record<number, ToolErrorCode> = {
  401: "permission",
  403: "permission",
  404: "not_found",
  410: "not_found",
  429: "rate_limit",
};

/** The error for a response that is no success. `message` says what was asked and what came of it. */
export function statusError(
  message: string,
  { status, headers }: Pick<Incoming, "status" | "headers">,
  { codes, otherwise, whenInDoubt, alwaysKeepsRetryAfter }: StatusRules,
): ToolError {
  const retryAfter = headers["retry-after"];
  const code = codes[status] ?? CODES[status];
  const mayPass = status >= 500 || status === 408;
  if (!code && ((mayPass && whenInDoubt === "resend") || (status === 503 && retryAfter)))
    return new ToolError("unavailable", message, { retryAfter });
  if (status >= 500)
    return new ToolError(whenInDoubt === "review" ? "outcome_unknown" : "internal", `${message} ${IN_DOUBT}`);
  const keepsRetryAfter = code === "rate_limit" || alwaysKeepsRetryAfter;
  return new ToolError(code ?? otherwise, message, keepsRetryAfter ? { retryAfter } : {});
}
