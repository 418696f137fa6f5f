// The value of --db: a SQLite file, or a server's URL whose password must go no further than the driver.
import { resolve } from "node:path";
import { isUrl, parseDatabaseUrl, refuseMistypedUrl } from "../shared/database-url.js";
import { ErrandError } from "../shared/errors.js";

/** Refuses a value that cannot work, before anything is started for it. */
export function checkDatabaseFlag(db: string | undefined): void {
  if (db === undefined) return;
  if (db === "") {
    const message = "--db is empty. Give a SQLite file, or a URL such as postgres://user@host/database.";
    throw new ErrandError("invalid_config", message);
  }
  if (isUrl(db)) parseDatabaseUrl(db);
  else refuseMistypedUrl(db, ".");
}

/**
 * The same for one account on one database, however its URL is written. It goes into digests that others can read,
 * and with the password in it they could test guesses.
 */
export function databaseIdentity(db: string | undefined): string | undefined {
  if (db === undefined || !isUrl(db)) return db && resolve(db);
  const { kind, user, host, port, database } = parseDatabaseUrl(db);
  return JSON.stringify([kind, user, host.startsWith("/") ? host : host.toLowerCase(), port, database]);
}

/** Takes a URL out of a variable, so that no process that this one starts inherits it. */
export function withholdUrlIn(variable: string): void {
  if (isUrl(process.env[variable] ?? "")) delete process.env[variable];
}
