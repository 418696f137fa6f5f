import { closeSync, existsSync, openSync, readdirSync, readSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { Command, Option } from "commander";
import { isUrl, refuseMistypedUrl } from "../../shared/database-url.js";
import { ErrandError } from "../../shared/errors.js";
import { databaseIdentity } from "../database-flag.js";
import { type AgentFlags, agentFlags, type ReadFlags, readFlags, withExamples, withFlags } from "../flags.js";
import type { Sources } from "../init-config.js";
import { print, printable, printJson } from "../print/text.js";
import type { Scope } from "../scope.js";
import { configFile } from "../tool-flags.js";

type InitFlags = AgentFlags & ReadFlags & { force?: boolean };

const SHARED = ["json", "db", "files", "docs", "openapi", "model", "embedder"];

const SQLITE_HEADER = "SQLite format 3\0";
const DOCUMENT = /\.(md|markdown|txt|html?|pdf|docx)$/i;
const TABLE = /\.(csv|tsv|xlsx|json|jsonl|ndjson|parquet)$/i;

export function initCommand(scope: Scope): Command {
  const command = new Command("init")
    .description("write a working config for a database or a folder")
    .argument(
      "[paths...]",
      "SQLite files, database URLs, folders or OpenAPI documents (default: the databases here)",
    );
  withExamples(
    command,
    "errand init shop.db",
    "errand init --db postgres://reader@db.internal/shop",
    "errand init --docs handbook --model my-model.gguf",
  );
  const shared = [...readFlags(), ...agentFlags()].filter((option) => SHARED.includes(option.name()));
  return withFlags(command, shared, [
    new Option("--config <file>", "where to write it (default: errand.config.ts)"),
    new Option("--force", "replace a config that is there"),
  ]).action((paths: string[], flags: InitFlags) =>
    init(scope, paths, flags, command.getOptionValueSource("db") === "env"),
  );
}

async function init(
  scope: Scope,
  paths: string[],
  flags: InitFlags,
  isDbFromVariable: boolean,
): Promise<void> {
  const { config, force, model, embedder } = flags;
  const file = configFile({ config }) ?? "errand.config.ts";
  if (!/\.(ts|m?js)$/.test(file))
    throw new ErrandError("invalid_config", `${file} must end in .ts, .js or .mjs.`);
  if (existsSync(file) && !force)
    throw new ErrandError("invalid_config", `${file} is there already. To replace it, add --force.`);

  const sources = findSources(paths, flags);
  scope.stopOnSignals();
  const { configText, passwordsOf, writeConfig } = await import("../init-config.js");
  const passwords = passwordsOf(sources.db);
  // The config is tried as it is written, so it reads them from there.
  for (const { variable, password } of passwords) process.env[variable] = password;
  const tools = await writeConfig(file, configText(file, sources, { model, embedder }), scope.signal);
  if (flags.json)
    return printJson({
      file,
      tools,
      ...(passwords.length > 0 && { variables: passwords.map(({ variable }) => variable) }),
    });
  const where = config === undefined ? "" : ` --config ${printable(asShellWord(config))}`;
  print(
    `Wrote ${printable(file)}. Its tools: ${tools.join(", ")}.`,
    "",
    ...passwords.map(
      ({ variable, label }) => `  export ${variable}=...    # the password of ${printable(label)}`,
    ),
    ...(isDbFromVariable ? ["  unset ERRAND_DB    # or commands use that, and not the config"] : []),
    `  errand ask${where} "your question"`,
    `  errand dev${where}    # the API and the console, on http://127.0.0.1:4700`,
  );
}

function asShellWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** Adds each path to the sources of its kind. With nothing given, takes the databases in the working directory. */
function findSources(paths: string[], named: Partial<Record<keyof Sources, string>>): Sources {
  const one = (path: string | undefined) => (path === undefined ? [] : [path]);
  const sources = {
    db: one(named.db),
    files: one(named.files),
    docs: one(named.docs),
    openapi: one(named.openapi),
  };
  for (const path of paths) {
    for (const kind of kindsOf(path)) {
      const identify = kind === "db" ? databaseIdentity : resolve;
      if (!sources[kind].some((known) => identify(known) === identify(path))) sources[kind].push(path);
    }
  }
  if (Object.values(sources).flat().length === 0) sources.db = readdirSync(".").filter(isDatabase).sort();

  for (const kind of ["files", "docs"] as const) {
    if (sources[kind].length < 2) continue;
    const message = `${sources[kind].join(" and ")} would have tools of the same names. Give one folder that holds them.`;
    throw new ErrandError("invalid_config", message);
  }
  return sources;
}

function kindsOf(path: string): (keyof Sources)[] {
  if (isUrl(path)) return ["db"];
  refuseMistypedUrl(path, ".");
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory()) {
    const names = namesUnder(path);
    const has = (pattern: RegExp) => names.some((name) => pattern.test(name));
    if (!has(DOCUMENT)) return ["files"];
    return has(TABLE) ? ["files", "docs"] : ["docs"];
  }
  if (isDatabase(path)) return ["db"];
  if (stats && /\.(json|ya?ml)$/i.test(path)) return ["openapi"];
  const fault = stats ? "is none of these. For a data file or a document, give its folder" : "does not exist";
  throw new ErrandError(
    "invalid_config",
    `Give a SQLite database, a database's URL, a folder or an OpenAPI document: ${path} ${fault}.`,
  );
}

/** Without hidden files and packages, which would make any project look like a folder of documents. */
function namesUnder(folder: string): string[] {
  const names: string[] = [];
  const folders = [folder];
  for (const current of folders) {
    try {
      for (const entry of readdirSync(current, { withFileTypes: true })) {
        if (entry.name.startsWith(".") || entry.name === "node_modules") continue;
        if (entry.isDirectory()) folders.push(join(current, entry.name));
        else names.push(entry.name);
      }
    } catch {
      // The tools say what they cannot read.
    }
  }
  return names;
}

function isDatabase(path: string): boolean {
  const header = Buffer.alloc(SQLITE_HEADER.length);
  try {
    // Opening a pipe would wait for a writer.
    if (!statSync(path).isFile()) return false;
    const file = openSync(path, "r");
    readSync(file, header);
    closeSync(file);
  } catch {
    return false;
  }
  return header.toString("latin1") === SQLITE_HEADER;
}
