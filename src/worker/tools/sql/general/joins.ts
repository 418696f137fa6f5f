// A model often picks the right columns and joins their tables wrongly. The foreign keys say how they do join.
import { keywordsOf } from "../../../../shared/text/words.js";
import { type Dialect, sameName, showName, showTable } from "../../../toolkit/sql/names.js";
import { type ColumnFacts, placeOf, type TableFacts } from "../../../toolkit/sql/table-facts.js";
import { isName, isSymbol, isWord, type Token, tokenize } from "../../../toolkit/sql/tokens.js";
import { findNamed } from "../catalog.js";

const MAX_JOINS = 3;
const AFTER_FROM = "WHERE GROUP ORDER HAVING LIMIT WINDOW".split(" ");
const BETWEEN_SELECTS = ["UNION", "EXCEPT", "INTERSECT"];
const OUTER = ["LEFT", "RIGHT", "FULL", "CROSS", "NATURAL"];
const AFTER_TABLE = ["ON", "USING", "JOIN", "INNER", ...OUTER, ...AFTER_FROM, ...BETWEEN_SELECTS];

type Tables = readonly TableFacts[];

interface Schema {
  tables: Tables;
  dialect: Dialect;
}

/** A table after a FROM or a JOIN, by the name that the statement knows it under. */
interface Source {
  table: TableFacts;
  alias: string;
  /** Of its token. */
  index: number;
}

interface Rejoining {
  /** Leaves a FROM as it is unless it would lose a table. */
  onlyIfFewer: boolean;
  /** Whether a join is known to repeat rows that are counted, so that it is no reason to keep a table. */
  isRepeating?: boolean | undefined;
}

interface Link {
  from: { table: TableFacts; column: string };
  to: { table: TableFacts; column: string };
}

export function sourcesOf(tokens: Token[], tables: Tables): Source[] {
  return tokens.flatMap((token, index) => {
    if (!isWord(tokens[index - 1], "FROM", "JOIN")) return [];
    const last = isSymbol(tokens[index + 1], ".") ? index + 2 : index;
    const own = tokens[last]?.text ?? "";
    const table =
      (last > index && findNamed([...tables], `${token.text}.${own}`)) || findNamed([...tables], own);
    const next = tokens[last + (isWord(tokens[last + 1], "AS") ? 2 : 1)];
    if (!table) return [];
    return {
      table,
      alias: next && isName(next) && !isWord(next, ...AFTER_TABLE) ? next.text : ownName(table),
      index,
    };
  });
}

/** What a query calls a table that it gives no alias. */
function ownName({ name, path }: TableFacts): string {
  return path?.[1] ?? name;
}

export function hasColumn(table: TableFacts, name: string): boolean {
  return findNamed(table.columns, name) !== undefined;
}

/** The shortest chain of foreign keys from any of some tables to any of some others. */
function chainBetween(starts: Tables, goals: Tables, tables: Tables): Link[] | undefined {
  const byName = new Map(tables.map((table) => [table.name, table]));
  const links = tables.flatMap((table) =>
    table.columns.flatMap(({ name, references = [] }) =>
      references.flatMap((reference): Link[] => {
        const target = byName.get(reference.table);
        const [own, other] = [{ table, column: name }, target && { table: target, column: reference.column }];
        return other
          ? [
              { from: own, to: other },
              { from: other, to: own },
            ]
          : [];
      }),
    ),
  );
  const chains = new Map(starts.map((start): [TableFacts, Link[]] => [start, []]));
  for (const [table, chain] of chains) {
    if (goals.includes(table)) return chain;
    const onward = chain.length < MAX_JOINS ? links.filter(({ from }) => from.table === table) : [];
    for (const link of onward) {
      // Between flights and airports there are two keys, and only the request can say which is meant.
      const isOnlyWay = onward.every((other) => other === link || other.to.table !== link.to.table);
      if (isOnlyWay && !chains.has(link.to.table)) chains.set(link.to.table, [...chain, link]);
    }
  }
  return undefined;
}

function conditionOf({ from, to }: Link, dialect: Dialect, aliasOf = ownName): string {
  return [from, to]
    .map(({ table, column }) => `${showName(aliasOf(table), dialect)}.${showName(column, dialect)}`)
    .join(" = ");
}

/** A sentence on how one table joins any of some others, or none. */
export function describeJoins(start: TableFacts, goals: Tables, { tables, dialect }: Schema): string[] {
  const chain = chainBetween([start], goals, tables) ?? [];
  return chain.length > 0
    ? [`The tables join on ${chain.map((link) => conditionOf(link, dialect)).join(" and ")}.`]
    : [];
}

