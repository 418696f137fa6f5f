import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { ConnectionOptions } from "node:tls";
import { ErrandError, messageOf } from "../errors.js";

/** Where the Redis that errand starts keeps its data, and the file that says how to reach it. */
export const LOCAL_DIRECTORY = ".errand";
export const LOCAL_URL_FILE = join(LOCAL_DIRECTORY, "redis.url");

export interface RedisAddress {
  topology: "single" | "sentinel" | "cluster";
  nodes: { host: string; port: number }[];
  /** The hosts and ports without credentials, for messages. */
  label: string;
  username?: string;
  password?: string;
  database: number;
  tls?: ConnectionOptions;
  primaryName?: string;
  sentinelPassword?: string;
}

export function readLocalUrl(): string | undefined {
  try {
    return readFileSync(LOCAL_URL_FILE, "utf8").trim();
  } catch {
    return undefined;
  }
}

export function defaultRedisUrl(): string {
  return process.env.ERRAND_REDIS || readLocalUrl() || "redis://127.0.0.1:6379";
}

// Not `new URL`, which refuses a list of hosts.
const URL_FORM = /^redis(s?)(?:\+(sentinel|cluster))?:\/\/(?:(.*)@)?([^/?@]+)(?:\/([^?]*))?(?:\?(.*))?$/;
const NODE_FORM = /^(?:\[([\da-f:.]+)\]|([^\s:[\]]+))(?::(\d{1,5}))?$/i;
const TLS_FILES = ["ca", "cert", "key"] as const;

/** Reads `redis[s][+sentinel|+cluster]://[user:password@]host:port[,host:port][/primary][/database]`. */
export function parseRedisUrl(url: string): RedisAddress {
  try {
    return parse(url);
  } catch (error) {
    // The URL itself is left out: it may hold a password.
    throw new ErrandError("invalid_config", `The Redis URL is not valid: ${messageOf(error)}.`);
  }
}

function parse(url: string): RedisAddress {
  const match = URL_FORM.exec(url);
  if (!match) throw new Error("it should look like redis://host:6379");
  const [, secure, kind, credentials = "", hosts = "", path = "", query] = match;
  const topology = kind === "sentinel" || kind === "cluster" ? kind : "single";

  const nodes = hosts.split(",").map((node) => parseNode(node, topology === "sentinel" ? 26379 : 6379));
  if (topology === "single" && nodes.length > 1) {
    throw new Error("several hosts need redis+sentinel:// or redis+cluster://");
  }

  const segments = path.split("/").filter(Boolean).map(decodeURIComponent);
  const primaryName = topology === "sentinel" ? segments.shift() : undefined;
  if (topology === "sentinel" && !primaryName) {
    throw new Error("name the primary, as in redis+sentinel://host:26379/mymaster");
  }
  if (!/^\d*$/.test(segments.join("/"))) throw new Error("the database after the host must be a number");
  const database = Number(segments[0] ?? 0);
  if (topology === "cluster" && database !== 0) throw new Error("a Cluster has only database 0");

  const parameters = new URLSearchParams(query);
  const known: string[] = [...(secure ? TLS_FILES : []), ...(primaryName ? ["sentinelPassword"] : [])];
  const unknown = [...parameters.keys()].find((name) => !known.includes(name));
  if (unknown) throw new Error(`its scheme takes no parameter "${unknown}"`);

  const [username, ...password] = credentials.split(":").map(decodeURIComponent);
  return {
    topology,
    nodes,
    label: hosts,
    username: username || undefined,
    password: password.join(":") || undefined,
    database,
    tls: secure ? readTlsFiles(parameters) : undefined,
    primaryName,
    sentinelPassword: parameters.get("sentinelPassword") ?? undefined,
  };
}

function parseNode(node: string, defaultPort: number): { host: string; port: number } {
  const [, bracketed, plain, digits] = NODE_FORM.exec(node) ?? [];
  const host = bracketed ?? plain;
  const port = digits ? Number(digits) : defaultPort;
  if (!host || port > 65535) throw new Error("each host should look like host:6379");
  return { host, port };
}

function readTlsFiles(parameters: URLSearchParams): ConnectionOptions {
  const options: ConnectionOptions = {};
  for (const name of TLS_FILES) {
    const file = parameters.get(name);
    if (file) options[name] = readFileSync(file);
  }
  return options;
}
