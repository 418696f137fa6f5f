import { setTimeout as sleep } from "node:timers/promises";
import type { Dispatcher, fetch, Response } from "undici";
import { z } from "zod";

export interface HubOptions {
  signal?: AbortSignal | undefined;
  /** How long the server may stay silent. */
  stallMs?: number;
  /** Hears of each wait for a rate limit. */
  warn?: ((message: string) => void) | undefined;
}

export const STALL_MS = 10_000;

const MAX_RETRIES = 3;
/** Hugging Face counts requests in windows of five minutes. */
const MAX_WAIT_SECONDS = 300;
/** Doubles with each retry, where the server names no wait. */
const FIRST_WAIT_SECONDS = 5;

const manifestSchema = z.object({ ggufFile: z.object({ rfilename: z.string() }) });

/** Hugging Face or its mirror, reached as the environment says, for the length of one download. */
export class Hub {
  #waitedSeconds = 0;

  private constructor(
    private readonly send: typeof fetch,
    private readonly dispatcher: Dispatcher,
    private readonly options: HubOptions,
  ) {}

  static async open(options: HubOptions): Promise<Hub> {
    const { EnvHttpProxyAgent, fetch } = await import("undici");
    const dispatcher = new EnvHttpProxyAgent({
      httpProxy: proxyIn("HTTP_PROXY"),
      httpsProxy: proxyIn("HTTPS_PROXY"),
      noProxy: variable("NO_PROXY"),
      // Many proxies open tunnels only to the port of HTTPS.
      proxyTunnel: false,
    });
    return new Hub(fetch, dispatcher, options);
  }

  close(): Promise<void> {
    return this.dispatcher.destroy();
  }

  get(route: string, headers: Record<string, string>, signal: AbortSignal): Promise<Response> {
    const { HF_ENDPOINT, HF_TOKEN } = process.env;
    const endpoint = (HF_ENDPOINT || "https://huggingface.co").replace(/\/+$/, "");
    return this.send(`${endpoint}/${route}`, {
      // `fetch` drops the token when it is redirected to another origin.
      headers: HF_TOKEN ? { ...headers, authorization: `Bearer ${HF_TOKEN.trim()}` } : headers,
      dispatcher: this.dispatcher,
      signal,
    });
  }

  /** The name of a quantization's file, or of its first part. */
  async fileOfTag(repository: string, tag: string): Promise<string> {
    const { signal, timer } = this.watchForStall();
    try {
      // The hub names the GGUF file only to this user agent.
      const headers = { "user-agent": "llama-cpp" };
      const response = await this.get(`v2/${repository}/manifests/${tag}`, headers, signal);
      if (!response.ok) throw await refusal(response);
      const manifest = manifestSchema.safeParse(await response.json().catch(() => undefined));
      if (!manifest.success) throw new Error(`the server names no ${tag} file`);
      return manifest.data.ggufFile.rfilename;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Does `work` again after a rate limit, unless that would take too long. */
  async withRetries<Value>(work: () => Promise<Value>): Promise<Value> {
    const { signal, warn } = this.options;
    for (let retries = 0; ; retries++) {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof RateLimit) || retries === MAX_RETRIES) throw error;
        const seconds = error.waitSeconds ?? FIRST_WAIT_SECONDS * 2 ** retries;
        this.#waitedSeconds += seconds;
        if (this.#waitedSeconds > MAX_WAIT_SECONDS) throw error;
        warn?.(`${error.message}. Trying again in ${seconds} s.`);
        await sleep(seconds * 1000, undefined, { signal });
      }
    }
  }

  /** Not `AbortSignal.timeout`: within `AbortSignal.any`, Node 20 collects it as garbage before it fires. */
  watchForStall(): { signal: AbortSignal; timer: NodeJS.Timeout } {
    const { signal: outer, stallMs = STALL_MS } = this.options;
    const stalled = new AbortController();
    const timer = setTimeout(() => stalled.abort(new Error("the server stopped answering")), stallMs);
    return { signal: AbortSignal.any([stalled.signal, ...(outer ? [outer] : [])]), timer };
  }
}

class RateLimit extends Error {
  constructor(
    message: string,
    readonly waitSeconds: number | undefined,
  ) {
    super(message);
  }
}

export async function refusal({ body, url, status, headers }: Response): Promise<Error> {
  await body?.cancel();
  const answer = `${new URL(url).host} answered ${status}`;
  if (status === 401) return new Error(`${answer}, and a gated model needs HF_TOKEN`);
  if (status !== 429) return new Error(answer);
  const hint = process.env.HF_TOKEN ? "even with HF_TOKEN" : "and HF_TOKEN raises the limit";
  return new RateLimit(`${answer}: too many requests, ${hint}`, secondsToWait(headers));
}

/** From `Retry-After`, in seconds or as a date, or from the `t` in Hugging Face's `RateLimit`. */
function secondsToWait(headers: Response["headers"]): number | undefined {
  const given = headers.get("retry-after") ?? /\bt=(\d+)/.exec(headers.get("ratelimit") ?? "")?.[1] ?? "";
  const seconds = /^\d+$/.test(given) ? Number(given) : (Date.parse(given) - Date.now()) / 1000;
  return Number.isNaN(seconds) ? undefined : Math.max(0, Math.ceil(seconds));
}

function variable(name: string): string {
  return process.env[name.toLowerCase()] || process.env[name] || "";
}

/** Empty for none. The value may hold a password, so no message shows it. */
function proxyIn(name: string): string {
  const value = variable(name);
  if (value === "") return value;
  const url = value.includes("://") ? value : `http://${value}`;
  if (!URL.canParse(url)) throw new Error(`${name} is not a URL`);
  return url;
}