/** One SELECT of a statement: the places of its own tokens, without those of the SELECTs within it. */
function selectsOf(tokens: Token[]): number[][] {
  const selects: number[][] = [];
  const open: (number[] | undefined)[] = [undefined];
  for (const [index, token] of tokens.entries()) {
    if (isWord(token, "SELECT")) open[open.length - 1] = selects[selects.push([]) - 1];
    if (isWord(token, ...BETWEEN_SELECTS)) open[open.length - 1] = undefined;
    if (isSymbol(token, ")") && open.length > 1) open.pop();
    open.at(-1)?.push(index);
    if (isSymbol(token, "(")) open.push(open.at(-1));
  }
  return selects;
}

/**
 * The statement with each FROM written anew: the tables of the columns that its SELECT uses, joined by their foreign
 * keys. A table that gives no column stays if the request names it, or if the SELECT counts or groups, since a join
 * also filters and repeats. A FROM with more to it than inner joins on columns is left as it is.
 */
export function rejoin(sql: string, query: string, schema: Schema, how: Rejoining): string {
  const tokens = tokenize(sql, schema.dialect);
  const edits = selectsOf(tokens).flatMap(
    (own) => rejoinSelect(tokens, own, keywordsOf(query), schema, how) ?? [],
  );
  return edits
    .sort((left, right) => right.start - left.start)
    .reduce((text, { start, end = sql.length, put }) => text.slice(0, start) + put + text.slice(end), sql)
    .trim();
}

function rejoinSelect(
  tokens: Token[],
  own: number[],
  said: Set<string>,
  { tables, dialect }: Schema,
  { onlyIfFewer, isRepeating }: Rejoining,
) {
  // As in `EXTRACT(YEAR FROM day)`, where the year is no column either.
  const isOfExtract = (index: number) => isWord(tokens[index - 2], "EXTRACT");
  const first = own.find((index) => isWord(tokens[index], "FROM") && !isOfExtract(index - 1));
  const last = own.at(-1);
  if (first === undefined || last === undefined) return undefined;
  const end = own.find((index) => index > first && isWord(tokens[index], ...AFTER_FROM)) ?? last + 1;
  const from = tokens.slice(first, end);
  const sources = sourcesOf(tokens, tables).filter(
    ({ index }) => index > first && index < end && own.includes(index),
  );
  const isPlain = from.every(
    (token) => (isName(token) && !isWord(token, ...OUTER, "OR", "SELECT")) || isSymbol(token, ".", "="),
  );
  const listed = from.filter((token) => isWord(token, "FROM", "JOIN")).length;
  if (!isPlain || new Set(sources.map(({ table }) => table)).size !== listed) return undefined;

  const given = sources.map(({ table }) => table);
  const labels = own.flatMap((index) =>
    isWord(tokens[index - 1], "AS") && (index < first || index >= end) ? (tokens[index]?.text ?? []) : [],
  );
  const uses: { start: number; end: number; table: TableFacts; column: string }[] = [];
  for (const index of own.filter((each) => each < first || each >= end)) {
    const token = tokens[index] as Token;
    if (!isName(token) || isSymbol(tokens[index + 1], ".", "(") || isOfExtract(index)) continue;
    // A type, or the unit of an interval.
    if (
      isSymbol(tokens[index - 1], "::") ||
      isWord(tokens[index - 2], "INTERVAL") ||
      tokens[index + 1]?.kind === "string"
    )
      continue;
    const qualifier = isSymbol(tokens[index - 1], ".") ? tokens[index - 2] : undefined;
    const holders = tables.filter((table) => hasColumn(table, token.text));
    if (!qualifier && (holders.length === 0 || labels.some((label) => sameName(label, token.text)))) continue;
    const owner =
      qualifier &&
      (sources.find(({ alias }) => sameName(alias, qualifier.text))?.table ??
        findNamed([...tables], qualifier.text));
    // It is of a SELECT around this one.
    if (
      qualifier &&
      !sources.some(({ table }) => table === owner) &&
      sourcesOf(tokens, tables).some(({ alias }) => sameName(alias, qualifier.text))
    )
      continue;
    const table =
      [owner, ...given].find((each) => each && holders.includes(each)) ??
      chainBetween(given, holders, tables)?.at(-1)?.to.table;
    if (!table) return undefined;
    uses.push({ start: (qualifier ?? token).start, end: token.start, table, column: token.text });
  }

  const counts = own.some(
    (index) => isWord(tokens[index], "DISTINCT", "COUNT", "GROUP") || isSymbol(tokens[index], "*"),
  );
  const used = uses.map(({ table }) => table);
  const explained = keywordsOf(
    uses.map(({ table, column }) => `${table.name} ${column.replace(/_?id$/i, "")}`).join(" "),
  );
  const isNeeded = ({ table, alias }: Source) =>
    (counts && !isRepeating) ||
    [...keywordsOf(table.name)].some((keyword) => said.has(keyword) && !explained.has(keyword)) ||
    tokens.some(
      (token, index) =>
        index > first &&
        index < last &&
        !own.includes(index) &&
        sameName(token.text, alias) &&
        isSymbol(tokens[index + 1], "."),
    );
  const [start, ...goals] = new Set([
    ...sources.filter((source) => used.includes(source.table) || isNeeded(source)).map(({ table }) => table),
    ...used,
  ]);
  if (!start) return undefined;
  const links: Link[] = [];
  for (const goal of goals) {
    const chain = chainBetween([start, ...links.map(({ to }) => to.table)], [goal], tables);
    if (!chain) return undefined;
    links.push(...chain);
  }
  if (onlyIfFewer && links.length + 1 >= given.length) return undefined;

  const aliasOf = (table: TableFacts) =>
    sources.find((source) => source.table === table)?.alias ?? ownName(table);
  const named = (table: TableFacts) =>
    showTable(table, dialect) +
    (aliasOf(table) === ownName(table) ? "" : ` ${showName(aliasOf(table), dialect)}`);
  const joined = links.map(
    (link) => ` JOIN ${named(link.to.table)} ON ${conditionOf(link, dialect, aliasOf)}`,
  );
  return [
    {
      start: tokens[first]?.start ?? 0,
      end: tokens[end]?.start,
      put: `FROM ${named(start)}${joined.join("")}${isSymbol(tokens[end], ")") ? "" : " "}`,
    },
    ...uses.map((use) => ({ ...use, put: `${showName(aliasOf(use.table), dialect)}.` })),
  ];
}

