import { decodeHeader } from "../../../shared/http/headers.js";
import { type Incoming, NoResponse } from "../../../shared/http/transport.js";
import { followRedirects, type RedirectOptions } from "../../toolkit/http/follow-redirects.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { parseWebUrl, showUrl } from "./web-url.js";

const MAX_REDIRECTS = 10;

export interface DownloadOptions extends Pick<RedirectOptions, "transport" | "timeoutMs" | "maxBytes"> {
  /** The `Accept` header. */
  accept: string;
  /** Throws if a URL may not be asked for. It sees the first one and each redirect, before any lookup. */
  check(url: URL): void;
}

export interface Download extends Incoming {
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
