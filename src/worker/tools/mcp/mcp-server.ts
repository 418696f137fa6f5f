import { resolve } from "node:path";
import type { ToolSource } from "../../toolkit/tool.js";
import { type McpServerOptions, settingsOf } from "./settings.js";

export type { McpServerOptions };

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
