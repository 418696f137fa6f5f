import { mkdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, isAbsolute, join, parse, relative, resolve, sep } from "node:path";
import { isUrl, parseDatabaseUrl } from "../shared/database-url.js";
import { ErrandError, messageOf } from "../shared/errors.js";
import { isHubUri } from "../worker/model/download.js";
import { isModelUrl } from "../worker/model/load.js";
import { openToolbox } from "../worker/toolkit/toolbox.js";
import { loadConfig } from "./load-config.js";
import { warn } from "./print/text.js";

const NAMED_QUERY = `      // A small model fills in a named query long before it can write SQL. Name the questions that you expect:
      // queries: {
      //   orders_of: {
      //     description: "The orders of a customer",
      //     sql: "SELECT * FROM orders WHERE customer = :customer",
      //   },
      // },`;

const OWN_TERMS = `      // Say what your terms mean, and what the name of a column does not tell:
      // glossary: { revenue: "the sum of orders.total, without cancelled orders" },
      // notes: { "orders.total": "in euros, with tax" },`;

/** Stands for the password while a URL is written out, which escapes none of its characters. */
const PLACEHOLDER = "ERRAND-PASSWORD-PLACEHOLDER";

const OWN_TOOL = `tool({
      name: "convert_to_celsius",
      description: "Convert a temperature from Fahrenheit to Celsius",
      inputSchema: z.object({ fahrenheit: z.number() }),
      effect: "read", // A tool that changes something is "idempotent" or "write".
      examples: [{ query: "what is 50 F in Celsius?", input: { fahrenheit: 50 } }],
      execute: ({ fahrenheit }) => ({ celsius: ((fahrenheit - 32) * 5) / 9 }),
    })`;

/** What a config is to have tools for, as paths, or for a database as a URL. */
export interface Sources {
  db: string[];
  files: string[];
  docs: string[];
  openapi: string[];
}

/** The password of each database that has one, and the variable that its config reads it from. */
export function passwordsOf(
  databases: string[],
): { url: string; label: string; variable: string; password: string }[] {
  return databases.flatMap((url, index) => {
    if (!isUrl(url)) return [];
    const { label, password } = parseDatabaseUrl(url);
    const variable = databases.length > 1 ? `DATABASE_${index + 1}_PASSWORD` : "DATABASE_PASSWORD";
    return password ? { url, label, variable, password } : [];
  });
}

/** A URL as code, with a variable in the place of its password, and its certificates' paths as `locate` gives them. */
function urlText(given: string, variable: string | undefined, locate: (path: string) => string): string {
  const url = new URL(given.trim());
  const parameters = [...url.searchParams].flatMap(([name, value]) => {
    if (/pass[_-]?word|pwd/i.test(name)) return [];
    const isPath = /^ssl[_-]?(root[_-]?cert|ca|cert|key)$/i.test(name) && !["", "system"].includes(value);
    return `${encodeURIComponent(name)}=${encodeURIComponent(isPath ? locate(value) : value).replaceAll("%2F", "/")}`;
  });
  if (url.password) url.password = PLACEHOLDER;
  else if (variable) parameters.push(`password=${PLACEHOLDER}`);
  url.search = parameters.join("&");
  if (!variable) return JSON.stringify(url.href);
  const text = url.href.replace(/[\\`$]/g, "\\$&");
  return `\`${text.replace(PLACEHOLDER, () => `\${encodeURIComponent(${variable})}`)}\``;
}

/** The source of a config that is to be saved as `file`. With no sources, it has one tool to start from. */
export function configText(
  file: string,
  sources: Sources,
  models: Record<string, string | undefined>,
): string {
  const locate = (given: string) => {
    const within = relative(dirname(resolve(file)), given).replaceAll(sep, "/") || ".";
    return isAbsolute(given) && within.startsWith("../") ? given : within;
  };
  const path = (given: string) => JSON.stringify(locate(given));
  const passwords = passwordsOf(sources.db);
  const database = (given: string, index: number) => {
    const title = isUrl(given) ? (parseDatabaseUrl(given).database ?? "database") : parse(given).name;
    const stem = title.replace(/\W+/g, "_").slice(0, 100);
    const name = sources.db.length > 1 ? `      name: "sql_${index + 1}_${stem}",\n` : "";
    const { variable } = passwords.find(({ url }) => url === given) ?? {};
    const place = isUrl(given) ? urlText(given, variable, locate) : path(given);
    const start = index === 0 ? `${OWN_TERMS}\n${NAMED_QUERY}\n` : "";
    return `sqlEngine({\n${name}      database: ${place},\n${start}    })`;
  };
  const builtIn = [
    ...sources.db.map(database),
    ...sources.files.flatMap((folder) => [
      `fileTools({ folder: ${path(folder)} })`,
      `dataTransformer({ folder: ${path(folder)} })`,
    ]),
    ...sources.docs.map((folder) => `searchDocs({ folder: ${path(folder)} })`),
    ...sources.openapi.map((document) => `openApi({ document: ${path(document)} })`),
  ];
  const tools = builtIn.length > 0 ? builtIn : [OWN_TOOL];
  const imported = new Set(["defineConfig", ...tools.map((text) => text.slice(0, text.indexOf("(")))]);
  const settings = Object.entries(models).flatMap(([name, model]) => {
    if (model === undefined) return [];
    if (isHubUri(model) || isModelUrl(model)) return `  ${name}: ${JSON.stringify(model)},`;
    if (!statSync(model, { throwIfNoEntry: false })?.isFile())
      throw new ErrandError("invalid_config", `--${name} ${model} is no file.`);
    return `  ${name}: ${path(model)},`;
  });
  return [
    `import { ${[...imported].sort().join(", ")} } from "errand-queue/worker";`,
    ...(imported.has("tool") ? ['import { z } from "zod";'] : []),
    "",
    ...passwords.flatMap(({ variable, label }) => [
      `const ${variable} = process.env.${variable};`,
      `if (!${variable}) throw new Error(${JSON.stringify(`set ${variable} to the password of ${label}`)});`,
      "",
    ]),
    "export default defineConfig({",
    ...settings,
    "  tools: [",
    ...tools.map((text) => `    ${text},`),
    "  ],",
    "});",
    "",
  ].join("\n");
}

/** Saves a config once its tools have opened, so that a failure leaves nothing behind. Gives their names. */
export async function writeConfig(file: string, text: string, signal: AbortSignal): Promise<string[]> {
  const directory = dirname(resolve(file));
  const temporary = join(directory, `.${process.pid}.${basename(file)}`);
  try {
    mkdirSync(directory, { recursive: true });
    writeFileSync(temporary, text);
  } catch (error) {
    const message = `${file} cannot be written (${messageOf(error)}): name another place with --config.`;
    throw new ErrandError("invalid_config", message);
  }
  try {
    const { tools, close } = await openToolbox((await loadConfig(temporary)).tools ?? [], {
      directory,
      warn,
      signal,
    });
    await close();
    renameSync(temporary, file);
    return [...tools.values()].flatMap(({ name, role }) => (role === "part" ? [] : name));
  } finally {
    rmSync(temporary, { force: true });
  }
}
