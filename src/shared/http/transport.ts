import { promisify } from "node:util";
import { brotliDecompress, inflateRaw, unzip } from "node:zlib";
import type { Agent, buildConnector, Dispatcher } from "undici";
import { messageOrCodeOf } from "../errors.js";

export interface Outgoing {
  method: string;
  url: URL;
  /** With names in lower case. */
  headers: Record<string, string>;
  body?: string | Buffer | undefined;
}

export interface Incoming {
  status: number;
  headers: Record<string, string>;
  /** Decompressed. If it could not be had whole, the reason. */
  body: Buffer | BodyProblem;
}

export interface BodyProblem {
  reason: string;
  /** Whether another try might get it. */
  mayPass: boolean;
}

/** No response came. */
export class NoResponse extends Error {
  constructor(
    reason: string,
    /** False only if not one byte of the request left this process. */
    readonly mayHaveArrived: boolean,
    readonly isTimeout: boolean,
    cause?: unknown,
  ) {
    super(reason, { cause });
  }
}

/** Single exchanges: it follows no redirect, repeats nothing and takes no proxy from the environment. */
export class Transport {
  readonly #pooled: Agent;
  // A server may close an idle connection just as it is reused, and that would leave a write in doubt.
  readonly #unpooled: Agent;

  /** With `connect`, every connection is made by it. */
  static async open(connect?: buildConnector.connector): Promise<Transport> {
    return new Transport((await import("undici")).Agent, connect);
  }

  private constructor(Dispatcher: typeof Agent, connect?: buildConnector.connector) {
    const options = { headersTimeout: 0, bodyTimeout: 0, connect };
    this.#pooled = new Dispatcher(options);
    this.#unpooled = new Dispatcher({ ...options, pipelining: 0 });
  }

  /** Rejects only with a `NoResponse`. */
  async exchange(request: Outgoing, maxBytes: number, signal: AbortSignal): Promise<Incoming> {
    const agent = request.method === "GET" ? this.#pooled : this.#unpooled;
    const response = await receive(agent, request, maxBytes, signal);
    const { body, headers } = response;
    if (!Buffer.isBuffer(body) || body.length === 0) return response;
    return { ...response, body: await decompress(body, headers["content-encoding"], maxBytes) };
  }

  async close(): Promise<void> {
    await Promise.all([this.#pooled.destroy(), this.#unpooled.destroy()]);
  }
}

/** Nothing for a text that is no URL, or whose scheme is not http or https. */
export function parseHttpUrl(text: string, base?: URL): URL | undefined {
  const url = URL.parse(text, base?.href);
  return url && /^https?:$/.test(url.protocol) ? url : undefined;
}

function receive(agent: Agent, request: Outgoing, maxBytes: number, signal: AbortSignal): Promise<Incoming> {
  const { method, url, headers, body } = request;
  return new Promise((resolve, reject) => {
    let started: Dispatcher.DispatchController | undefined;
    let head: Omit<Incoming, "body"> | undefined;
    const chunks: Buffer[] = [];
    let receivedBytes = 0;

    const end = (content: Incoming["body"]) => {
      signal.removeEventListener("abort", abort);
      if (head) resolve({ ...head, body: content });
    };
    const fail = (error: unknown) => {
      const reason = messageOrCodeOf(error);
      end({ reason: `it broke off (${reason})`, mayPass: true });
      reject(new NoResponse(reason, started !== undefined, signal.aborted, error));
    };
    const abort = () => {
      fail(signal.reason);
      started?.abort(signal.reason);
    };
    if (signal.aborted) return abort();
    signal.addEventListener("abort", abort);

    agent.dispatch(
      { origin: url.origin, path: url.pathname + url.search, method, headers, body },
      {
        // Called once there is a connection, and before anything is written to it.
        onRequestStart(controller) {
          started = controller;
          if (signal.aborted) controller.abort(signal.reason);
        },
        onResponseStart(_controller, status, received) {
          const joined = Object.entries(received).map(([name, value]) => [name, [value].flat().join(", ")]);
          if (status >= 200) head = { status, headers: Object.fromEntries(joined) };
        },
        onResponseData(controller, chunk) {
          chunks.push(chunk);
          receivedBytes += chunk.length;
          if (receivedBytes <= maxBytes) return;
          end(tooLarge(maxBytes));
          controller.abort(new Error("The response is too large."));
        },
        onResponseEnd: () => end(Buffer.concat(chunks)),
        onResponseError: (_controller, error) => fail(error),
      },
    );
  });
}

async function decompress(bytes: Buffer, header: string | undefined, maxBytes: number) {
  const encoding = header?.toLowerCase() || "identity";
  if (encoding === "identity") return bytes;
  // Some servers leave out the zlib header that "deflate" calls for.
  const isRaw = encoding === "deflate" && bytes.readUint8() % 16 !== 8;
  const expand = encoding === "br" ? promisify(brotliDecompress) : promisify(isRaw ? inflateRaw : unzip);
  try {
    return await expand(bytes, { maxOutputLength: maxBytes });
  } catch (error) {
    if (Object(error).code === "ERR_BUFFER_TOO_LARGE") return tooLarge(maxBytes);
    return { reason: `it could not be decompressed as ${encoding}`, mayPass: false };
  }
}

function tooLarge(maxBytes: number): BodyProblem {
  return { reason: `it is larger than the maxBytes of ${maxBytes}`, mayPass: false };
}
