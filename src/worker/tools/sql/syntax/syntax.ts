// Parses a SELECT as far as types and checks need: into nested groups, expressions and scopes.
import { isSymbol, isWord, type Token } from "../../../toolkit/sql/tokens.js";
import { type Catalog, findNamed, findQualified, type Relation } from "../catalog.js";

const AFTER_FROM = ["WHERE", "GROUP", "HAVING", "WINDOW", "ORDER", "LIMIT"];
const AFTER_SOURCE =
  "ON USING NATURAL LEFT RIGHT FULL INNER CROSS INDEXED NOT USE FORCE IGNORE TABLESAMPLE OFFSET FETCH".split(
    " ",
  );

/** What stands between parentheses or brackets, or between CASE and END. */
interface Group {
  kind: "group" | "case";
  nodes: Node[];
  start: number;
  end: number;
}

export type Node = Token | Group;

/** An expression, as far as its type goes. */
type Expression =
  | { kind: "parameter"; name: string }
  | { kind: "column"; qualifier: string | undefined; name: string }
  | { kind: "literal"; token: Token }
  | { kind: "call"; name: string; operands: Node[][] }
  | { kind: "cast"; type: string; operand: Node[] }
  | { kind: "interval"; operand: Node[] }
  | { kind: "concatenation" | "arithmetic" | "choice" | "row"; operands: Node[][] }
  | { kind: "query"; nodes: Node[] }
  | { kind: "other" };

/** One SELECT, and the names that can be seen from inside it. */
export interface Scope {
  nodes: Node[];
  outer: Scope | undefined;
  sources: Source[];
  /** A name is empty where the column has none. */
  outputs: { name: string; nodes: Node[] }[];
  commonTables: CommonTable[];
}

/** Something in a FROM clause. `nodes` are its name or its query, and its alias. */
export type Source = { name: string; nodes: Node[] } & ({ relation: Relation } | Derived);

interface Derived {
  query: Scope;
  /** The names in `WITH totals(id, spent)`, which replace the query's own. */
  columnNames: string[];
}

type CommonTable = { name: string } & Derived;

/** Nests the tokens of a statement that the database has already compiled. */
export function nest(tokens: Token[]): Node[] {
  const root: Group = { kind: "group", nodes: [], start: 0, end: 0 };
  const open = [root];
  for (const token of tokens) {
    const current = open.at(-1) ?? root;
    current.end = token.end;
    if (isSymbol(token, "(", "[") || isWord(token, "CASE")) {
      const group: Group = {
        kind: token.kind === "word" ? "case" : "group",
        nodes: [],
        start: token.start,
        end: token.end,
      };
      current.nodes.push(group);
      open.push(group);
    } else if (isSymbol(token, ")", "]")) {
      open.pop();
    } else if (current.kind === "case" && isWord(token, "END") && !isSymbol(current.nodes.at(-1), ".")) {
      open.pop();
    } else if (!isSymbol(token, ";")) {
      // After a dot, even a keyword is a name.
      const isName = token.kind === "word" && isSymbol(current.nodes.at(-1), ".");
      current.nodes.push(isName ? { ...token, kind: "name" } : token);
    }
  }
  return root.nodes;
}

export function isGroup(node: Node | undefined): node is Group {
  return node?.kind === "group" || node?.kind === "case";
}

export function isQuery({ nodes }: Group): boolean {
  return isWord(nodes[0], "SELECT", "WITH", "VALUES");
}

export function nameOf(node: Node | undefined): string | undefined {
  return node?.kind === "word" || node?.kind === "name" ? node.text : undefined;
}

export function split(nodes: Node[], isSeparator: (node: Node, index: number) => boolean): Node[][] {
  const parts: Node[][] = [[]];
  nodes.forEach((node, index) => {
    if (isSeparator(node, index)) parts.push([]);
    else parts.at(-1)?.push(node);
  });
  return parts;
}

export function splitAtCommas(nodes: Node[]): Node[][] {
  return split(nodes, (node) => isSymbol(node, ","));
}

/** Reads the outermost level of an expression that holds no comparison. */
export function readExpression(all: Node[]): Expression {
  const nodes = all.filter((node, index) => !isWord(node, "COLLATE") && !isWord(all[index - 1], "COLLATE"));
  const terms = split(nodes, (node) => isSymbol(node, "+", "-", "*", "/", "%", "&", "|", "<<", ">>"));
  if (terms.length > 1) return { kind: "arithmetic", operands: terms };
  const pieces = split(nodes, (node) => isSymbol(node, "||"));
  if (pieces.length > 1) return { kind: "concatenation", operands: pieces };

  const [first, second] = nodes;
  if (!first || nodes.some((node) => isSymbol(node, "->", "->>", "#>", "#>>"))) return { kind: "other" };
  if (nodes.some((node, index) => isWord(node, "AT") && isWord(nodes[index + 1], "TIME")))
    return { kind: "other" };
  const cast = nodes.findLastIndex((node) => isSymbol(node, "::"));
  if (cast > 0) return { kind: "cast", operand: nodes.slice(0, cast), type: readType(nodes.slice(cast + 1)) };
  if (second && isWord(first, "INTERVAL")) return { kind: "interval", operand: [second] };
  if (second?.kind === "string" && isWord(first, "DATE", "TIMESTAMP"))
    return { kind: "cast", operand: [second], type: readType([first]) };
  if (isGroup(first)) return readGroup(first);
  if (first.kind === "parameter") return { kind: "parameter", name: first.text.slice(1) };
  if (first.kind === "string" || first.kind === "number") return { kind: "literal", token: first };
  if (isGroup(second)) return readCall(first.text.toLowerCase(), second.nodes);
  const name = nameOf(nodes.at(-1));
  return name === undefined ? { kind: "other" } : { kind: "column", qualifier: nameOf(nodes.at(-3)), name };
}

