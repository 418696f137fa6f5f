// The child process that holds a SQLite connection.
import { statSync } from "node:fs";
import Sqlite, { type Statement } from "better-sqlite3";
import { messageOf } from "../../../../shared/errors.js";
import { serve } from "../../../toolkit/process/serve.js";
import { ToolError } from "../../../toolkit/tool-error.js";
import type { QueryResult, Request, ResultLimits } from "../driver.js";
import { refusal, requireOneSelect } from "../one-select.js";
import { ResultRows } from "../result-rows.js";
import { addFunctions } from "./functions.js";

const MAX_LOCK_WAIT_MS = 2000;

/** A read-only handle that runs nothing but a single SELECT. */
class Connection {
  #open: { handle: Sqlite.Database; inode: bigint | undefined } | undefined;

  constructor(private readonly path: string) {}

  run({ sql, bindings, limits, timeoutMs }: Request): QueryResult {
    try {
      requireOneSelect(sql, "SQLite");
      const handle = this.#handle();
      // Waiting for a lock ends before the timeout does, because a lock may pass and a timeout is final.
      handle.pragma(`busy_timeout = ${Math.min(MAX_LOCK_WAIT_MS, Math.floor(timeoutMs / 4))}`);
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
    addFunctions(handle);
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

function readRows(statement: Statement<unknown[], unknown[]>, limits: ResultLimits): QueryResult {
  const rows = new ResultRows(limits);
  for (const values of limits.maxRows === 0 ? [] : statement.iterate()) {
    rows.add(values);
    if (rows.isFull) break;
  }
  // Asked last: a statement that finds the schema changed compiles again on its first step.
  return rows.result(statement.columns().map(({ name }) => name));
}

await serve((path: string) => {
  const connection = new Connection(path);
  return (request: Request) => connection.run(request);
});
