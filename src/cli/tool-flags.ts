import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { ErrandError } from "../shared/errors.js";
import type { McpServerOptions } from "../worker/index.js";
import type { ToolSource } from "../worker/toolkit/tool.js";
import { databaseIdentity } from "./database-flag.js";
import type { AgentFlags } from "./flags.js";

const CONFIG_FILES = ["errand.config.ts", "errand.config.js", "errand.config.mjs"];
export const GIVE_TOOLS =
  "pass --db FILE or URL, --files DIR, --docs DIR, --openapi FILE, --mcp COMMAND or --config FILE, or write an errand.config.ts here.";

function pathsOf({ files, openapi, docs }: AgentFlags): (string | undefined)[] {
  return [files, openapi, docs].map((path) => (path === undefined ? undefined : resolve(path)));
}

/** A command's relative paths count from the working directory, also beside a config in another. */
function mcpServersOf({ mcp = [] }: AgentFlags): McpServerOptions[] {
  return mcp.map((choice) =>
    typeof choice === "string"
      ? { url: choice }
      : { command: choice[0], args: choice.slice(1), cwd: resolve() },
  );
}

/** Whether a flag other than --config brings tools. */
export function namesTools(flags: AgentFlags): boolean {
  return [flags.db, flags.mcp, ...pathsOf(flags)].some((given) => given !== undefined);
}

export function configFile(flags: AgentFlags): string | undefined {
  return flags.config ?? (namesTools(flags) ? undefined : CONFIG_FILES.find((file) => existsSync(file)));
}

/** Equal for two commands that name the same tools, so that `ask` can tell whether a worker has them. */
export function toolSource(flags: AgentFlags): string {
  const file = configFile(flags);
  const names = [
    file && resolve(file),
    databaseIdentity(flags.db),
    ...pathsOf(flags),
    flags.openapiUrl,
    ...mcpServersOf(flags),
  ];
  return createHash("sha256").update(JSON.stringify(names)).digest("hex").slice(0, 16);
}

export function hasTools(flags: AgentFlags): boolean {
  return configFile(flags) !== undefined || namesTools(flags);
}

export function checkToolFlags(flags: AgentFlags): void {
  if (flags.openapiUrl !== undefined && flags.openapi === undefined) {
    throw new ErrandError(
      "invalid_config",
      "--openapi-url says where the API of --openapi FILE is: pass that too.",
    );
  }
}

export function requireTools(flags: AgentFlags): void {
  checkToolFlags(flags);
  if (!hasTools(flags)) throw new ErrandError("invalid_config", `There are no tools to use: ${GIVE_TOOLS}`);
}

/** The tools that flags add to those of the config. */
export async function toolsOfFlags(flags: AgentFlags): Promise<ToolSource[]> {
  if (!namesTools(flags)) return [];
  const { dataTransformer, fileTools, mcpServer, openApi, searchDocs, sqlEngine } = await import(
    "../worker/index.js"
  );
  const [folder, document, docs] = pathsOf(flags);
  const { db: database } = flags;
  return [
    ...(database === undefined ? [] : [inWorkingDirectory(sqlEngine({ database }))]),
    ...(folder === undefined ? [] : [fileTools({ folder }), dataTransformer({ folder })]),
    ...(document === undefined ? [] : [openApi({ document, baseUrl: flags.openapiUrl })]),
    ...(docs === undefined ? [] : [searchDocs({ folder: docs })]),
    ...mcpServersOf(flags).map(mcpServer),
  ];
}

/** A flag's relative paths, such as those of certificates in a URL, do not count from the folder of the config. */
function inWorkingDirectory(source: ToolSource): ToolSource {
  return { open: (options) => source.open({ ...options, directory: resolve() }) };
}
