// The comparisons and calls of a statement, each with its scope and its place in the text.
import type { Dialect } from "../../../toolkit/sql/names.js";
import { isName, isSymbol, isWord, type Token } from "../../../toolkit/sql/tokens.js";
import { type Catalog, findNamed } from "../catalog.js";
import { type ExpressionType, typeOf } from "./expression-type.js";
import { readTokens } from "./read-tokens.js";
import {
  isGroup,
  isQuery,
  type Node,
  nameOf,
  nest,
  readScopes,
  type Scope,
  split,
  splitAtCommas,
} from "./syntax.js";

const BOUNDARIES = (
  "SELECT ALL DISTINCT FROM JOIN ON WHERE GROUP HAVING WINDOW ORDER BY ASC DESC NULLS LIMIT AS AND OR " +
  "WHEN THEN ELSE ESCAPE NATURAL LEFT RIGHT FULL INNER CROSS"
).split(" ");
export const MATCHES = ["LIKE", "ILIKE", "GLOB", "MATCH", "REGEXP", "RLIKE"];
const OPERATOR_WORDS = ["IS", "IN", "BETWEEN", "ISNULL", "NOTNULL", ...MATCHES];
export const COMPARING = ["=", "==", "!=", "<>", "<", "<=", ">", ">="];
const OPERATOR_SYMBOLS = [...COMPARING, "<=>", "@>", "<@", "&&", "?|", "?&"];

/** A comparison, or a lone expression, which is all `left`. */
export interface Term {
  /** Without a NOT in front of it. */
  nodes: Node[];
  left: Node[];
  operator: Token | undefined;
  right: Node[];
  /** As in `NOT IN` and `IS NOT`. */
  isNegated: boolean;
}

export interface Call {
  /** In lower case. */
  name: string;
  /** With its FILTER, if it has one. */
  nodes: Node[];
  /** Without DISTINCT. */
  operands: Node[][];
  isDistinct: boolean;
  isWindow: boolean;
  scope: Scope;
}

/** Text to put in the place of some nodes. */
export interface Edit {
  nodes: Node[];
  text: string;
}

/** A statement that the database has compiled. */
export class Statement {
  /** Each SELECT, and what stands within each pair of parentheses and each CASE. */
  readonly levels: { nodes: Node[]; scope: Scope }[] = [];
  readonly terms: (Term & { scope: Scope })[];
  readonly calls: Call[];

  constructor(
    readonly sql: string,
    readonly catalog: Catalog,
    readonly dialect: Dialect,
  ) {
    this.#visitQuery(nest(readTokens(sql, dialect)));
    this.terms = this.levels.flatMap(({ nodes, scope }) =>
      readTerms(nodes).map((term) => ({ ...term, scope })),
    );
    this.calls = this.levels.flatMap(({ nodes, scope }) => readCalls(nodes, scope));
  }

  textOf(nodes: Node[]): string {
    return this.sql.slice(nodes[0]?.start ?? 0, nodes.at(-1)?.end ?? 0);
  }

  typeOf(nodes: Node[], scope: Scope): ExpressionType | undefined {
    return typeOf(nodes, scope, this.catalog);
  }

  /** An edit within another is left out. */
  edited(edits: Edit[]): string {
    const places = edits.map(({ nodes, text }) => ({
      start: nodes[0]?.start ?? 0,
      end: nodes.at(-1)?.end ?? 0,
      text,
    }));
    let [result, at] = ["", 0];
    for (const { start, end, text } of places.sort((left, right) => left.start - right.start)) {
      if (start < at) continue;
      result += `${this.sql.slice(at, start)} ${text} `;
      at = end;
    }
    return result + this.sql.slice(at);
  }

