import { STATUS_CODES } from "node:http";
import { type StatusRules, statusError } from "../../toolkit/http/status-errors.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { Download } from "./download.js";
import { showUrl } from "./web-url.js";

const STATUS_RULES: StatusRules = {
  codes: { 402: "permission", 407: "permission", 408: "timeout", 451: "permission" },
  otherwise: "invalid_input",
  whenInDoubt: "resend",
  alwaysKeepsRetryAfter: true,
};

/** The body of a success. An error never quotes a body, which is a stranger's text. */
export function bodyOf({ url, status, headers, body }: Download): Buffer {
  if (status >= 300) {
    const message = `${showUrl(url)} answered ${[status, STATUS_CODES[status]].join(" ").trim()}.`;
    throw statusError(message, { status, headers }, STATUS_RULES);
  }
  if (Buffer.isBuffer(body)) return body;
  const message = `${showUrl(url)} could not be downloaded: ${body.reason}.`;
  throw new ToolError(body.mayPass ? "unavailable" : "invalid_input", message);
}
