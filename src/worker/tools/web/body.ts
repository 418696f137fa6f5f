import { STATUS_CODES } from "node:http";
import { ToolError, type ToolErrorCode } from "../../toolkit/tool-error.js";
import type { Download } from "./download.js";
import { showUrl } from "./web-url.js";

const CODES: Record<number, ToolErrorCode> = {
  401: "permission",
  402: "permission",
  403: "permission",
  404: "not_found",
  407: "permission",
  408: "timeout",
  410: "not_found",
  429: "rate_limit",
  451: "permission",
};

/** The body of a success. An error never quotes a body, which is a stranger's text. */
export function bodyOf({ url, status, headers, body }: Download): Buffer {
  if (status >= 300) {
    const code = CODES[status] ?? (status >= 500 ? "unavailable" : "invalid_input");
    const message = `${showUrl(url)} answered ${[status, STATUS_CODES[status]].join(" ").trim()}.`;
    throw new ToolError(code, message, { retryAfter: headers["retry-after"] });
  }
  if (Buffer.isBuffer(body)) return body;
  const message = `${showUrl(url)} could not be downloaded: ${body.reason}.`;
  throw new ToolError(body.mayPass ? "unavailable" : "invalid_input", message);
}
