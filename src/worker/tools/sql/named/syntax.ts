import { isSymbol, isWord, type Token } from "../../../toolkit/sql/tokens.js";

/** What stands between parentheses, or between CASE and END. */
export interface Group {
  kind: "group" | "case";
  nodes: Node[];
}

export type Node = Token | Group;

/** Nests the tokens of a statement that SQLite has already compiled. */
export function nest(tokens: Token[]): Node[] {
  const root: Group = { kind: "group", nodes: [] };
  const open = [root];
  for (const token of tokens) {
    const current = open.at(-1) ?? root;
    if (isSymbol(token, "(") || isWord(token, "CASE")) {
      const group: Group = { kind: token.kind === "word" ? "case" : "group", nodes: [] };
      current.nodes.push(group);
      open.push(group);
    } else if (isSymbol(token, ")")) {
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

/** An expression, as far as its type goes. */
export type Expression =
  | { kind: "parameter"; name: string }
  | { kind: "column"; qualifier: string | undefined; name: string }
  | { kind: "literal"; token: Token }
  | { kind: "call"; name: string; operands: Node[][] }
  | { kind: "cast"; type: string; operand: Node[] }
  | { kind: "concatenation" | "arithmetic" | "choice" | "row"; operands: Node[][] }
  | { kind: "query"; nodes: Node[] }
  | { kind: "other" };

/** Reads the outermost level of an expression that holds no comparison. */
export function readExpression(all: Node[]): Expression {
  const nodes = all.filter((node, index) => !isWord(node, "COLLATE") && !isWord(all[index - 1], "COLLATE"));
  const terms = split(nodes, (node) => isSymbol(node, "+", "-", "*", "/", "%", "&", "|", "<<", ">>"));
  if (terms.length > 1) return { kind: "arithmetic", operands: terms };
  const pieces = split(nodes, (node) => isSymbol(node, "||"));
  if (pieces.length > 1) return { kind: "concatenation", operands: pieces };

  const [first, second] = nodes;
  if (!first || nodes.some((node) => isSymbol(node, "->", "->>"))) return { kind: "other" };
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
    return { kind: "cast", operand, type: type.map(nameOf).join(" ") };
  }
  const operands = splitAtCommas(nodes.filter((node) => !isWord(node, "DISTINCT")));
  return name === "iif" ? { kind: "choice", operands: operands.slice(1) } : { kind: "call", name, operands };
}

/** The parts of a CASE that follow one of `keywords`. */
export function branches(nodes: Node[], ...keywords: string[]): Node[][] {
  const isKeyword = (node: Node) => isWord(node, "WHEN", "THEN", "ELSE");
  const leads = nodes.filter(isKeyword);
  return split(nodes, isKeyword).filter((_, index) => isWord(leads[index - 1], ...keywords));
}
