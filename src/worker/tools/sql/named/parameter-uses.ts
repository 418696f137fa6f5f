import { isSymbol, isWord, tokenize } from "../../../toolkit/sql/tokens.js";
import type { Catalog } from "../catalog.js";
import {
  DATED,
  type ExpressionType,
  NUMERIC,
  SELECTING,
  TIDYING,
  typeOf,
  typeOfCast,
} from "../syntax/expression-type.js";
import {
  branches,
  isGroup,
  isQuery,
  type Node,
  nest,
  readExpression,
  readScopes,
  type Scope,
  split,
  splitAtCommas,
} from "../syntax/syntax.js";
import { MATCHES, readTerms, type Term } from "../syntax/terms.js";

/** How a parameter meets a value: `pattern` is the whole of a LIKE or GLOB pattern, `part` a piece of text. */
export type Role = "equal" | "lower bound" | "upper bound" | "pattern" | "part" | "operand";

export interface Use {
  type: ExpressionType;
  role: Role;
}

interface Parameter {
  name: string;
  /** Whether the query provides for its being null. */
  optional: boolean;
  /** The most telling of the places where it stands. */
  use: Use | undefined;
}

/** The named parameters of a query that compiles, in the order of their first appearance. */
export function findParameters(sql: string, catalog: Catalog): Parameter[] {
  const tokens = tokenize(sql);
  const finder = new UseFinder(catalog);
  finder.visitQuery(nest(tokens));
  const names = tokens.filter(({ kind }) => kind === "parameter").map(({ text }) => text.slice(1));
  return [...new Set(names)].map((name) => ({
    name,
    optional: finder.optional.has(name),
    use: finder.uses.get(name),
  }));
}

/** A column says more than a computed value, and that more than a literal or a mere position. */
function weightOf({ type, role }: Use): number {
  if (role === "operand") return type.label ? 1 : 0;
  if (type.kind === "column") return 4;
  return type.label || type.kind === "count" ? 3 : 2;
}

class UseFinder {
  readonly uses = new Map<string, Use>();
  readonly optional = new Set<string>();

  constructor(private readonly catalog: Catalog) {}

  visitQuery(nodes: Node[], outer?: Scope): void {
    for (const scope of readScopes(nodes, this.catalog, outer)) {
      const [body = [], limit = []] = split(scope.nodes, (node) => isWord(node, "LIMIT"));
      const counts = split(limit, (node) => isWord(node, "OFFSET") || isSymbol(node, ","));
      // `LIMIT a, b` skips a and returns b.
      if (limit.some((node) => isSymbol(node, ","))) counts.reverse();
      counts.forEach((count, index) => {
        const label = `how many rows to ${index === 0 ? "return" : "skip"}`;
        this.#expect(count, { kind: "count", label }, "equal", scope);
      });
      this.#visit(body, scope);
      this.#visit(limit, scope);
    }
  }

