// The child process that holds a SQLite connection.
import { statSync } from "node:fs";
import Sqlite, { type Statement } from "better-sqlite3";
import { messageOf } from "../../../shared/errors.js";
import { serve } from "../../toolkit/process/serve.js";
import { isSymbol, isWord, type Token, tokenize } from "../../toolkit/sql/tokens.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { QueryResult, Request, ResultLimits } from "./database.js";
import { addFunctions } from "./sqlite/functions.js";

const OTHER_STATEMENTS = (
  "ALTER ANALYZE ATTACH BEGIN COMMIT CREATE DELETE DETACH DROP END EXPLAIN INSERT PRAGMA REINDEX " +
  "RELEASE REPLACE ROLLBACK SAVEPOINT UPDATE VACUUM"
).split(" ");

/** A read-only handle that runs nothing but a single SELECT. */
class Connection {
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

/** Reads a bound statement into a table that survives JSON, and stops reading at the limits. */
function readRows(statement: Statement<unknown[], unknown[]>, limits: ResultLimits): QueryResult {
  const { maxRows, maxBytes, maxCellLength } = limits;
  const rows: unknown[][] = [];
  const warnings = new Set<string>();
  const start = performance.now();
  let bytes = 0;

  for (const values of maxRows === 0 ? [] : statement.iterate()) {
    if (rows.length === maxRows) {
      warnings.add(`The result was cut at the limit of ${maxRows} rows (maxRows).`);
      break;
    }
    const row = values.map((value) => toCell(value, maxCellLength));
    bytes += Buffer.byteLength(JSON.stringify(row)) + 1;
    if (bytes > maxBytes) {
      warnings.add(
        `The result was cut after ${rows.length} rows, at the limit of ${maxBytes} bytes (maxBytes).`,
      );
      break;
    }
    if (values.some((value) => typeof value === "string" && value.length > maxCellLength)) {
      warnings.add(`Text was cut at the limit of ${maxCellLength} characters a cell (maxCellLength).`);
    }
    rows.push(row);
  }

  // Asked last: a statement that finds the schema changed compiles again on its first step.
  const columns = statement.columns().map(({ name }) => name);
  return {
    table: { columns, rows, truncated: warnings.size > 0 },
    warnings: [...warnings],
    elapsedMs: performance.now() - start,
  };
}

function toCell(value: unknown, maxLength: number): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (value instanceof Uint8Array) return `[BLOB of ${value.length} bytes]`;
  if (typeof value !== "string" || value.length <= maxLength) return value;
  const start = value.slice(0, maxLength).replace(/[\ud800-\udbff]$/, "");
  return `${start}… [${value.length} characters in all]`;
}

await serve((path: string) => {
  const connection = new Connection(path);
  return (request: Request) => connection.run(request);
});
