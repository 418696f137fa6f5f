import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type McpServerOptions, mcpServer } from "../../../../src/worker/index.js";
import { ROOT } from "../../../support/errand-process.js";
import type { Site } from "../../../support/site.js";

export const FAULTY = `${ROOT}test/worker/tools/mcp/faulty-server.js`;
export const referenceServer = (name: "filesystem" | "everything") =>
  `${ROOT}node_modules/@modelcontextprotocol/server-${name}/dist/index.js`;

export const call = (tool: string, input: Record<string, unknown> = {}) => ({ call: { tool, input } });

/** The faulty server, run in the site's folder. */
export function faulty(site: Site, options: Partial<McpServerOptions> = {}, ...args: string[]) {
  return mcpServer({ command: process.execPath, args: [FAULTY, ...args], cwd: site.directory, ...options });
}

/** What follows this word in each line that the faulty server has noted. */
export function noted(site: Site, word: "start" | "helper" | "call" | "meta" | "cancelled"): string[] {
  const file = join(site.directory, "server.log");
  const lines = existsSync(file) ? readFileSync(file, "utf8").split("\n") : [];
  return lines.filter((line) => line.startsWith(word)).map((line) => line.slice(word.length + 1));
}

export function tell(site: Site, what: "die-once" | "refuse-to-start"): void {
  writeFileSync(join(site.directory, what), "");
}
