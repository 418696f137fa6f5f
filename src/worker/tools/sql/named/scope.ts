import { isSymbol, isWord } from "../../../toolkit/sql/tokens.js";
import { type Catalog, findNamed, type Relation } from "../catalog.js";
import { isGroup, isQuery, type Node, nameOf, split, splitAtCommas } from "./syntax.js";

/** One SELECT, and the names that can be seen from inside it. */
export interface Scope {
  nodes: Node[];
  outer: Scope | undefined;
  sources: Source[];
  /** A name is empty where the column has none. */
  outputs: { name: string; nodes: Node[] }[];
  commonTables: CommonTable[];
}

/** Something in a FROM clause. */
export type Source = { name: string } & ({ relation: Relation } | Derived);

interface Derived {
  query: Scope;
  /** The names in `WITH totals(id, spent)`, which replace the query's own. */
  columnNames: string[];
}

type CommonTable = { name: string } & Derived;

const AFTER_FROM = ["WHERE", "GROUP", "HAVING", "WINDOW", "ORDER", "LIMIT"];
const AFTER_SOURCE = ["ON", "USING", "NATURAL", "LEFT", "RIGHT", "FULL", "INNER", "CROSS", "INDEXED", "NOT"];

/** A scope for each SELECT that UNION, INTERSECT or EXCEPT join. The first names the columns. */
export function readScopes(nodes: Node[], catalog: Catalog, outer?: Scope): [Scope, ...Scope[]] {
  const start = Math.max(
    0,
    nodes.findIndex((node) => isWord(node, "SELECT", "VALUES")),
  );
  const shared: Scope = {
    nodes: [],
    outer,
    sources: [],
    outputs: [],
    commonTables: [...(outer?.commonTables ?? [])],
  };
  for (const definition of splitAtCommas(nodes.slice(0, start))) {
    const [name, list] = definition.filter((node) => !isWord(node, "WITH", "RECURSIVE"));
    const body = definition.at(-1);
    if (!isGroup(body)) continue;
    const columnNames = isGroup(list) ? list.nodes.flatMap((node) => nameOf(node) ?? []) : [];
    const [query] = readScopes(body.nodes, catalog, shared);
    shared.commonTables.unshift({ name: nameOf(name) ?? "", query, columnNames });
  }
  const [first = [], ...rest] = split(nodes, (node) => isWord(node, "UNION", "INTERSECT", "EXCEPT"));
  return [readSelect(first, catalog, shared), ...rest.map((select) => readSelect(select, catalog, shared))];
}

function readSelect(nodes: Node[], catalog: Catalog, outer: Scope): Scope {
  const isFrom = (node: Node, index: number) => isWord(node, "FROM") && !isWord(nodes[index - 1], "DISTINCT");
  const clause = (start: number) => {
    const isEnd = (node: Node, index: number) => isFrom(node, index) || isWord(node, ...AFTER_FROM);
    const end = nodes.findIndex((node, index) => index > start && isEnd(node, index));
    return start < 0 ? [] : nodes.slice(start + 1, end < 0 ? undefined : end);
  };
  const selected = clause(nodes.findIndex((node) => isWord(node, "SELECT")));
  return {
    nodes,
    outer,
    sources: readSources(clause(nodes.findIndex(isFrom)), catalog, outer),
    outputs: splitAtCommas(selected.filter((node) => !isWord(node, "DISTINCT", "ALL"))).map(readOutput),
    commonTables: outer.commonTables,
  };
}

function readSources(nodes: Node[], catalog: Catalog, outer: Scope): Source[] {
  return split(nodes, (node) => isSymbol(node, ",") || isWord(node, "JOIN")).flatMap((item): Source[] => {
    const [source, ...rest] = isSymbol(item[1], ".") ? item.slice(2) : item;
    const next = rest.find((node) => !isWord(node, "AS"));
    const alias = isWord(next, ...AFTER_SOURCE) ? undefined : nameOf(next);
    if (isGroup(source)) {
      if (!isQuery(source)) return readSources(source.nodes, catalog, outer);
      return [{ name: alias ?? "", query: readScopes(source.nodes, catalog, outer)[0], columnNames: [] }];
    }
    const name = nameOf(source) ?? "";
    const common = findNamed(outer.commonTables, name);
    if (common) return [{ ...common, name: alias ?? name }];
    const relation = findNamed(catalog, name);
    return relation ? [{ name: alias ?? name, relation }] : [];
  });
}

function readOutput(nodes: Node[]): Scope["outputs"][number] {
  const [before, name] = [nodes.at(-2), nameOf(nodes.at(-1))];
  if (name === undefined || isWord(before, "COLLATE")) return { name: "", nodes };
  if (isWord(before, "AS")) return { name, nodes: nodes.slice(0, -2) };
  if (before === undefined || isSymbol(before, ".")) return { name, nodes };
  return before.kind === "symbol" ? { name: "", nodes } : { name, nodes: nodes.slice(0, -1) };
}
