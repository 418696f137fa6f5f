// A sum, an average or a count of one table's rows, in a join that gives each of them several times.
import { type Dialect, quoteName, sameName, showTable } from "../../../toolkit/sql/names.js";
import { isSymbol, isWord } from "../../../toolkit/sql/tokens.js";
import { shorten } from "../../../toolkit/wording.js";
import { type Column, findNamed } from "../catalog.js";
import { typeInSource } from "../syntax/expression-type.js";
import {
  clauseOf,
  type Node,
  readExpression,
  type Scope,
  type Source,
  splitAtCommas,
} from "../syntax/syntax.js";
import { type Call, type Edit, isBareName, resolveKey, type Statement } from "../syntax/terms.js";
import type { Suspicion } from "./suspicion.js";

const NUMBERING = "errand_row";
const PASSED_ON = "errand_origin";

const IDENTITIES: Record<
  Dialect,
  { ofKey(column: string): string; join(parts: string[]): string; rowid?: string }
> = {
  SQLite: {
    ofKey: (column) => `quote(${column})`,
    join: (parts) => parts.join(" || ',' || "),
    rowid: "rowid",
  },
  PostgreSQL: { ofKey: (column) => `quote_nullable(${column})`, join: (parts) => parts.join(" || ',' || ") },
  MySQL: { ofKey: (column) => `hex(quote(${column}))`, join: (parts) => `concat(${parts.join(", ',', ")})` },
};

/** Whether a sample of the column has a value twice. */
export type Repeats = (column: Column) => Promise<boolean>;

export function repeatedRows(statement: Statement, hasRepeats: Repeats): Suspicion[] {
  const { dialect } = statement;
  return statement.calls.flatMap((call): Suspicion[] => {
    const { name, nodes, operands } = call;
    const isAdditive = ["sum", "total", "avg", "count"].includes(name) && !call.isDistinct && !call.isWindow;
    if (!isAdditive) return [];
    const [operand = []] = operands;
    const inner = name === "count" ? undefined : inJoiningSubquery(operand, call.scope, statement);
    const scope = inner?.scope ?? call.scope;
    if (scope.sources.length < 2) return [];
    const isOfAll =
      name === "count" &&
      (operand.length === 0 || isSymbol(operand[0], "*") || operand[0]?.kind === "number");
    // A count of joined rows is the count of some table's rows, unless the join repeats those of every one.
    const owners = isOfAll
      ? scope.sources
      : [...new Set(sourcesIn(inner?.operand ?? operand, scope, statement))];
    const [owner] = owners;
    if (!owner || (!isOfAll && owners.length === scope.sources.length)) return [];

    const identities = owners.map((source) => identityOf(source, statement));
    const value = statement.textOf(operand);
    const filter = statement.textOf(nodes.slice(2));
    const counts = isOfAll
      ? "1 = 1"
      : name === "sum" || name === "total"
        ? `(${value}) <> 0`
        : `(${value}) IS NOT NULL`;
    const count = (what: string, distinct = "") =>
      `count(${distinct}CASE WHEN ${counts} THEN ${what} END) ${filter}`;
    const identity = IDENTITIES[dialect].join(identities.map(({ sql }) => sql));
    const keys = isOfAll ? identities.map(({ sql }) => sql) : [inner ? PASSED_ON : identity];
    // One row's average is the same however often it comes, and a count for each of its rows is of the other table's.
    const least =
      name === "avg" || (name === "count" && !isOfAll && isGroupedBy(owner, call, statement)) ? 1 : 0;
    const repeats = keys
      .map((key) => `${count(key, "DISTINCT ")} BETWEEN ${least + 1} AND ${count("1")} - 1`)
      .join(" AND ");
    const written = statement.textOf(nodes);
    const editsGiving = (ifRepeated: string) => [
      { nodes, text: `CASE WHEN ${repeats} THEN ${ifRepeated} ELSE ${written} END` },
      ...identities.flatMap(({ edit }) => edit ?? []),
      ...(inner ? [{ nodes: [inner.from], text: `, ${identity} AS ${PASSED_ON} FROM` }] : []),
    ];
    return [
      {
        warning: warningFor(shorten(written, 80), name, isOfAll ? undefined : owner, dialect),
        edits: editsGiving("NULL"),
        control: editsGiving(written),
        async isLikely() {
          const each = isOfAll ? owners.map((source) => [source]) : [owners];
          for (const sources of each)
            if (!(await joinsToMany(sources, scope, statement, hasRepeats))) return false;
          return name !== "count" || least === 0;
        },
      },
    ];
  });
}

/** Where a column comes from a subquery that hands on each row of a join: that query, and the column within it. */
function inJoiningSubquery(operand: Node[], { sources }: Scope, statement: Statement) {
  const [source, another] = sources;
  const column = readExpression(operand);
  if (!source || another || !("query" in source) || source.columnNames.length > 0) return undefined;
  const scope = statement.levels.find(({ nodes }) => nodes[0] === source.query.nodes[0])?.scope;
  const from = scope?.nodes.find((node) => isWord(node, "FROM"));
  if (column.kind !== "column" || !scope || !from) return undefined;
  if (scope.nodes.some((node) => isWord(node, "GROUP", "DISTINCT"))) return undefined;
  return { scope, from, operand: findNamed(scope.outputs, column.name)?.nodes ?? operand.slice(-1) };
}

