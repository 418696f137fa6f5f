// What a server refuses, or answers oddly, in a query whose meaning is plain. A model that is told mostly writes it again.
import { type Dialect, lowerAscii, quoteName, sameName, showName } from "../../../toolkit/sql/names.js";
import type { TableFacts } from "../../../toolkit/sql/table-facts.js";
import type { Tables } from "../../../toolkit/sql/tables.js";
import { isName, isSymbol, isWord, type Token, tokenize } from "../../../toolkit/sql/tokens.js";
import type { Catalog } from "../catalog.js";
import { wholeDivisions } from "../checks/division.js";
import { Statement } from "../syntax/terms.js";
import { hasColumn, sourcesOf } from "./joins.js";

const AFTER_GROUPS = ["HAVING", "WINDOW", "ORDER", "LIMIT", "UNION", "EXCEPT", "INTERSECT"];

type Replace = (token: Token, index: number, tokens: Token[]) => string | undefined;

function replaceTokens(sql: string, replace: Replace, dialect: Dialect = "PostgreSQL"): string {
  return tokenize(sql, dialect).reduceRight((text, token, index, tokens) => {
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

/** A model that divides one count by another wants a share. */
export function withRemainders(sql: string, catalog: Catalog): string {
  const statement = new Statement(sql, catalog, "PostgreSQL");
  const slashes = wholeDivisions(statement).flatMap(({ edits = [] }) =>
    edits.map(({ nodes }) => nodes[0]?.start),
  );
  return replaceTokens(sql, ({ start }) => (slashes.includes(start) ? "* 1.0 /" : undefined));
}

/** Undefined where code cannot tell what was meant. */
export function mendRefused(sql: string, complaint: string, tables: Tables): string | undefined {
  return [withGrouped, withOwner, withExactRounding]
    .map((mend) => mend(sql, complaint, tables))
    .find((mended) => mended !== sql);
}

/** A column that two tables have and are joined on is the same in both. */
function withOwner(sql: string, complaint: string, { tables, dialect }: Tables): string {
  const [, name] = /(?:column reference|Column) ["'](\w+)["'] (?:in .* )?is ambiguous/.exec(complaint) ?? [];
  if (name === undefined) return sql;
  const all = tokenize(sql, dialect);
  const isIt = (token: Token | undefined) => isName(token) && sameName(token?.text ?? "", name);
  const holders = sourcesOf(all, tables).filter(({ table }) => hasColumn(table, name));
  const joins = all.filter(
    (token, index) => isSymbol(token, "=") && isIt(all[index - 1]) && isIt(all[index + 3]),
  );
  const [owner] = holders;
  if (
    !owner ||
    joins.length < holders.length - 1 ||
    all.filter((token) => isWord(token, "SELECT")).length > 1
  )
    return sql;
  const qualify: Replace = (token, index) =>
    isIt(token) &&
    !isSymbol(all[index - 1], ".") &&
    !isWord(all[index - 1], "AS") &&
    !isSymbol(all[index + 1], ".", "(")
      ? `${showName(owner.alias, dialect)}.${sql.slice(token.start, token.end)}`
      : undefined;
  return replaceTokens(sql, qualify, dialect);
}

/** PostgreSQL rounds to a number of places only what is exact. */
function withExactRounding(sql: string, complaint: string): string {
  if (!/function round\((double precision|real), integer\)/.test(complaint)) return sql;
  const openings: number[] = [];
  const puts = new Map<number, string>();
  const tokens = tokenize(sql, "PostgreSQL");
  for (const [index, token] of tokens.entries()) {
    if (isSymbol(token, "(")) openings.push(index);
    if (isSymbol(token, ")")) openings.pop();
    const opening = openings.at(-1) ?? 0;
    if (isSymbol(token, ",") && isWord(tokens[opening - 1], "ROUND"))
      puts.set(opening, "((").set(index, ")::numeric,");
  }
  return replaceTokens(sql, (_, index) => puts.get(index));
}

/** Adds the column that the server complains of to the statement's only GROUP BY, if a key of its table is there. */
function withGrouped(sql: string, complaint: string): string {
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
