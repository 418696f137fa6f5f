import { STATUS_CODES } from "node:http";
import { decodeHeader } from "../../../shared/http/headers.js";
import { type Incoming, NoResponse } from "../../../shared/http/transport.js";
import { followRedirects, type RedirectOptions } from "../../toolkit/http/follow-redirects.js";
import { type StatusRules, statusError } from "../../toolkit/http/status-errors.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { shorten } from "../../toolkit/wording.js";

const MAX_REDIRECTS = 10;
const MAX_URL_LENGTH = 8192;
const MAX_SHOWN_LENGTH = 200;
/** A colon before digits is a port's. */
const STARTS_WITH_HOST = /^(?![a-z][a-z\d+.-]*:(?!\d))[^/\\.]/i;

const STATUS_RULES: StatusRules = {
  codes: { 402: "permission", 407: "permission", 408: "timeout", 451: "permission" },
  otherwise: "invalid_input",
  whenInDoubt: "resend",
  alwaysKeepsRetryAfter: true,
};

export interface DownloadOptions extends Pick<RedirectOptions, "transport" | "timeoutMs" | "maxBytes"> {
  /** The `Accept` header. */
  accept: string;
  /** Throws if a URL may not be asked for. It sees the first one and each redirect, before any lookup. */
  check(url: URL): void;
}

interface Download extends Incoming {
  /** Where the redirects ended. */
  url: URL;
}

/** A GET with its redirects, whatever status it ends with. Every failure but an abort is a ToolError. */
export async function download(first: URL, options: DownloadOptions, signal: AbortSignal): Promise<Download> {
  const { accept, check, ...limits } = options;
  let url = first;
  let isRedirected = false;
  let timeout: ToolError | undefined;
  try {
    const response = await followRedirects(
      { method: "GET", url, headers: { accept } },
      {
        ...limits,
        signal,
        onTimeout() {
          const message = `${showUrl(url)} did not arrive within the timeoutMs of ${limits.timeoutMs}.`;
          timeout = new ToolError("timeout", message);
          return timeout;
        },
        beforeSend(request) {
          check(request.url);
          return request;
        },
        locate(location, from, count) {
          isRedirected = true;
          if (count > MAX_REDIRECTS)
            throw new ToolError("invalid_input", `It leads through more than ${MAX_REDIRECTS} redirects.`);
          url = parseWebUrl(decodeHeader(location), from);
          return url;
        },
      },
    );
    // An abort in the middle of the body still gives a response.
    signal.throwIfAborted();
    if (timeout) throw timeout;
    return { ...response, url };
  } catch (error) {
    signal.throwIfAborted();
    if (timeout) throw timeout;
    const failure = error instanceof NoResponse ? failureOfNoResponse(url, error) : error;
    if (!isRedirected || !(failure instanceof ToolError)) throw failure;
    const { code, message, retryable } = failure;
    throw new ToolError(code, `${showUrl(first)} was redirected. ${message}`, { retryable });
  }
}

function failureOfNoResponse(url: URL, { cause, message }: NoResponse): ToolError {
  if (cause instanceof ToolError) return cause;
  const code = String(Object(cause).code);
  return new ToolError(
    /TIMEOUT|TIMEDOUT/.test(code) ? "timeout" : "unavailable",
    `${showUrl(url)} could not be reached: ${message.trim()}.`,
    { retryable: !/CERT|UNABLE_TO_VERIFY/.test(code) },
  );
}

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

/** An http or https URL with no credentials. Without a `base`, `example.com/page` is taken for https. */
export function parseWebUrl(text: string, base?: URL): URL {
  const refusal = (problem: string) => new ToolError("invalid_input", problem);
  const trimmed = text.trim();
  const url = URL.parse(!base && STARTS_WITH_HOST.test(trimmed) ? `https://${trimmed}` : trimmed, base?.href);
  if (!url) throw refusal(`${JSON.stringify(showUrl(text))} is not a URL such as https://example.com/page.`);
  if (!/^https?:$/.test(url.protocol))
    throw refusal(`Only http and https URLs can be fetched, not ${showUrl(url.protocol)} ones.`);
  if (url.username || url.password)
    throw refusal(`The URL on ${showUrl(url.host)} holds a user name or password, which is not allowed.`);
  if (url.href.length > MAX_URL_LENGTH)
    throw refusal(`The URL ${showUrl(url)} is longer than ${MAX_URL_LENGTH} characters.`);
  return url;
}

export function showUrl(url: URL | string): string {
  return shorten(String(url), MAX_SHOWN_LENGTH);
}
