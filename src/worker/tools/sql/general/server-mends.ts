// What PostgreSQL refuses, or answers oddly, in a query whose meaning is plain. Code mends it faster than a model does.
import { lowerAscii, quoteName } from "../../../toolkit/sql/names.js";
import type { TableFacts } from "../../../toolkit/sql/table-facts.js";
import { isSymbol, isWord, type Token, tokenize } from "../../../toolkit/sql/tokens.js";

const AFTER_GROUPS = ["HAVING", "WINDOW", "ORDER", "LIMIT", "UNION", "EXCEPT", "INTERSECT"];

function replaceTokens(
  sql: string,
  replace: (token: Token, index: number, tokens: Token[]) => string | undefined,
): string {
  return tokenize(sql, "PostgreSQL").reduceRight((text, token, index, tokens) => {
    const put = replace(token, index, tokens);
    return put === undefined ? text : text.slice(0, token.start) + put + text.slice(token.end);
  }, sql);
}

/** A name with capitals is found only in quotes. */
export function withQuotedNames(sql: string, tables: readonly TableFacts[]): string {
  const names = tables.flatMap(({ name, path = [name], columns }) => [
    ...path,
    ...columns.map((column) => column.name),
  ]);
  return replaceTokens(sql, ({ kind, text }, index, tokens) => {
    if (kind !== "word" || isSymbol(tokens[index + 1], "(") || names.includes(lowerAscii(text)))
      return undefined;
    // In capitals throughout, it is a keyword.
    const isName = names.includes(text) || text !== text.toUpperCase();
    const name = isName ? names.find((each) => lowerAscii(each) === lowerAscii(text)) : undefined;
    return name && quoteName(name);
  });
}

/** Nulls sort as the highest values, so they would lead every ranking. */
export function withNullsLast(sql: string): string {
  return replaceTokens(sql, (token, index, tokens) =>
    isWord(token, "DESC") && !isWord(tokens[index + 1], "NULLS") ? `${token.text} NULLS LAST` : undefined,
  );
}

/** Adds the column that the server complains of to the statement's only GROUP BY, if a key of its table is there. */
export function withGrouped(sql: string, complaint: string): string {
  const [, table = "", column] = /column "(\w+)\.(\w+)" must appear in the GROUP BY/.exec(complaint) ?? [];
  const tokens = tokenize(sql, "PostgreSQL");
  const [start, another] = tokens.flatMap((token, index) =>
    isWord(token, "GROUP") && isWord(tokens[index + 1], "BY") ? index : [],
  );
  if (!column || start === undefined || another !== undefined) return sql;
  let depth = 0;
  const rest = tokens.slice(start + 2);
  const length = rest.findIndex((token) => {
    depth += Number(isSymbol(token, "(")) - Number(isSymbol(token, ")"));
    return depth < 0 || (depth === 0 && isWord(token, ...AFTER_GROUPS));
  });
  const keys = length < 0 ? rest : rest.slice(0, length);
  const end = keys.at(-1)?.end;
  const hasKey = keys.some(
    ({ text }, index) =>
      /id$/i.test(text) &&
      (!isSymbol(keys[index - 1], ".") || lowerAscii(keys[index - 2]?.text ?? "") === table),
  );
  return hasKey
    ? `${sql.slice(0, end)}, ${table}.${/[A-Z]/.test(column) ? quoteName(column) : column}${sql.slice(end)}`
    : sql;
}
