import type { NoResponse } from "../../../shared/http/transport.js";
import type { ApiResponse } from "../../tools/api/http/response.js";
import { writeText } from "../../tools/api/http/write-body.js";
import { ToolError, type ToolErrorCode } from "../tool-error.js";

/**
 * What follows when a request may have taken effect: it is sent again, a person decides (`review`), or a
 * server's error is simply reported.
 */
export type WhenInDoubt = "resend" | "review" | "report";

const MAX_QUOTED_LENGTH = 500;
const IN_DOUBT = "It may have taken effect.";
const CODES: Record<number, ToolErrorCode> = {
  400: "invalid_input",
  401: "permission",
  403: "permission",
  404: "not_found",
  405: "invalid_input",
  410: "not_found",
  415: "invalid_input",
  422: "invalid_input",
  429: "rate_limit",
};

/** `what` names the request, as in `GET /users/7`. */
export function failureOfSilence(what: string, error: NoResponse, whenInDoubt: WhenInDoubt): ToolError {
  if (!error.mayHaveArrived) return new ToolError("unavailable", `${what} was not sent: ${error.message}.`);
  const message = `${what} got no response: ${error.message}.`;
  if (whenInDoubt === "resend") return new ToolError(error.isTimeout ? "timeout" : "unavailable", message);
  return new ToolError(error.isTimeout ? "timeout" : "outcome_unknown", `${message} ${IN_DOUBT}`);
}

export function failureOfStatus(what: string, response: ApiResponse, whenInDoubt: WhenInDoubt): ToolError {
  const { status, headers, body, encoding } = response;
  const quoted = encoding
    ? ""
    : writeText(body ?? null)
        .slice(0, MAX_QUOTED_LENGTH)
        .toWellFormed();
  const message = `${what} got ${status}${quoted && `: ${quoted.replace(/\s+/g, " ").replace(/\.? ?$/, "")}`}.`;
  const retryAfter = headers["retry-after"];
  const final = (text: string) => new ToolError("internal", text, { retryable: false });

  if (status < 400) {
    const moved = `${what} got ${status}, a redirect to ${headers.location} that would turn it into a GET.`;
    return final(`${moved} ${IN_DOUBT} If the API has moved, correct the path or baseUrl.`);
  }
  const code = CODES[status];
  if (code) {
    const hint = status === 401 ? " Check the API's auth setting." : "";
    return new ToolError(code, message + hint, code === "rate_limit" ? { retryAfter } : {});
  }
  const mayPass = status >= 500 || status === 408;
  if ((mayPass && whenInDoubt === "resend") || (status === 503 && retryAfter))
    return new ToolError("unavailable", message, { retryAfter });
  if (status < 500) return final(message);
  return whenInDoubt === "review"
    ? new ToolError("outcome_unknown", `${message} ${IN_DOUBT}`)
    : final(`${message} ${IN_DOUBT}`);
}
