import { decodeHeader } from "../../../shared/http/headers.js";
import { type Incoming, NoResponse, type Transport } from "../../../shared/http/transport.js";
import { DEFAULT_HEADERS, isRedirect } from "../../toolkit/http/follow-redirects.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { parseWebUrl, showUrl } from "./web-url.js";

const MAX_REDIRECTS = 10;

export interface DownloadOptions {
  transport: Transport;
  /** The `Accept` header. */
  accept: string;
  /** For all of it: the redirects and the whole body. */
  timeoutMs: number;
  maxBytes: number;
  /** Throws if a URL may not be asked for. It sees the first one and each redirect, before any lookup. */
  check(url: URL): void;
}

export interface Download extends Incoming {
  /** Where the redirects ended. */
  url: URL;
}

/** A GET with its redirects, whatever status it ends with. Every failure but an abort is a ToolError. */
export async function download(first: URL, options: DownloadOptions, signal: AbortSignal): Promise<Download> {
  const { transport, accept, timeoutMs, maxBytes, check } = options;
  const headers = { ...DEFAULT_HEADERS, accept };
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), timeoutMs);
  const limited = AbortSignal.any([signal, deadline.signal]);
  let url = first;
  let redirects = 0;
  try {
    for (;;) {
      check(url);
      const response = await transport.exchange({ method: "GET", url, headers }, maxBytes, limited);
      limited.throwIfAborted();
      if (!isRedirect(response)) return { ...response, url };
      if (++redirects > MAX_REDIRECTS)
        throw new ToolError("invalid_input", `It leads through more than ${MAX_REDIRECTS} redirects.`);
      url = parseWebUrl(decodeHeader(response.headers.location ?? ""), url);
    }
  } catch (error) {
    signal.throwIfAborted();
    if (deadline.signal.aborted)
      throw new ToolError("timeout", `${showUrl(url)} did not arrive within the timeoutMs of ${timeoutMs}.`);
    const failure = error instanceof NoResponse ? failureOfSilence(url, error) : error;
    if (redirects === 0 || !(failure instanceof ToolError)) throw failure;
    const { code, message, retryable } = failure;
    throw new ToolError(code, `${showUrl(first)} was redirected. ${message}`, { retryable });
  } finally {
    clearTimeout(timer);
  }
}

function failureOfSilence(url: URL, { cause, message }: NoResponse): ToolError {
  if (cause instanceof ToolError) return cause;
  const code = String(Object(cause).code);
  return new ToolError(
    /TIMEOUT|TIMEDOUT/.test(code) ? "timeout" : "unavailable",
    `${showUrl(url)} could not be reached: ${message.trim()}.`,
    { retryable: !/CERT|UNABLE_TO_VERIFY/.test(code) },
  );
}