function warningFor(call: string, name: string, owner: Source | undefined, dialect: Dialect): string {
  if (!owner)
    return `The join repeats the rows of every table, so ${call} counts their combinations. To count one table's rows, use count(DISTINCT …) of its key.`;
  const table = showTable("relation" in owner ? owner.relation : { name: owner.name || "subquery" }, dialect);
  const cure =
    name === "count"
      ? "use count(DISTINCT …) of its key"
      : "leave out the join that repeats it, and filter with IN (SELECT …) or total the other table in a subquery";
  return `The join repeats rows of ${table}, so ${call} counts some of them more than once. If each should count once, ${cure}.`;
}

/** Those that an expression takes its value from. The conditions of a CASE give none. */
function sourcesIn(nodes: Node[], scope: Scope, statement: Statement): Source[] {
  const expression = readExpression(nodes);
  if (expression.kind === "cast") return sourcesIn(expression.operand, scope, statement);
  if ("operands" in expression)
    return expression.operands.flatMap((operand) => sourcesIn(operand, scope, statement));
  if (expression.kind !== "column") return [];
  const { qualifier, name } = expression;
  const source = scope.sources.find((each) =>
    qualifier === undefined ? typeInSource(each, name, statement.catalog) : sameName(each.name, qualifier),
  );
  return source ? [source] : [];
}

/** Whether a group is one row of the source. */
function isGroupedBy(source: Source, { scope }: Call, statement: Statement): boolean {
  return splitAtCommas(clauseOf(scope.nodes, "GROUP")).some((written) => {
    const key = resolveKey(written, scope);
    const type = statement.typeOf(key, scope);
    return (
      type?.kind === "column" &&
      type.column.keyPosition > 0 &&
      sourcesIn(key, scope, statement).includes(source)
    );
  });
}

/** SQL that tells a source's rows apart. Where they have no key, as those of a view or a subquery, the edit numbers them. */
function identityOf(source: Source, statement: Statement): { sql: string; edit?: Edit } {
  const { dialect } = statement;
  const { ofKey, join, rowid } = IDENTITIES[dialect];
  const name = nameIn(source, statement) ?? `${NUMBERING}_${source.nodes[0]?.start}`;
  if ("relation" in source && !source.relation.isView) {
    const key = source.relation.columns.filter(({ keyPosition }) => keyPosition > 0);
    if (key.length > 0)
      return { sql: join(key.map((column) => ofKey(`${name}.${quoteName(column.name, dialect)}`))) };
    if (rowid) return { sql: `${name}.${rowid}` };
  }
  const text = `(SELECT *, row_number() OVER () AS ${NUMBERING} FROM ${statement.textOf(source.nodes)}) AS ${name}`;
  return { sql: `${name}.${NUMBERING}`, edit: { nodes: source.nodes, text } };
}

/** As it is written, since quotes decide its case in PostgreSQL. */
function nameIn({ name, nodes }: Source, statement: Statement): string | undefined {
  return name ? statement.textOf(nodes.slice(-1)) : undefined;
}

/** Whether the joins lead from some sources to a table in which the joined columns all repeat their values. */
async function joinsToMany(
  starts: Source[],
  scope: Scope,
  statement: Statement,
  hasRepeats: Repeats,
): Promise<boolean> {
  const links = linksIn(scope, statement);
  const reached = new Set(starts);
  for (const source of reached) {
    for (const other of scope.sources) {
      const names = links.flatMap(({ from, to, name }) => (from === source && to === other ? name : []));
      if (reached.has(other) || names.length === 0) continue;
      reached.add(other);
      if (!("relation" in other)) continue;
      const { columns } = other.relation;
      const joined = columns.filter((column) => names.some((name) => sameName(name, column.name)));
      const key = columns.filter(({ keyPosition }) => keyPosition > 0);
      if (key.length > 0 && key.every((column) => joined.includes(column))) continue;
      if ((await Promise.all(joined.map(hasRepeats))).every(Boolean)) return true;
    }
  }
  return false;
}

/** Each `a.x = b.y` and `USING (x)`, in both directions. `name` is the column of `to`. */
function linksIn(scope: Scope, statement: Statement) {
  const link = (one: Node[], other: Node[]) => {
    const [[from], [to]] = [sourcesIn(one, scope, statement), sourcesIn(other, scope, statement)];
    const column = readExpression(other);
    return from && to && column.kind === "column" ? [{ from, to, name: column.name }] : [];
  };
  const equalities = statement.terms.flatMap(({ left, operator, right, ...term }) =>
    term.scope === scope && isSymbol(operator, "=", "==") && isBareName(left) && isBareName(right)
      ? [...link(left, right), ...link(right, left)]
      : [],
  );
  const shared = statement.calls
    .flatMap((call) => (call.scope === scope && call.name === "using" ? call.operands.flat() : []))
    .flatMap((node) => {
      const name = "text" in node ? node.text : "";
      const holders = scope.sources.filter((source) => typeInSource(source, name, statement.catalog));
      return holders.flatMap((from) => holders.map((to) => ({ from, to, name })));
    });
  return [...equalities, ...shared];
}
