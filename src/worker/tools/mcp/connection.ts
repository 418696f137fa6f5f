import {
  type CallToolResult,
  Client,
  ProtocolError,
  SdkHttpError,
  type Tool,
} from "@modelcontextprotocol/client";
import { z } from "zod";
import type { Secrets } from "../../../shared/http/secrets.js";
import { VERSION } from "../../../shared/version.js";
import type { ToolContext } from "../../toolkit/tool.js";
import { isTimeout, NO_ANSWER } from "./failures.js";
import type { HttpTransport } from "./http-transport.js";
import { ProcessTransport } from "./process-transport.js";
import type { Settings } from "./settings.js";

const MAX_PAGES = 1000;
const MIN_SILENCE_MS = 1000;
/** The call's signal is what times it out. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;
// The SDK's schema would refuse a whole page for one faulty tool.
const pageSchema = z.looseObject({ tools: z.array(z.unknown()), nextCursor: z.string().nullish() });

/** One life of a server's process, or one session over HTTP. */
export class Connection {
  readonly #calls = new Set<Promise<unknown>>();
  #isRetired = false;
  #hasSession = false;
  #closed: Promise<void> | undefined;

  static async open(settings: Settings, secrets: Secrets, signal: AbortSignal): Promise<Connection> {
    const connect = async (mode: "legacy" | "auto") => {
      const transport =
        "url" in settings
          ? new (await import("./http-transport.js")).HttpTransport(settings)
          : new ProcessTransport(settings, secrets);
      const client = new Client({ name: "errand", version: VERSION }, { versionNegotiation: { mode } });
      const connection = new Connection(client, transport, settings);
      try {
        await connection.#explaining(client.connect(transport, { signal, timeout: settings.startTimeoutMs }));
        connection.#hasSession = client.transport?.sessionId !== undefined;
        return connection;
      } catch (error) {
        await connection.close();
        throw error;
      }
    };
    // Some servers exit on anything before `initialize`, so only one that refuses it is asked for a newer protocol.
    return connect("legacy").catch((error) => {
      const isRefusal =
        error instanceof ProtocolError || (error instanceof SdkHttpError && error.status === 400);
      if (isRefusal) return connect("auto");
      throw error;
    });
  }

  private constructor(
    private readonly client: Client,
    private readonly transport: ProcessTransport | HttpTransport,
    private readonly settings: Settings,
  ) {}

  get isUsable(): boolean {
    return !this.#isRetired && (!(this.transport instanceof ProcessTransport) || this.transport.isOpen);
  }

  get hasCalls(): boolean {
    return this.#calls.size > 0;
  }

  /** The definitions of all pages, as they were sent. */
  async list(signal: AbortSignal): Promise<unknown[]> {
    if (!this.client.getServerCapabilities()?.tools) return [];
    const tools: unknown[] = [];
    let cursor: string | undefined;
    for (let pages = 0; pages < MAX_PAGES; pages++) {
      const page = await this.#explaining(this.#page(cursor, this.settings.startTimeoutMs, signal));
      tools.push(...page.tools);
      if (!page.nextCursor) return tools;
      cursor = page.nextCursor;
    }
    throw new Error(`its list of tools has no end after ${MAX_PAGES} pages`);
  }

  async call(tool: Tool, input: Record<string, unknown>, context: ToolContext): Promise<CallToolResult> {
    const { signal } = context;
    const params = { name: tool.name, arguments: input, _meta: metaOf(context) };
    const options = { signal, timeout: LONGEST_TIMER_MS, toolDefinition: tool };
    const call = this.#explaining(this.client.callTool(params, options));
    this.#calls.add(call);
    try {
      return await call;
    } catch (error) {
      if (signal.aborted && signal.reason?.code === "timeout") void this.#retireIfSilent();
      if (this.hasExpired(error)) void this.#retire();
      throw error;
    } finally {
      this.#calls.delete(call);
    }
  }

  /** Whether a request was turned away for its session. The protocol says 404, and many servers say 400. */
  hasExpired(error: unknown): boolean {
    if (!(error instanceof SdkHttpError)) return false;
    const isUnknown = error.status === 404 || (error.status === 400 && /session/i.test(error.message));
    return isUnknown && this.#hasSession;
  }

  close(): Promise<void> {
    this.#isRetired = true;
    this.#closed ??= this.transport.close();
    return this.#closed;
  }

  #page(cursor: string | undefined, timeout: number, signal?: AbortSignal) {
    const params = cursor === undefined ? {} : { cursor };
    return this.client.request({ method: "tools/list", params }, pageSchema, { timeout, signal });
  }

  /** A server that hangs is as good as dead. Not every version of the protocol has `ping`. */
  async #retireIfSilent(): Promise<void> {
    const probe = this.#page(undefined, Math.max(this.settings.timeoutMs, MIN_SILENCE_MS));
    if (await probe.then(() => false, isTimeout)) await this.#retire();
  }

  /** Calls that are under way get their own replies first, or they would be left in doubt. */
  async #retire(): Promise<void> {
    this.#isRetired = true;
    await Promise.allSettled(this.#calls);
    await this.close();
  }

  /** The SDK says only that the connection closed, or that the time is up. */
  async #explaining<Value>(request: Promise<Value>): Promise<Value> {
    try {
      return await request;
    } catch (cause) {
      const { transport } = this;
      if (!(transport instanceof ProcessTransport) || cause instanceof ProtocolError) throw cause;
      const reason = transport.endReason ?? (isTimeout(cause) && NO_ANSWER + transport.lastOutput());
      throw reason ? new Error(reason, { cause }) : cause;
    }
  }
}

/** Apart from the arguments, so that no model can write it. The protocol has each sender put a prefix on its keys. */
function metaOf({ idempotencyKey, runId, isApproved }: ToolContext) {
  return { "errand/idempotencyKey": idempotencyKey, "errand/runId": runId, "errand/isApproved": isApproved };
}
