import { statSync } from "node:fs";
import Sqlite from "better-sqlite3";
import { messageOf } from "../../../../shared/errors.js";
import { isSymbol, isWord, type Token, tokenize } from "../../../toolkit/sql/tokens.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { QueryResult, Request } from "../protocol.js";
import { readRows } from "./read-rows.js";

const OTHER_STATEMENTS = (
  "ALTER ANALYZE ATTACH BEGIN COMMIT CREATE DELETE DETACH DROP END EXPLAIN INSERT PRAGMA REINDEX " +
  "RELEASE REPLACE ROLLBACK SAVEPOINT UPDATE VACUUM"
).split(" ");

/** A read-only handle that runs nothing but a single SELECT. */
export class Connection {
  #open: { handle: Sqlite.Database; inode: bigint | undefined } | undefined;

  constructor(private readonly path: string) {}

  run({ sql, bindings, limits, lockWaitMs }: Request): QueryResult {
    try {
      requireOneSelect(sql);
      const handle = this.#handle();
      handle.pragma(`busy_timeout = ${lockWaitMs}`);
      const statement = handle.prepare<unknown[], unknown[]>(sql);
      if (!statement.readonly || !statement.reader) throw refusal("This statement writes");
      return readRows(statement.raw().safeIntegers().bind(bindings), limits);
    } catch (error) {
      throw error instanceof ToolError ? error : this.#explain(error);
    }
  }

  /** Opens the file again once it has been replaced, since the old handle would read the old file. */
  #handle(): Sqlite.Database {
    const inode = statSync(this.path, { bigint: true, throwIfNoEntry: false })?.ino;
    if (this.#open && this.#open.inode === inode) return this.#open.handle;
    this.#open?.handle.close();
    this.#open = undefined;
    if (inode === undefined) throw new ToolError("unavailable", `The database ${this.path} is gone.`);
    const handle = new Sqlite(this.path, { readonly: true, fileMustExist: true });
    this.#open = { handle, inode };
    return handle;
  }

  #explain(error: unknown): ToolError {
    const reason = messageOf(error).slice(0, 500);
    const kind = error instanceof Sqlite.SqliteError ? error.code.split("_")[1] : undefined;
    switch (kind) {
      case "BUSY":
      case "LOCKED":
        return new ToolError("unavailable", `The database ${this.path} is locked by a writer.`);
      case "CANTOPEN":
      case "IOERR":
      case "FULL":
      case "READONLY":
        return new ToolError("unavailable", `The database ${this.path} cannot be read: ${reason}.`);
      case "NOTADB":
        return new ToolError("internal", `${this.path} is not a SQLite database.`);
      case "CORRUPT":
        return new ToolError("internal", `The database ${this.path} is damaged: ${reason}.`);
    }
    if (/parameter values|named parameter/.test(reason)) {
      return new ToolError("invalid_input", "The SQL has a parameter with no value. Write the value in.");
    }
    return new ToolError(
      /^no such (table|column)/.test(reason) ? "not_found" : "invalid_input",
      `SQLite says: ${reason}${reason.endsWith("?") ? "" : "."}`,
    );
  }
}

/** Judged from the text, because some pragmas take effect as soon as they are compiled. */
function requireOneSelect(sql: string): void {
  const tokens = tokenize(sql);
  const isEnd = (token: Token) => isSymbol(token, ";");
  const [first] = tokens;
  if (!first) throw new ToolError("invalid_input", "The SQL is empty. Write one SELECT statement.");
  if (isWord(first, ...OTHER_STATEMENTS)) throw refusal(`${first.text.toUpperCase()} is not allowed`);
  if (!isWord(first, "SELECT", "WITH", "VALUES")) {
    const start = JSON.stringify(first.text.slice(0, 40));
    throw new ToolError("invalid_input", `The SQL starts with ${start}. Write one SELECT statement.`);
  }
  const end = tokens.findIndex(isEnd);
  if (end >= 0 && !tokens.slice(end).every(isEnd)) throw refusal("A second statement is not allowed");
}

function refusal(what: string): ToolError {
  return new ToolError("permission", `${what}: the database is read-only, and takes one SELECT at a time.`);
}
