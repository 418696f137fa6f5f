// SQLite on WebAssembly has no host files to reach. The native build does, and offers no authorizer to stop it.
import loadSqlite, { type Database, type SqlValue } from "sql.js";
import { messageOf } from "../../../../shared/errors.js";
import type { Report } from "../../../toolkit/process/serve.js";
import { isSymbol, isWord, type Token, tokenize } from "../../../toolkit/sql/tokens.js";
import {
  cut,
  MAX_RESULT_LENGTH,
  MAX_TEXT_LENGTH,
  type Outcome,
  type Progress,
  type Request,
  type Thrown,
  type Value,
} from "../protocol.js";
import { dependencyFailure, loadFailure, syntaxFailure, TOO_LARGE } from "./failures.js";

const SYNTAX_ERROR = /syntax error|incomplete input|unrecognized token/;
const NO_FILES = "the sandbox has no files to attach or write";
const ADVICE = "The database starts empty, so the code must create its tables.";
const COMMENT = String.raw`--[^\n]*|/\*[^]*?(?:\*/|$)`;
const UP_TO_SEMICOLON = new RegExp(
  String.raw`(?:${COMMENT}|'[^']*'|"[^"]*"|\x60[^\x60]*\x60|\[[^\]]*\]|[^;])*;?`,
  "g",
);
const LEADING_SPACE = new RegExp(String.raw`^(?:\s|${COMMENT})*`);

/** The library's types leave out the option that keeps integers exact. */
interface RowReader {
  get(parameters: null, options: { useBigInt: true }): (SqlValue | bigint)[];
}

interface Statement {
  sql: string;
  tokens: Token[];
  /** Where its first token is, counted from 1. */
  line: number;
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

/** SQLite's own splitting stops at the first unknown table, which is too soon for checking syntax. */
function splitStatements(script: string): Statement[] {
  const statements: Statement[] = [];
  let line = 1;
  for (const [sql] of script.matchAll(UP_TO_SEMICOLON)) {
    const tokens = tokenize(sql);
    const previous = statements.at(-1);
    if (previous && isOpenTrigger(previous.tokens)) {
      previous.sql += sql;
      previous.tokens = previous.tokens.concat(tokens);
    } else if (tokens.some((token) => !isSymbol(token, ";"))) {
      statements.push({ sql, tokens, line: line + countBreaks(LEADING_SPACE.exec(sql)?.[0] ?? "") });
    }
    line += countBreaks(sql);
  }
  return statements;
}

function isOpenTrigger(tokens: Token[]): boolean {
  const isTrigger =
    isWord(tokens[0], "CREATE") && tokens.slice(1, 3).some((token) => isWord(token, "TRIGGER"));
  return isTrigger && !(isSymbol(tokens.at(-3), ";") && isWord(tokens.at(-2), "END"));
}

function countBreaks(text: string): number {
  return text.split("\n").length - 1;
}
