import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { CallToolResult, Tool } from "@modelcontextprotocol/client";
import { untilAborted } from "../../../shared/abort.js";
import { ErrandError } from "../../../shared/errors.js";
import type { Secrets } from "../../../shared/http/secrets.js";
import type { Effect, ToolContext } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { Connection } from "./connection.js";
import { failureOfCall, isDenial, reasonOf } from "./failures.js";
import { type Settings, secretsOf } from "./settings.js";

const FIRST_BACKOFF_MS = 250;
const MAX_BACKOFF_MS = 30_000;
const LAUNCHER = /^(node|npx|bunx?|tsx|uvx|python[\d.]*|ruby|php|(ba)?sh)(\.exe)?$/;
const LAUNCHER_FLAGS = ["-y", "--yes", "-m"];

/** An MCP server through all of its restarts. It is started again only when a call needs it. */
export class Server {
  readonly secrets: Secrets;
  /** Begins a sentence about it. */
  readonly subject: string;
  readonly #closing = new AbortController();
  /** The last is the newest. Earlier ones are kept while they have calls, so that `close` reaches them. */
  #connections: Connection[] = [];
  #opening: Promise<Connection> | undefined;
  #startsSinceReply = 0;
  #nextStartAt = 0;

  constructor(readonly settings: Settings) {
    this.secrets = secretsOf(settings);
    this.subject = `The MCP server ${JSON.stringify(labelOf(settings, this.secrets))}`;
  }

  /** Starts it, and gives its tools' definitions unchecked. Throws `invalid_config`. */
  async list(signal: AbortSignal = this.#closing.signal): Promise<unknown[]> {
    try {
      return await (await untilAborted(signal, () => this.#connect())).list(signal);
    } catch (error) {
      signal.throwIfAborted();
      throw new ErrandError(
        "invalid_config",
        `${this.subject} cannot be used: ${reasonOf(error, this.secrets)}.`,
      );
    }
  }

  async call(
    tool: Tool,
    effect: Effect,
    input: Record<string, unknown>,
    context: ToolContext,
  ): Promise<CallToolResult> {
    const { signal } = context;
    for (let isResent = false; ; isResent = true) {
      const connection = await this.#connectForCall(signal);
      try {
        const result = await connection.call(tool, input, context);
        this.#startsSinceReply = 0;
        this.#nextStartAt = 0;
        return result;
      } catch (error) {
        signal.throwIfAborted();
        // A call that was turned away for its session has not run, so even a write can be sent again.
        if (connection.hasExpired(error) && !isResent) continue;
        const message = `${this.subject} gave no result for ${tool.name}: ${reasonOf(error, this.secrets)}.`;
        throw failureOfCall(error, effect, message);
      }
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#opening?.catch(() => {});
    await Promise.all(this.#connections.map((connection) => connection.close()));
  }

  /** Gives up well before the call's timeout, which would put a write that was never sent up for review. */
  async #connectForCall(signal: AbortSignal): Promise<Connection> {
    const patience = AbortSignal.timeout(Math.ceil(this.settings.timeoutMs / 2));
    try {
      return await untilAborted(AbortSignal.any([signal, patience]), () => this.#connect());
    } catch (error) {
      signal.throwIfAborted();
      const reason = patience.aborted ? "it is still starting" : reasonOf(error, this.secrets);
      throw new ToolError(
        isDenial(error) ? "permission" : "unavailable",
        `${this.subject} is not ready: ${reason}.`,
        {
          retryAfterMs: Math.ceil(Math.max(0, this.#nextStartAt - performance.now())),
        },
      );
    }
  }

  async #connect(): Promise<Connection> {
    const newest = this.#connections.at(-1);
    if (newest?.isUsable) return newest;
    this.#opening ??= this.#open().finally(() => {
      this.#opening = undefined;
    });
    return this.#opening;
  }

  async #open(): Promise<Connection> {
    const { signal } = this.#closing;
    // Two processes of one server may not be able to share its files or its port.
    const idle = this.#connections.filter(({ hasCalls }) => !hasCalls);
    await Promise.all(idle.map((connection) => connection.close()));
    this.#connections = this.#connections.filter((connection) => !idle.includes(connection));
    await sleep(Math.max(0, this.#nextStartAt - performance.now()), undefined, { signal });
    try {
      const connection = await Connection.open(this.settings, this.secrets, signal);
      this.#connections.push(connection);
      return connection;
    } finally {
      const backoffMs = Math.min(FIRST_BACKOFF_MS * 2 ** this.#startsSinceReply++, MAX_BACKOFF_MS);
      this.#nextStartAt = performance.now() + backoffMs;
    }
  }
}

/** Enough to tell servers apart. The rest of a command or a URL may hold a secret. */
function labelOf(settings: Settings, secrets: Secrets): string {
  if ("url" in settings) return new URL(settings.url).origin;
  // Cleaned before it is cut, since the end of a secret would not be recognised.
  const nameOf = (word: string) => basename(secrets.clean(word));
  const program = nameOf(settings.command);
  const first = settings.args.find((word) => !LAUNCHER_FLAGS.includes(word)) ?? "";
  const isScript = LAUNCHER.test(program) && /^[\w@./][\w@./-]*$/.test(first);
  return isScript ? `${program} ${nameOf(first)}` : program;
}
