import {
  InsufficientScopeError,
  type JSONRPCMessage,
  ProtocolError,
  ProtocolErrorCode,
  SdkError,
  SdkErrorCode,
  SdkHttpError,
} from "@modelcontextprotocol/client";
import { describeIssues, messageOf, messageOrCodeOf } from "../../../shared/errors.js";
import type { Secrets } from "../../../shared/http/secrets.js";
import type { Effect } from "../../toolkit/tool.js";
import { ToolError, type ToolErrorCode } from "../../toolkit/tool-error.js";

export const NO_ANSWER = "it gave no answer within its startTimeoutMs";
const MAX_REASON_LENGTH = 600;
/** Not "unreachable", which a connection can also become once a write is sent. */
const NEVER_CONNECTED = ["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "UND_ERR_CONNECT_TIMEOUT"];
/** How servers built on the official SDKs report a tool that has run, and whose result is not as declared. */
const AFTER_THE_FACT =
  /Output validation error|Invalid tools\/call result|(Invalid|no) structured content|validation errors? for \w+Output\b/;
/** How they refuse an input before the tool has run. Later in a message, such words may be about any of its work. */
const ABOUT_INPUT =
  /^((MCP )?error[^:]*: )*(input validation error|invalid arguments|\d+ validation errors? for (\w+Arguments\b|call\[))/i;
const NOT_UNDERSTOOD: number[] = [
  ProtocolErrorCode.ParseError,
  ProtocolErrorCode.InvalidRequest,
  ProtocolErrorCode.MethodNotFound,
];

/** Of JSON-RPC's range for errors that an implementation defines. */
const NO_REPLY = -32000;

/** What went wrong, on one line with no secret and no full stop. */
export function reasonOf(error: unknown, secrets: Secrets): string {
  const line = secrets.clean(describe(error)).replace(/\s+/g, " ");
  return line
    .slice(0, MAX_REASON_LENGTH)
    .toWellFormed()
    .replace(/[.: ]+$/, "");
}

/** For a call that was sent, or may have been. `message` says what became of it. */
export function failureOfCall(error: unknown, effect: Effect, message: string): ToolError {
  const code = refusalOf(error);
  if (code)
    return code === "invalid_input" ? failureOfTool(message, effect, true) : new ToolError(code, message);
  return effect === "write"
    ? new ToolError("outcome_unknown", `${message} It may have taken effect.`)
    : new ToolError("unavailable", message);
}

/** For an error that the server itself reports of a call. */
export function failureOfTool(
  message: string,
  effect: Effect,
  isAboutInput = ABOUT_INPUT.test(message),
): ToolError {
  if (effect === "read") return new ToolError("invalid_input", message);
  if (AFTER_THE_FACT.test(message))
    return new ToolError(effect === "write" ? "outcome_unknown" : "internal", message);
  // MCP has one kind of error for all. Told that order 999 does not exist, a model might well refund order 998.
  return new ToolError(isAboutInput ? "invalid_input" : "internal", message);
}

/** Ends a request whose reply cannot be had. The SDK would wait out the timeout. */
export function failedReply(id: string | number, reason: string): JSONRPCMessage {
  return { jsonrpc: "2.0", id, error: { code: NO_REPLY, message: reason } };
}

export function isTimeout(error: unknown): boolean {
  return error instanceof SdkError && error.code === SdkErrorCode.RequestTimeout;
}

export function isDenial(error: unknown): boolean {
  return (
    error instanceof InsufficientScopeError ||
    (error instanceof SdkHttpError && [401, 403].includes(error.status))
  );
}

/** The kind of failure, where it is certain that the tool did not run. */
function refusalOf(error: unknown): ToolErrorCode | undefined {
  if (isDenial(error)) return "permission";
  if (error instanceof ProtocolError) {
    if (error.code === ProtocolErrorCode.InvalidParams) return "invalid_input";
    return NOT_UNDERSTOOD.includes(error.code) ? "internal" : undefined;
  }
  if (error instanceof SdkHttpError) {
    if (error.status === 429) return "rate_limit";
    if (error.status === 404) return "unavailable";
    return error.status >= 400 && error.status < 500 && error.status !== 408 ? "internal" : undefined;
  }
  return NEVER_CONNECTED.includes(Object(error).cause?.code) ? "unavailable" : undefined;
}

function describe(error: unknown): string {
  if (error instanceof SdkHttpError) {
    const hint = isDenial(error) ? " (check its headers)" : "";
    return `it answered ${error.status}${hint}: ${error.message.replace("Error POSTing to endpoint: ", "")}`;
  }
  if (isTimeout(error)) return NO_ANSWER;
  if (error instanceof SdkError && error.code === SdkErrorCode.InvalidResult)
    return describeInvalid(error.message);
  // The message of `fetch` is always "fetch failed".
  const { cause } = Object(error);
  return error instanceof TypeError && cause ? messageOrCodeOf(cause) : messageOf(error);
}

/** The SDK's message ends in zod's findings as JSON, which fills a screen for one wrong field. */
function describeInvalid(message: string): string {
  try {
    const issues = JSON.parse(message.slice(message.indexOf("[")));
    return `its reply breaks the protocol (${describeIssues({ issues })})`;
  } catch {
    return message;
  }
}
