// Where a history is: a SQLite file, or a PostgreSQL database.
import { hostname } from "node:os";
import { resolve } from "node:path";
import { z } from "zod";
import { type DatabaseAddress, isUrl, parseDatabaseUrl, refuseMistypedUrl } from "../database-url.js";
import { ErrandError } from "../errors.js";

export const historyPlaceSchema = z
  .string()
  .optional()
  .transform((place) => place ?? (process.env.ERRAND_HISTORY || undefined));

export interface Place {
  /** A file's whole path, or a URL without its secrets. Other processes find the history by it. */
  name: string;
  /** The machine that has the file, or nothing. */
  host: string;
  address?: DatabaseAddress;
}

export function parsePlace(text: string, directory = "."): Place {
  if (text.trim() === "" || text === ":memory:") throw notAPlace();
  if (!isUrl(text)) {
    refuseMistypedUrl(text, directory);
    return { name: resolve(directory, text), host: hostname() };
  }
  if (!/^\s*postgres(ql)?:/i.test(text)) throw notAPlace();
  const address = parseDatabaseUrl(text, directory);
  const parameters = [...new URLSearchParams(/\?(.*)/s.exec(text.trim())?.[1])].filter(
    ([name]) => !/pass|pwd/i.test(name),
  );
  return {
    name: address.label + (parameters.length > 0 ? `?${new URLSearchParams(parameters)}` : ""),
    host: "",
    address,
  };
}

function notAPlace(): ErrandError {
  return new ErrandError(
    "invalid_config",
    "A history is a SQLite file, or a URL that starts with postgres://.",
  );
}

export function describePlace({ name, host }: Place): string {
  return host && host !== hostname() ? `${name} on ${host}` : name;
}

/** One that is not `retryable` needs a person to change something. */
export function historyUnavailable(place: Place, reason: string, retryable = true): ErrandError {
  const message = `Cannot use the history in ${describePlace(place)}: ${reason.replace(/\.$/, "")}.`;
  return new ErrandError("history_unavailable", message, {
    retryable,
    ...(retryable && { retryAfterMs: 1000 }),
  });
}
