import type { Incoming, Outgoing, Transport } from "../../../shared/http/transport.js";

const DEFAULT_HEADERS = {
  accept: "application/json, */*;q=0.8",
  "accept-encoding": "gzip, deflate, br",
  "user-agent": "errand",
};

export interface RedirectOptions {
  transport: Transport;
  /** For all of it: the redirects and the whole body. */
  timeoutMs: number;
  maxBytes: number;
  signal: AbortSignal | undefined;
  /** Gives the reason with which the exchange under way is aborted. */
  onTimeout(): Error;
  /** Sees the first request and each that follows, before any lookup. Gives what to send, or throws. */
  beforeSend(request: Outgoing): Outgoing;
  /** Where the `count`th redirect leads. It throws for one that may not be followed, or is one too many. */
  locate(location: string, from: URL, count: number): URL;
}

/** The last response, whatever its status. A write follows only 307 and 308, which keep it whole. */
export async function followRedirects(request: Outgoing, options: RedirectOptions): Promise<Incoming> {
  const { transport, timeoutMs, maxBytes, signal, onTimeout, beforeSend, locate } = options;
  const headers = { ...DEFAULT_HEADERS, ...request.headers };
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(onTimeout()), timeoutMs);
  const limited = signal ? AbortSignal.any([signal, deadline.signal]) : deadline.signal;
  try {
    for (let { url } = request, count = 1; ; count++) {
      const response = await transport.exchange(beforeSend({ ...request, url, headers }), maxBytes, limited);
      if (!isRedirect(response) || !(isRead(request.method) || response.status >= 307)) return response;
      url = locate(response.headers.location ?? "", url, count);
    }
  } finally {
    clearTimeout(timer);
  }
}

export function isRead(method: string): boolean {
  return method === "GET" || method === "HEAD" || method === "OPTIONS";
}

export function isRedirect({ status, headers }: Pick<Incoming, "status" | "headers">): boolean {
  return [301, 302, 303, 307, 308].includes(status) && headers.location !== undefined;
}
