// The URL of a PostgreSQL or MySQL server. No message here repeats any of it but the label, which has no password.
import { existsSync, readFileSync } from "node:fs";
import { isIP } from "node:net";
import { resolve } from "node:path";
import type { ConnectionOptions } from "node:tls";
import { ErrandError } from "./errors.js";

const KINDS = { postgres: "postgres", postgresql: "postgres", mysql: "mysql", mariadb: "mysql" } as const;
const PORTS = { postgres: 5432, mysql: 3306 };
/** By libpq's names and by MySQL's. */
const MODES = {
  disable: "disable",
  disabled: "disable",
  prefer: "prefer",
  preferred: "prefer",
  require: "require",
  required: "require",
  "verify-ca": "verify-ca",
  "verify-full": "verify-full",
  "verify-identity": "verify-full",
} as const;

export interface DatabaseAddress {
  kind: "postgres" | "mysql";
  /** A name, an address, or the path of a socket. */
  host: string;
  port: number;
  user: string | undefined;
  password: string | undefined;
  database: string | undefined;
  /** Undefined for none. Where it is optional, a server without TLS is reached without it. */
  tls: { options: ConnectionOptions; isOptional: boolean } | undefined;
  /** The URL without its password and parameters. */
  label: string;
}

/** Also true of a scheme that errand does not know, since no path looks like that. */
export function isUrl(text: string): boolean {
  return /^\s*[a-z][\w+.:-]*:\/\//i.test(text);
}

/** The paths of certificates count from `directory`. */
export function parseDatabaseUrl(text: string, directory = "."): DatabaseAddress {
  const url = URL.parse(text.trim());
  if (url?.hash !== "" || url.pathname.includes("@") || isCutAtQuestionMark(url))
    throw invalid("cannot be read. In a password, write / ? # and % as %2F %3F %23 and %25.");
  const scheme = url.protocol.slice(0, -1);
  if (!Object.hasOwn(KINDS, scheme))
    throw invalid("must start with postgres://, postgresql://, mysql:// or mariadb://.");
  const kind = KINDS[scheme as keyof typeof KINDS];
  const parameters = new Map(
    [...url.searchParams].map(([name, value]) => [name.toLowerCase().replace(/[_-]/g, ""), value]),
  );
  const host =
    parameters.get("host") ??
    parameters.get("socket") ??
    (decode(url.hostname)?.replace(/^\[|\]$/g, "") || "localhost");
  return {
    kind,
    host,
    port: Number(url.port || PORTS[kind]),
    user: decode(url.username) ?? parameters.get("user"),
    password: decode(url.password) ?? parameters.get("password"),
    database: decode(url.pathname.slice(1)),
    tls: host.startsWith("/") ? undefined : tlsOf(parameters, host, directory),
    label: `${scheme}://${url.username && `${url.username}@`}${url.host}${url.pathname}`,
  };
}

/** A ? in a password leaves its start in the place of the host or the port, and its end among the parameters. */
function isCutAtQuestionMark({ pathname, search }: URL): boolean {
  return search.includes("@") && (pathname === "" || /[?&][^=&]*@/.test(search));
}

function tlsOf(parameters: Map<string, string>, host: string, directory: string): DatabaseAddress["tls"] {
  const read = (...names: string[]) => {
    const path = names.map((name) => parameters.get(name)).find(Boolean);
    try {
      return path === undefined || path === "system" ? undefined : readFileSync(resolve(directory, path));
    } catch (error) {
      throw invalid(`names a file as ${names[0]} that cannot be read (${Object(error).code}).`);
    }
  };
  const [ca, cert, key] = [read("sslrootcert", "sslca"), read("sslcert"), read("sslkey")];
  const isAsked = ca || parameters.has("sslrootcert") || /^(true|1)$/.test(parameters.get("ssl") ?? "");
  const given =
    parameters.get("sslmode")?.toLowerCase().replace("_", "-") ?? (isAsked ? "verify-full" : "prefer");
  if (!Object.hasOwn(MODES, given))
    throw invalid("has an unknown sslmode. Use disable, prefer, require, verify-ca or verify-full.");
  const mode = MODES[given as keyof typeof MODES];
  if (mode === "disable") return undefined;
  return {
    isOptional: mode === "prefer",
    options: {
      ...(ca && { ca }),
      ...(cert && { cert }),
      ...(key && { key }),
      ...(isIP(host) === 0 && { servername: host }),
      rejectUnauthorized: mode.startsWith("verify") || (mode === "require" && ca !== undefined),
      ...(mode !== "verify-full" && { checkServerIdentity: () => undefined }),
    },
  };
}

/** A % that starts no escape stands for itself. */
function decode(part: string): string | undefined {
  try {
    return decodeURIComponent(part) || undefined;
  } catch {
    return part;
  }
}

function invalid(problem: string): ErrandError {
  return new ErrandError("invalid_config", `The database's URL ${problem}`);
}

/** Text with a password that names no file is a server's address gone wrong, which an error about a file would repeat. */
export function refuseMistypedUrl(path: string, directory: string): void {
  if (/:.*@|(password|pwd)\s*=/is.test(path) && !existsSync(resolve(directory, path)))
    throw invalid("must start with postgres://, postgresql://, mysql:// or mariadb://.");
}
