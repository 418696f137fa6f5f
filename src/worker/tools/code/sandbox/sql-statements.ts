import { isSymbol, isWord, type Token, tokenize } from "../../../toolkit/sql/tokens.js";

export interface Statement {
  sql: string;
  tokens: Token[];
  /** Where its first token is, counted from 1. */
  line: number;
}

const COMMENT = String.raw`--[^\n]*|/\*[^]*?(?:\*/|$)`;
const UP_TO_SEMICOLON = new RegExp(
  String.raw`(?:${COMMENT}|'[^']*'|"[^"]*"|\x60[^\x60]*\x60|\[[^\]]*\]|[^;])*;?`,
  "g",
);
const LEADING_SPACE = new RegExp(String.raw`^(?:\s|${COMMENT})*`);

/** SQLite's own splitting stops at the first unknown table, which is too soon for checking syntax. */
export function splitStatements(script: string): Statement[] {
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
