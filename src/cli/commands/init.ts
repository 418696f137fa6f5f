import { existsSync } from "node:fs";
import { Command, Option } from "commander";
import { ErrandError } from "../../shared/errors.js";
import { type AgentFlags, agentFlags, type ReadFlags, readFlags, withFlags } from "../flags.js";
import { withExamples } from "../help.js";
import { findSources } from "../init/sources.js";
import { print, printable, printJson } from "../print/text.js";
import type { Scope } from "../scope.js";
import { configFile } from "../tool-flags.js";

type InitFlags = AgentFlags & ReadFlags & { force?: boolean };

const SHARED = ["json", "db", "files", "docs", "openapi", "model", "embedder"];

export function initCommand(scope: Scope): Command {
  const command = new Command("init")
    .description("write a working config for a database or a folder")
    .argument("[paths...]", "SQLite databases, folders or OpenAPI documents (default: the databases here)");
  withExamples(command, "errand init shop.db", "errand init --docs handbook --model my-model.gguf");
  const shared = [...readFlags(), ...agentFlags()].filter((option) => SHARED.includes(option.name()));
  return withFlags(command, shared, [
    new Option("--config <file>", "where to write it (default: errand.config.ts)"),
    new Option("--force", "replace a config that is there"),
  ]).action((paths: string[], flags: InitFlags) => init(scope, paths, flags));
}

async function init(scope: Scope, paths: string[], flags: InitFlags): Promise<void> {
  const { config, force, model, embedder } = flags;
  const file = configFile({ config }) ?? "errand.config.ts";
  if (!/\.(ts|m?js)$/.test(file))
    throw new ErrandError("invalid_config", `${file} must end in .ts, .js or .mjs.`);
  if (existsSync(file) && !force)
    throw new ErrandError("invalid_config", `${file} is there already. To replace it, add --force.`);

  const sources = findSources(paths, flags);
  scope.stopOnSignals();
  const { configText } = await import("../init-config.js");
  const { writeConfig } = await import("../init/write-config.js");
  const tools = await writeConfig(file, configText(file, sources, { model, embedder }), scope.signal);
  if (flags.json) return printJson({ file, tools });
  const where = config === undefined ? "" : ` --config ${printable(asShellWord(config))}`;
  print(
    `Wrote ${printable(file)}. Its tools: ${tools.join(", ")}.`,
    "",
    `  errand ask${where} "your question"`,
    `  errand dev${where}    # the API and the console, on http://127.0.0.1:4700`,
  );
}

function asShellWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
