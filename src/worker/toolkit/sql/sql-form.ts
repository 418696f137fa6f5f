import { isName, isSymbol, isWord, tokenize } from "./tokens.js";

const AGGREGATES = ["COUNT", "SUM", "AVG", "MIN", "MAX", "TOTAL", "ROUND"];

/** A figure for each group, and nothing to tell the groups apart by, answers nothing. This selects their keys too. */
export function withGroupKeys(sql: string): string {
  let depth = 0;
  const own = tokenize(sql).filter((token) => {
    depth += Number(isSymbol(token, "(")) - Number(isSymbol(token, ")"));
    return depth === 0;
  });
  const [from, group] = ["FROM", "GROUP"].map((word) => own.findIndex((token) => isWord(token, word)));
  const isSimple =
    isWord(own[0], "SELECT") &&
    !own.some((token) => isWord(token, "LIMIT", "HAVING", "UNION", "EXCEPT", "INTERSECT"));
  if (!isSimple || !from || !group || from < 0 || group < 0) return sql;
  const results = own.slice(0, from).filter((_, index) => index === 1 || isSymbol(own[index - 1], ","));
  const end = own.findIndex((token, index) => index > group && isWord(token, "ORDER"));
  const keys = own.slice(group + 2, end === -1 ? undefined : end);
  const areFigures = results.every(
    (token) => isWord(token, ...AGGREGATES) && /^\w+\s*\(/.test(sql.slice(token.start)),
  );
  if (!areFigures || !keys.every((token) => isName(token) || isSymbol(token, ".", ","))) return sql;
  const start = own[from]?.start;
  return `${sql.slice(0, start).trimEnd()}, ${sql.slice(keys[0]?.start, own[end]?.start).trim()} ${sql.slice(start)}`;
}