  #visit(nodes: Node[], scope: Scope): void {
    for (const term of readTerms(nodes)) this.#visitTerm(term, scope);
    for (const node of nodes) {
      if (!isGroup(node)) continue;
      if (isQuery(node)) this.visitQuery(node.nodes, scope);
      else this.#visit(node.nodes, scope);
      if (node.kind !== "case") continue;
      const [subject = []] = split(node.nodes, (inner) => isWord(inner, "WHEN"));
      for (const value of branches(node.nodes, "WHEN")) this.#compare(subject, value, "equal", scope);
    }
  }

  #visitTerm({ left, operator, right }: Term, scope: Scope): void {
    if (isWord(operator, "ISNULL", "NOTNULL") || isWord(right[0], "NULL")) {
      this.#allowNull(left);
    } else if (isWord(operator, "BETWEEN")) {
      const [low = [], high = []] = split(right, (node) => isWord(node, "AND"));
      this.#compare(left, low, "lower bound", scope);
      this.#compare(left, high, "upper bound", scope);
    } else if (isWord(operator, "IN") && isGroup(right[0]) && !isQuery(right[0])) {
      for (const item of splitAtCommas(right[0].nodes)) this.#compare(left, item, "equal", scope);
    } else if (isWord(operator, ...MATCHES)) {
      const role = isWord(operator, "LIKE", "GLOB") ? "pattern" : "part";
      this.#expect(right, this.#typeOf(left, scope) ?? { kind: "text" }, role, scope);
      this.#expect(left, { kind: "text" }, "operand", scope);
    } else if (operator) {
      const isUpper = isSymbol(operator, "<", "<=");
      const role = isUpper ? "upper bound" : isSymbol(operator, ">", ">=") ? "lower bound" : "equal";
      this.#compare(left, right, role, scope);
    }
    this.#expect(left, undefined, "operand", scope);
    this.#expect(right, undefined, "operand", scope);
  }

  /** `role` is what the right side is to the left. */
  #compare(left: Node[], right: Node[], role: Role, scope: Scope): void {
    const [one, other] = [readExpression(left), readExpression(right)];
    if (one.kind === "row" && other.kind === "row") {
      for (const [index, item] of one.operands.entries())
        this.#compare(item, other.operands[index] ?? [], role, scope);
      return;
    }
    const mirrored = role === "lower bound" ? "upper bound" : role === "upper bound" ? "lower bound" : role;
    this.#expect(right, this.#typeOf(left, scope), role, scope);
    this.#expect(left, this.#typeOf(right, scope), mirrored, scope);
  }

  /** Passes the type that an expression should have down to the parameters inside it. */
  #expect(nodes: Node[], type: ExpressionType | undefined, role: Role, scope: Scope): void {
    const expression = readExpression(nodes);
    const expectAll = (operands: Node[][], inner: ExpressionType | undefined, innerRole: Role) => {
      for (const operand of operands) this.#expect(operand, inner, innerRole, scope);
    };
    switch (expression.kind) {
      case "parameter":
        if (type) this.#record(expression.name, { type, role });
        break;
      case "choice":
        expectAll(expression.operands, type, role);
        break;
      case "arithmetic": {
        const kind = type?.kind === "count" ? "integer" : "number";
        expectAll(
          expression.operands,
          { kind, label: type?.label ?? this.#typeOf(nodes, scope)?.label },
          "operand",
        );
        break;
      }
      case "concatenation":
        expectAll(
          expression.operands,
          type?.label ? type : { kind: "text" },
          type?.label ? "part" : "operand",
        );
        break;
      case "cast":
        expectAll([expression.operand], typeOfCast(expression.type, type), role);
        break;
      case "call":
        this.#expectArguments(
          expression.name,
          expression.operands,
          type ?? this.#typeOf(nodes, scope),
          role,
          scope,
        );
    }
  }

  #expectArguments(
    name: string,
    operands: Node[][],
    type: ExpressionType | undefined,
    role: Role,
    scope: Scope,
  ): void {
    const [first = [], ...rest] = name === "strftime" ? operands.slice(1) : operands;
    if (SELECTING.has(name)) {
      for (const operand of operands) this.#expect(operand, type, role, scope);
      if (name === "coalesce" || name === "ifnull")
        for (const operand of operands.slice(0, -1)) this.#allowNull(operand);
    } else if (TIDYING.has(name)) {
      const foldsCase = type?.kind === "column" && (name === "lower" || name === "upper");
      this.#expect(first, foldsCase ? { ...type, letterCase: undefined } : type, role, scope);
    } else if (DATED.has(name) || name === "strftime") {
      const format = name === "time" ? "HH:MM:SS" : "YYYY-MM-DD";
      this.#expect(first, { kind: "text", format, label: type?.label }, role, scope);
      // The query builds a modifier around a number, as in `'-' || :days || ' days'`.
      for (const modifier of rest.map(readExpression)) {
        if (modifier.kind !== "concatenation") continue;
        for (const piece of modifier.operands) this.#expect(piece, { kind: "integer" }, "equal", scope);
      }
    } else if (name === "instr") {
      this.#expect(rest[0] ?? [], this.#typeOf(first, scope) ?? { kind: "text" }, "part", scope);
    } else if (name === "substr" || name === "substring" || name === "round") {
      this.#expect(first, { kind: name === "round" ? "number" : "text" }, "operand", scope);
      for (const operand of rest) this.#expect(operand, { kind: "integer" }, "operand", scope);
    } else if (NUMERIC.has(name)) {
      for (const operand of operands) this.#expect(operand, { kind: "number" }, "operand", scope);
    }
  }

  #allowNull(nodes: Node[]): void {
    const expression = readExpression(nodes);
    if (expression.kind === "parameter") this.optional.add(expression.name);
  }

  #record(name: string, use: Use): void {
    const known = this.uses.get(name);
    if (!known || weightOf(use) > weightOf(known)) this.uses.set(name, use);
  }

  #typeOf(nodes: Node[], scope: Scope): ExpressionType | undefined {
    return typeOf(nodes, scope, this.catalog);
  }
}
