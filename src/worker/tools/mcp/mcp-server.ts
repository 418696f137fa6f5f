import { resolve } from "node:path";
import type { ToolSource } from "../../toolkit/tool.js";
import { settingsOf } from "./settings.js";

interface SharedOptions {
  /** The tools to take, by the server's names for them. All by default. */
  tools?: string[];
  /** Put before each tool's name, to tell two servers apart. */
  prefix?: string;
  /**
   * Whether `readOnlyHint` makes a tool a `read`, and `idempotentHint` an `idempotent`. By default each is a
   * `write`, because a wrong hint would let a call run twice. The config's `toolOverrides` sets one tool's `effect`.
   */
  trustAnnotations?: boolean;
  /** Whether a person must approve each call to a tool that is no `read`. `false` by default. The config's `toolOverrides` sets one tool's `needsApproval`. */
  writesNeedApproval?: boolean;
  /** Fields that hold no credential although they are named like one, such as `token` or `pair.token`. Configured secrets are redacted even there. */
  keepFields?: string[];
  /** For one call. 60,000 by default. */
  timeoutMs?: number;
  /** For the server to start and answer. 60,000 by default. */
  startTimeoutMs?: number;
  /** The largest reply. 10 MiB by default. */
  maxBytes?: number;
}

interface CommandOptions extends SharedOptions {
  /** The program alone, which no shell reads. */
  command: string;
  args?: string[];
  /** Of the worker's own variables it gets only those like `PATH` and `HOME`. No secret here reaches a model, the journal or a log. */
  env?: Record<string, string | undefined>;
  /** Where it runs. By default the folder of the config, which a relative path counts from. */
  cwd?: string;
}

interface UrlOptions extends SharedOptions {
  /** A Streamable HTTP endpoint. Requests reach no other origin. */
  url: string;
  /** Sent with each request. No secret here reaches a model, the journal or a log. */
  headers?: Record<string, string>;
}

export type McpServerOptions = CommandOptions | UrlOptions;

/** The tools of an MCP server: a program that the worker starts, or a URL. */
export function mcpServer(options: McpServerOptions): ToolSource {
  return {
    async open({ directory, warn = () => {}, signal }) {
      const given = settingsOf(options);
      const settings = "url" in given ? given : { ...given, cwd: resolve(directory, given.cwd) };
      // Imported here for the sake of workers that never need the SDK.
      const [{ Server }, { toolsOf }] = await Promise.all([
        import("./server.js"),
        import("./server-tools.js"),
      ]);
      const server = new Server(settings);
      try {
        return { tools: toolsOf(await server.list(signal), server, warn), close: () => server.close() };
      } catch (error) {
        await server.close();
        throw error;
      }
    },
  };
}