/** A comparison of two keys that the foreign keys say are of different things, such as an order's id and a user's. */
export function mismatchedKeys(sql: string, schema: Schema): string | undefined {
  const { tables, dialect } = schema;
  const tokens = tokenize(sql, dialect);
  const sources = sourcesOf(tokens, tables);
  const selects = selectsOf(tokens);
  const columnAt = (index: number) => {
    const owner = isSymbol(tokens[index - 1], ".") ? tokens[index - 2]?.text : undefined;
    const own = selects.find((places) => places.includes(index)) ?? [];
    const inScope = sources.filter(
      (source) => own.includes(source.index) && (owner === undefined || sameName(source.alias, owner)),
    );
    const name = isName(tokens[index]) ? tokens[index]?.text : undefined;
    const table =
      name === undefined ? undefined : inScope.find((source) => hasColumn(source.table, name))?.table;
    const column = table && findNamed(table.columns, name ?? "");
    return table && column && { table, column };
  };

  for (const [index, token] of tokens.entries()) {
    if (!isSymbol(token, "=") && !isWord(token, "IN")) continue;
    const isInner = isSymbol(tokens[index + 1], "(") && isWord(tokens[index + 2], "SELECT");
    const next = isInner ? index + (isWord(tokens[index + 3], "DISTINCT") ? 4 : 3) : index + 1;
    const left = columnAt(index - (isWord(tokens[index - 1], "NOT") ? 2 : 1));
    const right = columnAt(isSymbol(tokens[next + 1], ".") ? next + 2 : next);
    if (!left || !right) continue;
    const [one, other] = [left, right].map(({ table, column }) => identifiedBy(table, column, tables));
    const joins = describeJoins(left.table, [right.table], schema);
    if (!one || !other || one === other || joins.length === 0) continue;
    return `${placeOf(left.table, left.column, dialect)} and ${placeOf(right.table, right.column, dialect)} are not the same key. ${joins}`;
  }
  return undefined;
}

/** The table whose rows a key stands for, at the end of its references. Undefined for any other column. */
function identifiedBy(table: TableFacts, column: ColumnFacts, tables: Tables, depth = 0): string | undefined {
  const [reference] = column.references ?? [];
  const target = tables.find(({ name }) => name === reference?.table);
  const key = target?.columns.find(({ name }) => name === reference?.column);
  if (target && key && depth < MAX_JOINS) return identifiedBy(target, key, tables, depth + 1);
  const isReferredTo = ({ references = [] }: ColumnFacts) =>
    references.some((each) => each.table === table.name && each.column === column.name);
  return column.isKey || tables.some(({ columns }) => columns.some(isReferredTo)) ? table.name : undefined;
}
