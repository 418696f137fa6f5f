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
  allow: "prefer",
  prefer: "prefer",
  preferred: "prefer",
  require: "require",
  required: "require",
  "no-verify": "require",
  "skip-verify": "require",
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
  /** PostgreSQL's search path, time zone and role, where the URL sets them. */
  settings: Record<string, string>;
  applicationName: string | undefined;
  /** The URL without its password and parameters. */
  label: string;
}

/** Also true of a scheme that errand does not know, since no path looks like that. */
export function isUrl(text: string): boolean {
  return /^\s*[a-z][\w+.:-]*:\/\//i.test(text);
}

/** The paths of certificates count from `directory`. */
export function parseDatabaseUrl(text: string, directory = "."): DatabaseAddress {
  // A socket's URL has a user and no host, which the standard does not allow.
  const url = URL.parse(text.trim().replace(/@(?=\/[^@]*$)/, "@localhost"));
  if (!url || (Object.hasOwn(KINDS, url.protocol.slice(0, -1)) && mayShowPassword(url)))
    throw invalid("cannot be read. In a password, write / ? # @ and % as %2F %3F %23 %40 and %25.");
  const scheme = url.protocol.slice(0, -1);
  if (!Object.hasOwn(KINDS, scheme))
    throw invalid("must start with postgres://, postgresql://, mysql:// or mariadb://.");
  const kind = KINDS[scheme as keyof typeof KINDS];
  const parameters = new Map(
    [...url.searchParams].map(([name, value]) => [name.toLowerCase().replace(/[_-]/g, ""), value]),
  );
  const port = Number(url.port || (parameters.get("port") ?? PORTS[kind]));
  if (!Number.isInteger(port) || port < 1 || port > 65_535) throw invalid("needs a port from 1 to 65535.");
  const host =
    parameters.get("host") ??
    parameters.get("socket") ??
    (decode(url.hostname)?.replace(/^\[|\]$/g, "") || "localhost");
  return {
    kind,
    host,
    port,
    user: decode(url.username) ?? parameters.get("user"),
    password: decode(url.password) ?? parameters.get("password"),
    database: decode(url.pathname.slice(1)) ?? parameters.get("dbname"),
    tls: host.startsWith("/") ? undefined : tlsOf(parameters, kind, host, directory),
    settings: settingsOf(parameters),
    applicationName: parameters.get("applicationname"),
    label: `${scheme}://${url.username && `${url.username}@`}${url.host}${url.pathname}`,
  };
}

/** Whether a password has strayed into another part, as one with a / or a ? in it does. */
function mayShowPassword({ hash, host, pathname, search, searchParams }: URL): boolean {
  return (
    hash !== "" ||
    /[@=]/.test(host + pathname) ||
    (pathname === "" && search.includes("@")) ||
    [...searchParams.keys()].some((name) => name.includes("@"))
  );
}

function settingsOf(parameters: Map<string, string>): Record<string, string> {
  const options = (parameters.get("options") ?? "").matchAll(
    /(?:^|\s)(?:-c\s*|--)(search_path|timezone|role)=((?:\\.|\S)+)/gi,
  );
  const schema = parameters.get("schema");
  // Prisma's `schema` is one name as it is spelt. The others are lists in SQL.
  const path =
    parameters.get("currentschema") ??
    parameters.get("searchpath") ??
    (schema && `"${schema.replaceAll('"', '""')}"`);
  return {
    ...(path && { search_path: path }),
    ...Object.fromEntries(
      [...options].map(([, name = "", value = ""]) => [name.toLowerCase(), value.replace(/\\(.)/g, "$1")]),
    ),
  };
}

function tlsOf(
  parameters: Map<string, string>,
  kind: DatabaseAddress["kind"],
  host: string,
  directory: string,
): DatabaseAddress["tls"] {
  const read = (...names: string[]) => {
    const path = names.map((name) => parameters.get(name)).find(Boolean);
    try {
      return path === undefined || path === "system" ? undefined : readFileSync(resolve(directory, path));
    } catch (error) {
      throw invalid(`names a file as ${names[0]} that cannot be read (${Object(error).code}).`);
    }
  };
  const [ca, cert, key] = [read("sslrootcert", "sslca"), read("sslcert"), read("sslkey")];
  const passphrase = parameters.get("sslpassword");
  // Other clients' ways to ask for TLS must not end in a connection without it.
  const switches = ["ssl", "tls", "usessl", "requiressl", "sslaccept"].flatMap(
    (name) => parameters.get(name)?.toLowerCase() ?? [],
  );
  const isAsked = ca || parameters.has("sslrootcert") || switches.some((value) => !/^(false|0)$/.test(value));
  const given = (
    parameters.get("sslmode") ??
    switches.find((value) => Object.hasOwn(MODES, value)) ??
    (isAsked ? "verify-full" : (kind === "postgres" && process.env.PGSSLMODE) || "prefer")
  )
    .toLowerCase()
    .replace("_", "-");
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
      ...(passphrase && { passphrase }),
      ...(isIP(host) === 0 && { servername: host }),
      rejectUnauthorized: mode.startsWith("verify") || (mode === "require" && ca !== undefined),
      // Anyone can get a certificate from a public authority, so only one's own vouches for a server without its name.
      ...((mode.startsWith("verify") ? mode === "verify-ca" && ca : true) && {
        checkServerIdentity: () => undefined,
      }),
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
