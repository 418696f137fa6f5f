// What a server refuses, or answers oddly, in a query whose meaning is plain. A model that is told mostly writes it again.

import { singular } from "../../../../shared/text/words.js";
import {
  type Dialect,
  lowerAscii,
  quoteName,
  sameName,
  showName,
  showTable,
  type TableName,
} from "../../../toolkit/sql/names.js";
import type { TableFacts } from "../../../toolkit/sql/table-facts.js";
import type { Tables } from "../../../toolkit/sql/tables.js";
import { isName, isSymbol, isWord, type Token, tokenize } from "../../../toolkit/sql/tokens.js";
import { type Catalog, missingColumnIn, missingTableIn } from "../catalog.js";
import type { Sources } from "../changes.js";
import { wholeDivisions } from "../checks/division.js";
import { daysAgainstTimestamps } from "../server/suspicions.js";
import { Statement } from "../syntax/terms.js";
import { hasColumn, sourcesOf } from "./joins.js";

const LEAST_ENDING = 4;
/** Two shorter names that differ in a letter or two may well mean different things. */
const LEAST_MISSPELLED = 9;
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

/** A model that divides one count by another wants a share, and one that compares a time with a day wants all of that day. */
export function withWholeDaysAndShares(
  written: string,
  query: string,
  catalog: Catalog,
  sources: Sources,
): string {
  const { dialect } = sources.database;
  const asDay: Replace = ({ kind, text }) => {
    const isMidnight =
      kind === "string" && /^[\d-]{10} 00:00:00$/.test(text) && !/0:00|midnight/i.test(query);
    return isMidnight ? `'${text.slice(0, 10)}'` : undefined;
  };
  const statement = new Statement(replaceTokens(written, asDay, dialect), catalog, dialect);
  const suspicions = [...wholeDivisions(statement), ...daysAgainstTimestamps(statement, sources)];
  const edits = suspicions.flatMap((suspicion) => suspicion.edits ?? []);
  if (edits.length === 0) return written;
  // Edits are set off by spaces, which this takes out again outside of texts.
  const edited = statement.edited(edits);
  return tokenize(edited, dialect)
    .map(
      ({ start, end }, index, tokens) =>
        edited.slice(tokens[index - 1]?.end ?? start, start).replace(/^ +$/, " ") + edited.slice(start, end),
    )
    .join("");
}

/** Undefined where code cannot tell what was meant. */
export function mendRefused(sql: string, complaint: string, tables: Tables): string | undefined {
  return [withNearName, withGrouped, withOwner, withExactRounding, withoutZeroDivisors, withCoalesce]
    .map((mend) => mend(sql, complaint, tables))
    .find((mended) => mended !== sql);
}

/** A name that is just one real name but for its number, its underscores or a prefix: `country` for `cust_country`. */
function withNearName(sql: string, complaint: string, tables: Tables): string {
  const { dialect } = tables;
  const column = missingColumnIn(complaint);
  const missing = column ?? missingTableIn(complaint);
  const all = tokenize(sql, dialect);
  if (
    missing === undefined ||
    all.some(({ text }, index) => sameName(text, missing) && isWord(all[index - 1], "AS"))
  )
    return sql;
  const gist = (name: string) => singular(name.toLowerCase().replaceAll("_", ""));
  const ownName = ({ name, path }: TableName) => path?.[1] ?? name;
  const columnsOf = (some: readonly TableFacts[]) => some.flatMap(({ columns }) => columns);
  const known = column === undefined ? tables.tables : columnsOf(tables.namedBy(sql));
  const same = known.filter((each) => gist(ownName(each)) === gist(missing));
  // Where another table has that very column, it is the join that is missing.
  const isElsewhere = column !== undefined && tables.chosenFor(sql).some((table) => hasColumn(table, column));
  const longer = known.filter(
    (each) => missing.length >= LEAST_ENDING && gist(ownName(each)).endsWith(gist(missing)),
  );
  const [, hinted] = /Perhaps you meant to reference the column "[^"]*\.([^"]+)"\./.exec(complaint) ?? [];
  const misspelled = known.filter(({ name }) => name === hinted && missing.length >= LEAST_MISSPELLED);
  const [near, ...others] =
    (isElsewhere ? [same] : [same, longer, misspelled]).find(({ length }) => length > 0) ?? [];
  if (!near || others.some(({ name }) => name !== near.name)) return sql;
  const put: Replace = (token, index) => {
    if (!isName(token) || !sameName(token.text, missing)) return undefined;
    if (column !== undefined)
      return isSymbol(all[index + 1], ".", "(") ? undefined : showName(near.name, dialect);
    if (isWord(all[index - 1], "FROM", "JOIN")) return showTable(near, dialect);
    return isSymbol(all[index + 1], ".") ? showName(ownName(near), dialect) : undefined;
  };
  return replaceTokens(sql, put, dialect);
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

/** The place of the last token of the name, call or group that starts at `start`. */
function endOfOperand(tokens: Token[], start: number): number {
  let [end, depth] = [start, 0];
  for (; end < tokens.length; end++) {
    depth += Number(isSymbol(tokens[end], "(")) - Number(isSymbol(tokens[end], ")"));
    if (depth === 0 && !isSymbol(tokens[end], ".", "::") && !isSymbol(tokens[end + 1], ".", "(", "::")) break;
  }
  return end;
}

/** One group with nothing to divide by would fail the whole query. As in SQLite and MySQL, it gets a null. */
function withoutZeroDivisors(sql: string, complaint: string): string {
  if (!complaint.includes("division by zero")) return sql;
  const tokens = tokenize(sql, "PostgreSQL");
  const starts = [...tokens.keys()].filter(
    (index) =>
      isSymbol(tokens[index - 1], "/") &&
      tokens[index]?.kind !== "number" &&
      !isWord(tokens[index], "NULLIF"),
  );
  const ends = starts.map((start) => endOfOperand(tokens, start));
  return replaceTokens(sql, ({ start, end }, index) => {
    const closings = ", 0)".repeat(ends.filter((each) => each === index).length);
    return (starts.includes(index) ? "NULLIF(" : "") + sql.slice(start, end) + closings;
  });
}

/** `COUNT(paid > 0)` counts the rows where that is false too. */
export function withTrueCounts(sql: string, dialect: Dialect): string {
  const tokens = tokenize(sql, dialect);
  const puts = new Map<number, string>();
  for (const [index, token] of tokens.entries()) {
    if (!isWord(token, "COUNT") || !isSymbol(tokens[index + 1], "(")) continue;
    const end = endOfOperand(tokens, index + 1);
    const inner = tokens.slice(index + 2, end);
    const isPlain = !inner.some(
      (each) => isWord(each, "CASE", "DISTINCT", "NULL") || isSymbol(each, "(", ")"),
    );
    if (
      isPlain &&
      inner.some(
        (each) => isSymbol(each, "=", "<>", "!=", "<", "<=", ">", ">=") || isWord(each, "LIKE", "ILIKE"),
      )
    )
      puts.set(index + 1, "(CASE WHEN ").set(end, " THEN 1 END)");
  }
  return replaceTokens(sql, (_, index) => puts.get(index), dialect);
}

/** `IFNULL` is SQLite's and MySQL's name for it. */
function withCoalesce(sql: string, complaint: string): string {
  if (!complaint.includes("function ifnull(")) return sql;
  return replaceTokens(sql, (token) => (isWord(token, "IFNULL") ? "COALESCE" : undefined));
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