  #visitQuery(nodes: Node[], outer?: Scope): void {
    for (const scope of readScopes(nodes, this.catalog, outer)) this.#visit(scope.nodes, scope);
  }

  #visit(nodes: Node[], scope: Scope): void {
    this.levels.push({ nodes, scope });
    for (const node of nodes.filter(isGroup)) {
      if (isQuery(node)) this.#visitQuery(node.nodes, scope);
      else this.#visit(node.nodes, scope);
    }
  }
}

/** Cuts a clause into comparisons and lone expressions. */
export function readTerms(all: Node[]): Term[] {
  const isDistinctFrom = (index: number) => isWord(all[index], "DISTINCT") && isWord(all[index + 1], "FROM");
  let inBetween = false;
  const parts = split(all, (node, index) => {
    if (isDistinctFrom(index) || isDistinctFrom(index - 1)) return false;
    if (inBetween && isWord(node, "AND")) {
      inBetween = false;
      return false;
    }
    inBetween ||= isWord(node, "BETWEEN");
    if (isWord(node, "ALL") && isSymbol(all[index - 1], ...COMPARING)) return false;
    return isSymbol(node, ",") || isWord(node, ...BOUNDARIES) || isPaging(all, index);
  });
  return parts.map((part) => {
    const nodes = part.slice(part.findIndex((node) => !isWord(node, "NOT")));
    const plain = nodes.filter((node) => !isWord(node, "NOT", "DISTINCT", "FROM"));
    const isNegated = nodes.filter((node) => isWord(node, "NOT", "DISTINCT")).length % 2 === 1;
    const at = plain.findIndex((node) => isOperator(node));
    if (at < 0) return { nodes, left: plain, operator: undefined, right: [], isNegated };
    return {
      nodes,
      left: plain.slice(0, at),
      operator: plain[at] as Token,
      right: plain.slice(at + 1),
      isNegated,
    };
  });
}

/** Where OFFSET or FETCH starts a clause. In SQLite either may be a column. */
export function isPaging(nodes: Node[], index: number): boolean {
  const [node, next] = [nodes[index], nodes[index + 1]];
  return isWord(node, "FETCH")
    ? isWord(next, "FIRST", "NEXT")
    : isWord(node, "OFFSET") && ["number", "parameter", "group"].includes(next?.kind ?? "");
}

export function isOperator(node: Node): boolean {
  return isWord(node, ...OPERATOR_WORDS) || isSymbol(node, ...OPERATOR_SYMBOLS);
}

function readCalls(nodes: Node[], scope: Scope): Call[] {
  return nodes.flatMap((node, index) => {
    const list = nodes[index + 1];
    if (node.kind !== "word" || list?.kind !== "group" || isQuery(list)) return [];
    const end = index + (isWord(nodes[index + 2], "FILTER") ? 4 : 2);
    const isDistinct = isWord(list.nodes[0], "DISTINCT");
    return {
      name: node.text.toLowerCase(),
      nodes: nodes.slice(index, end),
      operands: splitAtCommas(list.nodes.slice(Number(isDistinct))),
      isDistinct,
      isWindow: isWord(nodes[end], "OVER"),
      scope,
    };
  });
}

/** The tokens of some nodes, at any depth. */
export function tokensIn(nodes: Node[]): Token[] {
  return nodes.flatMap((node) => (isGroup(node) ? tokensIn(node.nodes) : node));
}

/** Whether it is a name and no more, such as `o.total`. */
export function isBareName(nodes: Node[]): boolean {
  return (
    nodes.length % 2 === 1 &&
    nodes.every((node, index) => (index % 2 === 1 ? isSymbol(node, ".") : !isGroup(node) && isName(node)))
  );
}

/** What a key of GROUP BY or ORDER BY stands for, where it is the number or the alias of a result's column. */
export function resolveKey(key: Node[], { outputs }: Scope): Node[] {
  const [only] = key;
  if (key.length !== 1) return key;
  if (only?.kind === "number") return outputs[Number(only.text) - 1]?.nodes ?? key;
  return findNamed(outputs, nameOf(only) ?? "\0")?.nodes ?? key;
}
