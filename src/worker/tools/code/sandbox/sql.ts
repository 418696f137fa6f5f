// SQLite on WebAssembly has no host files to reach. The native build does, and offers no authorizer to stop it.
import loadSqlite, { type Database, type SqlValue } from "sql.js";
import { messageOf } from "../../../../shared/errors.js";
import type { Report } from "../../../toolkit/process/serve.js";
import { isWord } from "../../../toolkit/sql/tokens.js";
import {
  MAX_RESULT_LENGTH,
  MAX_TEXT_LENGTH,
  type Outcome,
  type Progress,
  type Request,
  type Thrown,
} from "../protocol.js";
import { cut, type Value } from "../value.js";
import { dependencyFailure, loadFailure, syntaxFailure, TOO_LARGE } from "./failures.js";
import { type Statement, splitStatements } from "./sql-statements.js";

const SYNTAX_ERROR = /syntax error|incomplete input|unrecognized token/;
const NO_FILES = "the sandbox has no files to attach or write";
const ADVICE = "The database starts empty, so the code must create its tables.";

/** The library's types leave out the option that keeps integers exact. */
interface RowReader {
  get(parameters: null, options: { useBigInt: true }): (SqlValue | bigint)[];
}

export async function run({ code, dependencies, calls }: Request, report: Report<Progress>): Promise<void> {
  const missing = dependencies.filter((name) => !/^sqlite3?$/i.test(name));
  if (missing.length > 0) throw dependencyFailure(missing, "sqlite, with its JSON and window functions");
  const sqlite = await loadSqlite();

  await report("started");
  const statements = splitStatements(code);
  checkSyntax(new sqlite.Database(), statements, code);
  for (const call of calls) {
    const database = new sqlite.Database();
    database.run("PRAGMA foreign_keys = ON");
    for (const statement of statements) {
      try {
        refuseFiles(statement);
        database.run(statement.sql);
      } catch (error) {
        const thrown = toThrown(error, statement.line);
        throw loadFailure(thrown, code, thrown.message.includes("no such table") ? ADVICE : "");
      }
    }
    await report(runCall(database, call));
    database.close();
  }
}

function checkSyntax(database: Database, statements: Statement[], code: string): void {
  for (const { sql, line } of statements) {
    try {
      database.prepare(sql).free();
    } catch (error) {
      if (SYNTAX_ERROR.test(messageOf(error))) throw syntaxFailure(toThrown(error, line), code);
    }
  }
}

/** These would reach only files in memory, and so would seem to work. */
function refuseFiles({ tokens }: Statement): void {
  const isExport = isWord(tokens[0], "VACUUM") && tokens.some((token) => isWord(token, "INTO"));
  if (isExport || isWord(tokens[0], "ATTACH")) throw new Error(NO_FILES);
}

/** The result is that of the call's last statement. */
function runCall(database: Database, call: string): Outcome {
  try {
    const statements = splitStatements(call);
    statements.forEach(refuseFiles);
    for (const { sql } of statements.slice(0, -1)) database.run(sql);
    const query = database.prepare(statements.at(-1)?.sql ?? "");
    const rows: Value[][] = [];
    for (let length = 0; query.step(); ) {
      const row = (query as RowReader).get(null, { useBigInt: true });
      length += row.join().length + 1;
      if (length > MAX_RESULT_LENGTH) return TOO_LARGE;
      rows.push(row.map(toValue));
    }
    return { result: { columns: query.getColumnNames(), rows } };
  } catch (error) {
    return { thrown: toThrown(error) };
  }
}

function toValue(cell: SqlValue | bigint): Value {
  if (!(cell instanceof Uint8Array)) return cell;
  const digits = Buffer.from(cell).toString("hex");
  return { spellings: [`x'${digits}'`, `X'${digits.toUpperCase()}'`] };
}

function toThrown(error: unknown, line?: number): Thrown {
  const message = cut(messageOf(error), MAX_TEXT_LENGTH);
  const isMistake =
    SYNTAX_ERROR.test(message) || /^no such |^out of memory/.test(message) || message === NO_FILES;
  return { classes: ["Error"], message, line, isMistake };
}
