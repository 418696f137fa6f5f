// The names in a statement, for a server to say what they stand for.
import type { Dialect } from "../../../toolkit/sql/names.js";
import { isName, isSymbol, isWord, type Token, tokenize } from "../../../toolkit/sql/tokens.js";
import { ToolError } from "../../../toolkit/tool-error.js";

/** What errand would take for a parameter is to a server a sign and a name, or a name that starts with $. */
export function serverTokens(sql: string, dialect: Dialect): Token[] {
  return tokenize(sql, dialect).flatMap((token): Token[] => {
    if (token.kind !== "parameter" || token.text === "?") return [token];
    if (token.text.startsWith("$")) return [dialect === "MySQL" ? { ...token, kind: "word" } : token];
    const { text, start, end } = token;
    return [
      { kind: "symbol", text: text.charAt(0), start, end: start + 1 },
      { kind: "word", text: text.slice(1), start: start + 1, end },
    ];
  });
}

/** Whether a name has arguments after it, and not the columns of an alias or of a WITH query. */
export function isCalled(tokens: Token[], index: number): boolean {
  if (!isName(tokens[index]) || !isSymbol(tokens[index + 1], "(") || isWord(tokens[index - 1], "AS"))
    return false;
  let at = index + 2;
  while (isName(tokens[at]) || isSymbol(tokens[at], ",")) at++;
  if (!isSymbol(tokens[at++], ")") || !isWord(tokens[at++], "AS")) return true;
  while (isWord(tokens[at], "NOT", "MATERIALIZED")) at++;
  if (!isSymbol(tokens[at++], "(")) return true;
  // `f(a) AS (b int)` is a call, and `values` may be such a column's name.
  if (isWord(tokens[at], "VALUES")) at++;
  return !isSymbol(tokens[at], "(") && !isWord(tokens[at], "SELECT", "WITH", "TABLE");
}

export function refusedTable(name: string): ToolError {
  return new ToolError(
    "permission",
    `${name} is one of the server's own tables, which a request cannot read.`,
  );
}

export function refusedFunction(name: string, wayOut = "Leave it out."): ToolError {
  return new ToolError(
    "permission",
    `${name}() is not allowed, since it may do more than read the data. ${wayOut}`,
  );
}
