import type { Dialect } from "../../../toolkit/sql/names.js";
import { isSymbol, type Token, tokenize } from "../../../toolkit/sql/tokens.js";

const POSTGRES_OPERATORS = ["@>", "<@", "@@", "&&", "?|", "?&", "#>", "#>>", "=>", "!~", "~*", "!~*"];

/** A statement's tokens, with PostgreSQL's operators in one piece and not mistaken for the sign of a parameter. */
export function readTokens(sql: string, dialect: Dialect): Token[] {
  const all = tokenize(sql, dialect);
  if (dialect !== "PostgreSQL") return all;
  const tokens: Token[] = [];
  const add = (token: Token) => {
    const last = tokens.at(-1);
    const text = `${last?.text}${token.text}`;
    const isOne = last?.kind === "symbol" && token.kind === "symbol" && last.end === token.start;
    if (isOne && POSTGRES_OPERATORS.includes(text))
      tokens[tokens.length - 1] = { ...last, text, end: token.end };
    else tokens.push(token);
  };
  let brackets = 0;
  for (const [index, token] of all.entries()) {
    const { kind, text, start, end } = token;
    const [before, after] = [all[index - 1], all[index + 1]];
    brackets += Number(isSymbol(token, "[")) - Number(isSymbol(token, "]"));
    const touches = before?.end === start;
    const followsValue =
      before?.kind === "word" ? touches : before?.kind !== "symbol" || isSymbol(before, ")", "]");
    // As in `tags[1:n]`, and in `words @@to_tsquery(…)` or `tags <@ARRAY[…]`.
    const isSlice = text.startsWith(":") && brackets > 0 && followsValue;
    const isOperator =
      text.startsWith("@") &&
      touches &&
      (isSymbol(before, "@") || (isSymbol(before, "<") && isSymbol(after, "(", "[")));
    if (kind === "parameter" && (isSlice || isOperator)) {
      add({ kind: "symbol", text: text.slice(0, 1), start, end: start + 1 });
      add({ kind: "word", text: text.slice(1), start: start + 1, end });
    } else add(token);
  }
  return tokens;
}
