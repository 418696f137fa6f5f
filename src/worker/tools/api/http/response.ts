import { messageOf } from "../../../../shared/errors.js";
import { markInJson } from "../../../../shared/exact-json.js";
import type { Secrets } from "../../../../shared/http/secrets.js";
import type { BodyProblem, Incoming, NoResponse } from "../../../../shared/http/transport.js";
import { IN_DOUBT, statusError, type WhenInDoubt } from "../../../toolkit/http/status-errors.js";
import { ToolError, type ToolErrorCode } from "../../../toolkit/tool-error.js";
import { FORM_TYPE, JSON_TYPE, writeText } from "./request.js";

/** A response as the journal, later requests and the model get it. */
export interface ApiResponse {
  status: number;
  headers: Record<string, string>;
  /** Parsed JSON, text, base64, or `null` for none. Absent if it could not be read. */
  body?: unknown;
  encoding?: "base64";
}

interface DecodedResponse {
  response: ApiResponse;
  warnings: string[];
  problem?: BodyProblem;
}

const TEXT_TYPE = /^text\/|json|xml\s*(;|$)|yaml|javascript|urlencoded|charset=/i;
const TRANSPORT_HEADER = /^(connection|keep-alive|date|vary|transfer-encoding|content-(length|encoding))$/;
const MAX_LISTED_FIELDS = 10;
const MAX_QUOTED_LENGTH = 500;
const CODES: Record<number, ToolErrorCode> = {
  400: "invalid_input",
  405: "invalid_input",
  415: "invalid_input",
  422: "invalid_input",
};

/** Decodes a response, and takes every secret out of it. Its long numbers are marked. */
export function readResponse(
  { status, headers, body }: Incoming,
  secrets: Secrets,
  keepFields?: string[],
): DecodedResponse {
  const warnings: string[] = [];
  const found = new Set<string>();
  const kept = Object.fromEntries(Object.entries(headers).filter(([name]) => !TRANSPORT_HEADER.test(name)));
  const response: ApiResponse = {
    status,
    headers: secrets.cleanValue(kept, found, { keepFields }) as ApiResponse["headers"],
  };

  let problem = Buffer.isBuffer(body) ? undefined : body;
  try {
    if (Buffer.isBuffer(body)) {
      const value = decodeBody(body, headers["content-type"], (warning) => warnings.push(warning));
      Object.assign(
        response,
        Buffer.isBuffer(value)
          ? asBase64(value, secrets)
          : { body: secrets.cleanValue(value, found, { keepFields }) },
      );
    }
  } catch (error) {
    problem = { reason: messageOf(error), mayPass: false };
  }
  if (found.size > 0) {
    const names = [...found].slice(0, MAX_LISTED_FIELDS).map((name) => name.slice(0, 80) || "the body");
    warnings.push(`Credentials were redacted from the response, in ${names.join(", ")}.`);
  }
  return { response, warnings, problem };
}

/** A JSON value or text, or the bytes themselves if they are neither. */
export function decodeBody(bytes: Buffer, contentType = "", warn?: (message: string) => void): unknown {
  if (bytes.length === 0) return null;
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1] ?? "utf-8";
  let text = decodeExactly(bytes, charset);
  if (!TEXT_TYPE.test(contentType) && (contentType !== "" || text === undefined || text.includes("\0")))
    return bytes;
  if (text === undefined) {
    warn?.("The response is not valid in its charset, so some of its characters were replaced.");
    text = bytes.toString();
  }

  if (FORM_TYPE.test(contentType)) {
    const form = new URLSearchParams(text);
    const valueAt = (name: string) => (form.getAll(name).length > 1 ? form.getAll(name) : form.get(name));
    return Object.fromEntries([...new Set(form.keys())].map((name) => [name, valueAt(name)]));
  }
  const isLabelledJson = JSON_TYPE.test(contentType);
  try {
    return isLabelledJson || /^\s*[[{]/.test(text) ? JSON.parse(markInJson(text)) : text;
  } catch {
    if (isLabelledJson) warn?.("The response is labelled as JSON and is not, so its body is text.");
    return text;
  }
}

function decodeExactly(bytes: Buffer, charset: string): string | undefined {
  try {
    const decoder = new TextDecoder(charset, { fatal: true });
    // Without `stream`, Node 20 reads Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

function asBase64(bytes: Buffer, secrets: Secrets): Pick<ApiResponse, "body" | "encoding"> {
  const text = bytes.toString();
  if (secrets.clean(text) !== text) throw new Error("it is binary and holds a configured secret");
  return { body: bytes.toString("base64"), encoding: "base64" };
}

/** `what` names the request, as in `GET /users/7`. */
export function failureOfStatus(what: string, response: ApiResponse, whenInDoubt: WhenInDoubt): ToolError {
  const { status, headers, body, encoding } = response;
  if (status < 400) {
    const moved = `${what} got ${status}, a redirect to ${headers.location} that would turn it into a GET.`;
    return new ToolError(
      "internal",
      `${moved} ${IN_DOUBT} If the API has moved, correct the path or baseUrl.`,
    );
  }
  const quoted = encoding
    ? ""
    : writeText(body ?? null)
        .slice(0, MAX_QUOTED_LENGTH)
        .toWellFormed();
  const message = `${what} got ${status}${quoted && `: ${quoted.replace(/\s+/g, " ").replace(/\.? ?$/, "")}`}.`;
  const hint = status === 401 ? " Check the API's auth setting." : "";
  return statusError(message + hint, response, { codes: CODES, otherwise: "internal", whenInDoubt });
}

export function failureOfNoResponse(what: string, error: NoResponse, whenInDoubt: WhenInDoubt): ToolError {
  if (!error.mayHaveArrived) return new ToolError("unavailable", `${what} was not sent: ${error.message}.`);
  const message = `${what} got no response: ${error.message}.`;
  if (whenInDoubt === "resend") return new ToolError(error.isTimeout ? "timeout" : "unavailable", message);
  return new ToolError(error.isTimeout ? "timeout" : "outcome_unknown", `${message} ${IN_DOUBT}`);
}
