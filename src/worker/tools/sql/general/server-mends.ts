// What a server refuses, or answers oddly, in a query whose meaning is plain. A model that is told mostly writes it again.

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
import { isGroup, isQuery, type Node } from "../syntax/syntax.js";
import { type Edit, Statement } from "../syntax/terms.js";
import { hasColumn, sourcesOf } from "./joins.js";
import { gistOf, isSlip, lacksPrefix } from "./near-names.js";

const ASKING_FOR_WHOLES = /\b(whole|full(?![- ](name|time))|complete|integer|quotient|round\w* down)\b/i;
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
    const next = tokens[index + 1];
    if (isSymbol(tokens[index - 1], "::") || isWord(next, "BY") || next?.kind === "string") return undefined;
    // In capitals throughout, it is a keyword.
    const isName = names.includes(text) || text !== text.toUpperCase();
    const name = isName ? names.find((each) => lowerAscii(each) === lowerAscii(text)) : undefined;
    // In `date_trunc('month', "Date") AS date … GROUP BY date`, the two are told apart on purpose.
    const isAlias =
      !isSymbol(tokens[index - 1], ".") &&
      tokens.some((each) => each.kind === "name" && each.text === name) &&
      tokens.some((each, at) => isWord(each, text.toUpperCase()) && isWord(tokens[at - 1], "AS"));
    return name === undefined || isAlias ? undefined : quoteName(name);
  });
}

/** Nulls sort as the highest values, so they would lead every ranking. */
export function withNullsLast(sql: string, tables: readonly TableFacts[]): string {
  const columns = tables.flatMap((table) => table.columns);
  const isOuter = tokenize(sql, "PostgreSQL").some((token) => isWord(token, "LEFT", "RIGHT", "FULL"));
  return replaceTokens(sql, (token, index, tokens) => {
    if (!isWord(token, "DESC") || isWord(tokens[index + 1], "NULLS")) return undefined;
    // A key has no nulls, and its index does not serve that order, so the whole table would be read.
    const named = columns.filter(({ name }) => sameName(name, tokens[index - 1]?.text ?? ""));
    const isKey = !isOuter && named.length > 0 && named.every((column) => column.isKey);
    return isKey ? undefined : `${token.text} NULLS LAST`;
  });
}

/** A model that divides one count by another wants a share, and one that compares a time with a day wants all of that day. */
export function withWholeDaysAndShares(
  written: string,
  query: string,
  catalog: Catalog,
  sources: Sources,
): string {
  const { dialect } = sources.database;
  const asDay: Replace = ({ kind, text, start, end }) => {
    const isMidnight =
      kind === "string" && /^[\d-]{10} 00:00:00$/.test(text) && !/0:00|midnight/i.test(query);
    // Of the same length, so that the edits fit the statement as it was written.
    return isMidnight ? `'${text.slice(0, 10)}'`.padEnd(end - start) : undefined;
  };
  const statement = new Statement(replaceTokens(written, asDay, dialect), catalog, dialect);
  const [shares = [], days = []] = [wholeDivisions(statement), daysAgainstTimestamps(statement, sources)].map(
    (suspicions) => suspicions.flatMap((suspicion) => suspicion.edits ?? []),
  );
  // What may be meant as it is gets a warning in place of a mend.
  const edits = [
    ...(ASKING_FOR_WHOLES.test(query) || shares.some((edit) => mayWantWhole(edit, statement)) ? [] : shares),
    ...days.filter((edit) => !mayEndAtMidnight(edit, query)),
  ];
  if (edits.length === 0) return written;
  const texts = tokenize(written, dialect).filter(({ kind }) => kind === "string");
  const asWritten = (node: Node) => texts.find(({ start }) => start === node.start) ?? node;
  // Edits are set off by spaces, which this takes out again outside of texts.
  const edited = new Statement(written, catalog, dialect).edited(
    edits.map(({ nodes, text }) => ({ nodes: nodes.map(asWritten), text })),
  );
  return tokenize(edited, dialect)
    .map(
      ({ start, end }, index, tokens) =>
        edited.slice(tokens[index - 1]?.end ?? start, start).replace(/^ +$/, " ") + edited.slice(start, end),
    )
    .join("");
}

/** As in `year / 100 = 20`, and in `(month - 1) / 3` or a median's `(n + 1) / 2`. */
function mayWantWhole({ nodes: [slash] }: Edit, statement: Statement): boolean {
  const holds = (nodes: Node[]): boolean =>
    nodes.some((node) => node === slash || (isGroup(node) && !isQuery(node) && holds(node.nodes)));
  const isMatched = statement.terms.some(
    ({ operator, nodes }) => (isSymbol(operator, "=", "<>", "!=") || isWord(operator, "IN")) && holds(nodes),
  );
  return isMatched || /[+-]\s*\d+\s*\)\s*$/.test(statement.sql.slice(0, slash?.start));
}

