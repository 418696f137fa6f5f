import { userInfo } from "node:os";
import { Command, InvalidArgumentError, Option } from "commander";
import { fromJson } from "../shared/json.js";
import { LOG_LEVELS, type LogLevel } from "../shared/logger.js";

const WORD = /(?:\\["'\s]|"(?:\\.|[^"\\])*"|'[^']*'|[^\s"'])+|["']/gs;
const QUOTING = /\\(["'\s])|"((?:\\.|[^"\\])*)"|'([^']*)'/gs;
const OPERATOR = /^(\|\|?|&&?|;|<|\d?>.*)$/;

/** An option that its `ERRAND_*` variable can also set. */
export function flag(usage: string, description: string): Option {
  const name = /--([\w-]+)/.exec(usage)?.[1] ?? "";
  return new Option(usage, description).env(`ERRAND_${name.replaceAll("-", "_").toUpperCase()}`);
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER) {
  return (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };
}

/** `all`, or the devices' numbers. */
export type GpuChoice = "all" | number[];

function gpuChoice(text: string): GpuChoice {
  if (text === "all") return text;
  const devices = text.split(",").map(Number);
  if (/^\d{1,4}(,\d{1,4})*$/.test(text) && new Set(devices).size === devices.length) return devices;
  throw new InvalidArgumentError("Give a device's number, different ones such as 0,2, or all.");
}

/** A URL, or the words of a command. */
type McpChoice = string | [string, ...string[]];

function addMcpChoice(text: string, earlier: McpChoice[] = []): McpChoice[] {
  return [...earlier, /^\s*https?:\/\//i.test(text) ? text.trim() : splitWords(text)];
}

/** The words of a command line, with quotes honoured and nothing expanded. Other backslashes stay, for paths. */
export function splitWords(line: string): [string, ...string[]] {
  const [program, ...args] = (line.match(WORD) ?? []).map((word) => {
    if (word === '"' || word === "'") throw new InvalidArgumentError(`Close its ${word} quote.`);
    if (OPERATOR.test(word))
      throw new InvalidArgumentError(`No shell reads it, so ${word} would do nothing: put that in a script.`);
    return word.replace(
      QUOTING,
      (_all, escaped, double, single) => escaped ?? single ?? double.replace(/\\(["\\])/g, "$1"),
    );
  });
  if (program) return [program, ...args];
  throw new InvalidArgumentError(
    'Give a command in quotes, such as "node server.js", or an http or https URL.',
  );
}

export function jsonObject(text: string): Record<string, unknown> {
  try {
    const value = fromJson(text);
    if (typeof value === "object" && value !== null && !Array.isArray(value)) return { ...value };
  } catch {}
  throw new InvalidArgumentError(`Give a JSON object, such as '{"orderId": 12}'.`);
}

/** Commander refuses an option that is added twice, and `dev` takes those of both `serve` and `worker`. */
export function withFlags(command: Command, ...groups: Option[][]): Command {
  const byName = new Map(groups.flat().map((option) => [option.name(), option]));
  for (const option of byName.values()) command.addOption(option);
  return command;
}

/** Ends a command's help with whole command lines that show it in use. */
export function withExamples(command: Command, ...examples: string[]): Command {
  const heading = examples.length === 1 ? "Example" : "Examples";
  return command.addHelpText("after", `\n${heading}:\n${examples.map((line) => `  ${line}`).join("\n")}`);
}

/** A command that only holds others, each with an example. Its own help shows them all. */
export function commandGroup(
  name: string,
  description: string,
  members: [Command, example: string][],
): Command {
  const group = new Command(name).description(description);
  for (const [member, example] of members) group.addCommand(withExamples(member, example));
  return withExamples(group, ...members.map(([, example]) => example));
}

export interface RedisFlags {
  redis?: string;
  history?: string;
}

const redisFlag = () =>
  flag(
    "--redis <url>",
    "the Redis to use (default: this folder's own, under .errand/, or else localhost's)",
  ).argParser((url) => {
    // From a shell variable that is not set. Falling back would aim the command at another Redis.
    if (url === "") throw new InvalidArgumentError("Give a URL such as redis://host:6379.");
    return url;
  });

const historyFlag = () =>
  flag(
    "--history <file>",
    "the SQLite file or postgres:// URL that keeps every finished run (default: the Redis's own, if it has one)",
  );

/** The user who runs the command. A container may run as one that has no name. */
export function systemUser(): string | undefined {
  const { USER, LOGNAME, USERNAME } = process.env;
  try {
    return USER || LOGNAME || USERNAME || userInfo().username;
  } catch {
    return undefined;
  }
}

export interface ByFlags {
  by?: string;
}

export const byFlag = (verb: string) =>
  flag("--by <name>", `who ${verb} (default: the system's user)`).argParser((name) => {
    if (name.trim() && name.length <= 200) return name;
    throw new InvalidArgumentError("Give a name of 1 to 200 characters.");
  });

export interface ReadFlags extends RedisFlags {
  json?: boolean;
}

export const readFlags = () => [redisFlag(), historyFlag(), flag("--json", "print JSON")];

export interface ServiceFlags extends ReadFlags {
  host: string;
  logLevel: LogLevel;
  historyRetentionMs?: number;
}

export const serviceFlags = () => [
  redisFlag(),
  historyFlag(),
  flag("--history-retention-ms <ms>", "how long the history keeps a run (default: for ever)").argParser(
    wholeNumber(1),
  ),
  flag("--host <address>", "the address to listen on").default("127.0.0.1"),
  flag("--log-level <level>", "the least severe level to log").choices(LOG_LEVELS).default("info"),
  flag("--json", "log JSON lines to a terminal too"),
];

export interface ApiFlags {
  port: number;
  maxWaiting?: number;
  maxWaitingPerTenant?: number;
  maxRequestBytes?: number;
  maxRequestDepth?: number;
  maxRequestTools?: number;
  maxRequestSteps?: number;
  maxUploadBytes?: number;
}

export const apiFlags = () => [
  flag("--port <port>", "the API's port; 0 picks a free one").argParser(wholeNumber(0, 65535)).default(4700),
  flag("--max-waiting <runs>", "refuse new runs while this many wait (default: 1000000)").argParser(
    wholeNumber(1),
  ),
  flag(
    "--max-waiting-per-tenant <runs>",
    "refuse a tenant's new runs while it has this many unfinished",
  ).argParser(wholeNumber(1)),
  flag("--max-request-bytes <bytes>", "the largest request (default: 1048576)").argParser(wholeNumber(1)),
  flag("--max-request-depth <levels>", "the deepest nesting in a request (default: 32)").argParser(
    wholeNumber(3),
  ),
  flag("--max-request-tools <count>", "the most tools in a request (default: 256)").argParser(wholeNumber(1)),
  flag("--max-request-steps <count>", "the most that a request's maxSteps may be (default: 25)").argParser(
    wholeNumber(1),
  ),
  flag("--max-upload-bytes <bytes>", "the largest request with attachments (default: 20971520)").argParser(
    wholeNumber(1),
  ),
];

export interface AgentFlags {
  config?: string;
  db?: string;
  files?: string;
  docs?: string;
  openapi?: string;
  openapiUrl?: string;
  mcp?: McpChoice[];
  model?: string;
  embedder?: string;
  reranker?: string;
  ocrLanguages?: string[];
  calibration?: string;
  threads?: number;
  gpu?: GpuChoice;
  contextSize?: number;
  pool?: string;
}

export const agentFlags = () => [
  flag("--config <file>", "the config (default: errand.config.ts, .js or .mjs, unless a flag names tools)"),
  flag(
    "--db <file>",
    "a SQLite file, or a postgres://, mysql:// or mariadb:// URL, to answer questions from",
  ),
  flag("--files <folder>", "a folder whose files may be listed, read, transformed and written"),
  flag("--docs <folder>", "a folder of Markdown, text, HTML, PDF, Word and image files to search"),
  flag("--openapi <file>", "an OpenAPI 3 document whose operations become tools"),
  flag("--openapi-url <url>", "where that API is (default: the document's first server)"),
  flag(
    "--mcp <command>",
    "an MCP server whose tools to use: its command in quotes, or its URL; repeatable",
  ).argParser(addMcpChoice),
  flag(
    "--model <model>",
    "a GGUF file, an hf: URI or the URL of an OpenAI-compatible API (default: a Qwen3)",
  ),
  flag("--embedder <model>", "a GGUF file or an hf: URI, to choose tools and search by meaning"),
  flag("--reranker <model>", "a GGUF file or an hf: URI, to put search results in a better order"),
  flag("--ocr-languages <names>", "the languages of scans, such as eng,deu (default: eng)").argParser(
    (text) => text.split(",").map((name) => name.trim()),
  ),
  flag("--calibration <file>", "a calibration of confidence, from errand eval --save"),
  flag("--threads <count>", "threads for the model (default: the cores available)").argParser(wholeNumber(1)),
  flag("--gpu <device>", "use only this GPU; a list such as 0,2, or all, runs a worker on each").argParser(
    gpuChoice,
  ),
  flag("--context-size <tokens>", "tokens of prompt and reply for each run").argParser(wholeNumber(1)),
  flag("--pool <name>", "the pool of workers (default: default)"),
];

export interface WorkerFlags extends AgentFlags {
  workers?: number;
  concurrency?: number;
  sequences?: number;
  lockMs?: number;
  graceMs?: number;
  metricsPort?: number;
}

export const workerFlags = () => [
  ...agentFlags(),
  flag("--workers <count>", "supervise this many workers, which split the cores").argParser(
    wholeNumber(1, 256),
  ),
  flag("--concurrency <runs>", "runs to hold at once (default: 4)").argParser(wholeNumber(1)),
  flag("--sequences <count>", "replies to write at once (default: up to 4, or what a GPU holds)").argParser(
    wholeNumber(1, 256),
  ),
  flag("--lock-ms <ms>", "how long a silent worker keeps a run (default: 30000)").argParser(wholeNumber(200)),
  flag("--grace-ms <ms>", "how long stopping may take (default: 10000)").argParser(wholeNumber(0)),
  flag("--metrics-port <port>", "the worker's port (default: 4701 if it is free); 0 picks one").argParser(
    wholeNumber(0, 65535),
  ),
];
