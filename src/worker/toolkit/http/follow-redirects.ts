import type { Incoming, Outgoing, Transport } from "../../../shared/http/transport.js";
import { withCredentials } from "../../tools/api/http/credentials.js";
import type { Settings } from "../../tools/api/settings.js";
import { ToolError } from "../tool-error.js";

const MAX_REDIRECTS = 5;
export const DEFAULT_HEADERS = {
  accept: "application/json, */*;q=0.8",
  "accept-encoding": "gzip, deflate, br",
  "user-agent": "errand",
};

export function isRead(method: string): boolean {
  return method === "GET" || method === "HEAD" || method === "OPTIONS";
}

export function isRedirect({ status, headers }: Pick<Incoming, "status" | "headers">): boolean {
  return [301, 302, 303, 307, 308].includes(status) && headers.location !== undefined;
}

/** Sends a request with its credentials and within its limits. A write follows only 307 and 308, which keep it whole. */
export async function followRedirects(
  request: Outgoing,
  {
    transport,
    settings,
    token,
    signal,
  }: { transport: Transport; settings: Settings; token?: string; signal?: AbortSignal },
): Promise<Incoming> {
  const deadline = new AbortController();
  const timer = setTimeout(
    () => deadline.abort(new Error(`the API's timeoutMs of ${settings.timeoutMs} passed`)),
    settings.timeoutMs,
  );
  const limited = signal ? AbortSignal.any([signal, deadline.signal]) : deadline.signal;
  const home = request.url.origin;
  const refusal = (problem: string) =>
    new ToolError("permission", `${request.method} ${request.url.pathname} was redirected ${problem}.`);

  let hop = { ...request, headers: { ...DEFAULT_HEADERS, ...request.headers } };
  // Once another origin has had a say in where it goes, a request gets no credentials even at home.
  let hasLeft = false;
  try {
    for (let count = 0; count <= MAX_REDIRECTS; count++) {
      const outgoing = hasLeft ? hop : withCredentials(hop, settings, token);
      const response = await transport.exchange(outgoing, settings.maxBytes, limited);
      if (!isRedirect(response) || !(isRead(request.method) || response.status >= 307)) return response;

      const url = URL.parse(response.headers.location ?? "", hop.url.href);
      if (!url || !/^https?:$/.test(url.protocol)) throw refusal("to an address that is not http or https");
      if (url.origin !== home && !settings.redirectOrigins.includes(url.origin))
        throw refusal(`to ${url.origin}, which is not among the API's redirectOrigins`);
      hasLeft ||= url.origin !== home;
      hop = { ...hop, url };
    }
    throw refusal(`more than ${MAX_REDIRECTS} times`);
  } finally {
    clearTimeout(timer);
  }
}