/** For March, `BETWEEN '2025-03-01' AND '2025-04-01'` is meant to stop where April starts. */
function mayEndAtMidnight({ text }: Edit, query: string): boolean {
  const [, date, day] = /<= \(\D*(\d{4}-\d\d?-(\d\d?))/.exec(text) ?? [];
  const isSaid = (number: number) => new RegExp(`\\b0?${number}(st|nd|rd|th)?\\b`).test(query);
  if (date === undefined || query.includes(date)) return false;
  return Number(day) === 1 || (isSaid(Number(day) - 1) && !isSaid(Number(day)));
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
  const ownName = ({ name, path }: TableName) => path?.[1] ?? name;
  const columnsOf = (some: readonly TableFacts[]) => some.flatMap(({ columns }) => columns);
  const known = column === undefined ? tables.tables : columnsOf(tables.namedBy(sql));
  const same = known.filter((each) => gistOf(ownName(each)) === gistOf(missing));
  // Where another table has that very column, it is the join that is missing.
  const isElsewhere = column !== undefined && tables.chosenFor(sql).some((table) => hasColumn(table, column));
  const longer =
    column === undefined
      ? tables.tables.filter((table) => lacksPrefix(missing, ownName(table), tables.tables.map(ownName)))
      : tables
          .namedBy(sql)
          .flatMap((table) =>
            table.columns.filter(({ name }) =>
              lacksPrefix(missing, name, table.columns.map(ownName), ownName(table)),
            ),
          );
  const [, hinted] = /Perhaps you meant to reference the column "[^"]*\.([^"]+)"\./.exec(complaint) ?? [];
  const misspelled = known.filter(({ name }) => name === hinted && isSlip(missing, name));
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
  // An outer join leaves one of the two null, which a count or a test for null is there to find.
  const isOfNulls = all.some(
    (token, index) =>
      isIt(token) &&
      !isSymbol(all[index - 1], ".") &&
      (isWord(all[index + 1], "IS") || all.slice(index - 3, index).some((each) => isWord(each, "COUNT"))),
  );
  if (
    !owner ||
    all.some((token) => isWord(token, "RIGHT", "FULL") || (isOfNulls && isWord(token, "LEFT"))) ||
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

/** The place of the last token of the name, call, CASE or group that starts at `start`, with its sign and its window. */
function endOfOperand(tokens: Token[], start: number): number {
  let [end, depth] = [start, 0];
  for (; end < tokens.length; end++) {
    const [token, next] = [tokens[end], tokens[end + 1]];
    depth += Number(isSymbol(token, "(", "[") || isWord(token, "CASE"));
    depth -= Number(isSymbol(token, ")", "]") || isWord(token, "END"));
    const goesOn =
      isSymbol(token, ".", "::", "-", "+") ||
      isWord(token, "OVER") ||
      isSymbol(next, ".", "(", "[", "::") ||
      isWord(next, "FILTER", "OVER", "PRECISION");
    if (depth === 0 && !goesOn) break;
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
    const end = tokens.findIndex((each, at) => at > index && isSymbol(each, ")"));
    const inner = tokens.slice(index + 2, end);
    const isPlain = !inner.some(
      (each) => isWord(each, "CASE", "DISTINCT", "NULL") || isSymbol(each, "(", "#"),
    );
    if (
      end > 0 &&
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

/** Adds the column that the server complains of to the statement's only GROUP BY, if the key of its table is there. */
function withGrouped(sql: string, complaint: string, { tables }: Tables): string {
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
  const sources = sourcesOf(tokens, tables);
  const own = sources.find(({ alias }) => sameName(alias, table))?.table;
  // Beside any other column, such as one that refers to another table, it would split the groups.
  const identifies = (source: TableFacts, name: string) =>
    source.columns.some(
      ({ name: each, isKey, references = [] }, place) =>
        sameName(each, name) &&
        (source === own
          ? isKey || (place === 0 && /id$/i.test(name) && references.length === 0)
          : references.some((reference) => reference.table === own?.name)),
    );
  const hasKey = keys.some(({ text }, index) => {
    const qualifier = isSymbol(keys[index - 1], ".") ? keys[index - 2]?.text : undefined;
    return sources.some(
      (source) => sameName(source.alias, qualifier ?? source.alias) && identifies(source.table, text),
    );
  });
  return hasKey
    ? `${sql.slice(0, end)}, ${table}.${/[A-Z]/.test(column) ? quoteName(column) : column}${sql.slice(end)}`
    : sql;
}