function readGroup(group: Group): Expression {
  const { kind, nodes } = group;
  if (kind === "case") return { kind: "choice", operands: branches(nodes, "THEN", "ELSE") };
  if (isQuery(group)) return { kind: "query", nodes };
  const operands = splitAtCommas(nodes);
  return operands.length > 1 ? { kind: "row", operands } : readExpression(nodes);
}

function readCall(name: string, nodes: Node[]): Expression {
  if (name === "cast") {
    const [operand = [], type = []] = split(nodes, (node) => isWord(node, "AS"));
    return { kind: "cast", operand, type: readType(type) };
  }
  const operands = split(
    nodes.filter((node) => !isWord(node, "DISTINCT")),
    (node) => isSymbol(node, ",") || (name === "extract" && isWord(node, "FROM")),
  );
  return name === "iif" || name === "if"
    ? { kind: "choice", operands: operands.slice(1) }
    : { kind: "call", name, operands };
}

/** Without its size. That of an array ends in `[]`. */
function readType(nodes: Node[]): string {
  const last = nodes.at(-1);
  const words = nodes.flatMap((node) => nameOf(node) ?? []).join(" ");
  return isGroup(last) && last.nodes.length === 0 ? `${words}[]` : words;
}

/** The parts of a CASE that follow one of `keywords`. */
export function branches(nodes: Node[], ...keywords: string[]): Node[][] {
  const isKeyword = (node: Node) => isWord(node, "WHEN", "THEN", "ELSE");
  const leads = nodes.filter(isKeyword);
  return split(nodes, isKeyword).filter((_, index) => isWord(leads[index - 1], ...keywords));
}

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

/** What follows a keyword such as `WHERE` or `GROUP`, up to the next clause. */
export function clauseOf(nodes: Node[], keyword: string): Node[] {
  const opens = (index: number, ...keywords: string[]) =>
    isWord(nodes[index], ...keywords) && !isWord(nodes[index - 1], "DISTINCT");
  const start = nodes.findIndex((_, index) => opens(index, keyword));
  const end = nodes.findIndex((_, index) => index > start && opens(index, "FROM", ...AFTER_FROM));
  const first = start + (isWord(nodes[start + 1], "BY") ? 2 : 1);
  return start < 0 ? [] : nodes.slice(first, end < 0 ? undefined : end);
}

function readSelect(nodes: Node[], catalog: Catalog, outer: Scope): Scope {
  const all = clauseOf(nodes, "SELECT");
  const selected = isWord(all[0], "DISTINCT") && isWord(all[1], "ON") ? all.slice(3) : all;
  return {
    nodes,
    outer,
    sources: readSources(clauseOf(nodes, "FROM"), catalog, outer),
    outputs: splitAtCommas(selected.filter((node) => !isWord(node, "DISTINCT", "ALL"))).map(readOutput),
    commonTables: outer.commonTables,
  };
}

function readSources(nodes: Node[], catalog: Catalog, outer: Scope): Source[] {
  const items = split(nodes, (node) => isSymbol(node, ",") || isWord(node, "JOIN", "STRAIGHT_JOIN"));
  return items.flatMap((item): Source[] => {
    const schema = isSymbol(item[1], ".") ? nameOf(item[0]) : undefined;
    const isLateral = isWord(item[0], "LATERAL") && isGroup(item[1]);
    const [source, ...rest] = item.slice(schema === undefined ? Number(isLateral) : 2);
    const next = rest.find((node) => !isWord(node, "AS"));
    const alias = isWord(next, ...AFTER_SOURCE) ? undefined : nameOf(next);
    const own = item.slice(0, item.indexOf((alias === undefined ? source : next) as Node) + 1);
    if (isGroup(source)) {
      if (!isQuery(source)) return readSources(source.nodes, catalog, outer);
      return [
        {
          name: alias ?? "",
          nodes: own,
          query: readScopes(source.nodes, catalog, outer)[0],
          columnNames: [],
        },
      ];
    }
    const name = nameOf(source) ?? "";
    const common = schema === undefined && findNamed(outer.commonTables, name);
    if (common) return [{ ...common, name: alias ?? name, nodes: own }];
    const relation = schema === undefined ? findNamed(catalog, name) : findQualified(catalog, schema, name);
    return relation ? [{ name: alias ?? name, nodes: own, relation }] : [];
  });
}

function readOutput(nodes: Node[]): Scope["outputs"][number] {
  const [before, name] = [nodes.at(-2), nameOf(nodes.at(-1))];
  if (name === undefined || isWord(before, "COLLATE")) return { name: "", nodes };
  if (isWord(before, "AS")) return { name, nodes: nodes.slice(0, -2) };
  if (before === undefined || isSymbol(before, ".")) return { name, nodes };
  return before.kind === "symbol" ? { name: "", nodes } : { name, nodes: nodes.slice(0, -1) };
}
