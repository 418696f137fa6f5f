import type { Dialect } from "../../../toolkit/sql/names.js";
import { isSymbol, isWord } from "../../../toolkit/sql/tokens.js";
import { affinityOf, type Catalog } from "../catalog.js";
import {
  DATED,
  DAY_FORMAT,
  type ExpressionType,
  isDay,
  isInterval,
  NUMERIC,
  SELECTING,
  TIDYING,
  typeOf,
  typeOfCast,
} from "../syntax/expression-type.js";
import { readTokens } from "../syntax/read-tokens.js";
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
import { isPaging, MATCHES, readTerms, type Term } from "../syntax/terms.js";

/** How a parameter meets a value: `pattern` is the whole of a LIKE or GLOB pattern, `part` a piece of text. */
export type Role = "equal" | "lower bound" | "upper bound" | "pattern" | "part" | "operand";

export interface Use {
  type: ExpressionType;
  role: Role;
  /** Whether it is a list of such values. */
  isList?: boolean;
}

interface Parameter {
  name: string;
  /** Whether the query provides for its being null. */
  optional: boolean;
  /** The most telling of the places where it stands. */
  use: Use | undefined;
}

/** The named parameters of a query, in the order of their first appearance. */
export function findParameters(sql: string, catalog: Catalog, dialect: Dialect): Parameter[] {
  const tokens = readTokens(sql, dialect);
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
function weightOf({ type, role, isList }: Use): number {
  if (isList) return type.kind === "column" ? 6 : 5;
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
      const { nodes } = scope;
      const start = nodes.findIndex((node, index) => isWord(node, "LIMIT") || isPaging(nodes, index));
      const [body, limit] = start < 0 ? [nodes, []] : [nodes.slice(0, start), nodes.slice(start)];
      const isLead = (node: Node) => isWord(node, "LIMIT", "OFFSET", "FIRST", "NEXT") || isSymbol(node, ",");
      const leads = limit.filter(isLead);
      for (const [index, count] of split(limit, isLead).slice(1).entries()) {
        // `LIMIT a, b` skips a and returns b.
        const skips = isWord(leads[index], "OFFSET") || isSymbol(leads[index + 1], ",");
        const label = `how many rows to ${skips ? "skip" : "return"}`;
        this.#expect(count, { kind: "count", label }, "equal", scope);
      }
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
      const role = isWord(operator, "LIKE", "ILIKE", "GLOB") ? "pattern" : "part";
      this.#expect(right, this.#typeOf(left, scope) ?? { kind: "text" }, role, scope);
      this.#expect(left, { kind: "text" }, "operand", scope);
    } else if (isSymbol(operator, "?|", "?&")) {
      this.#expectList(right, { kind: "text" }, "equal");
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
        const [first = [], second = []] = expression.operands;
        if (isInterval(second) && isSymbol(nodes[first.length], "+", "-"))
          this.#expect(first, { kind: "text", format: DAY_FORMAT, label: type?.label }, role, scope);
        const countsDays = isDay(this.#typeOf(first, scope)) && !expression.operands.some(isInterval);
        const kind = type?.kind === "count" || countsDays ? "integer" : "number";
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
      case "interval":
        expectAll([expression.operand], { kind: "integer" }, "equal");
        break;
      case "cast":
        if (expression.type.endsWith("[]"))
          this.#expectList(expression.operand, typeOfCast(expression.type.slice(0, -2), type), role);
        else if (isInterval(nodes)) this.#expectAmount(expression.operand, scope);
        else if (
          type?.kind === "column" &&
          typeOfCast(expression.type).kind === "text" &&
          affinityOf(type.column) === "text"
        )
          expectAll([expression.operand], type, role);
        else expectAll([expression.operand], typeOfCast(expression.type, type), role);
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
      for (const modifier of rest) this.#expectAmount(modifier, scope);
    } else if (name === "any" || name === "all" || name === "some") {
      this.#expect(first, type, role, scope);
      if (type) this.#expectList(first, type, role);
    } else if (name === "concat") {
      for (const operand of operands)
        this.#expect(operand, type ?? { kind: "text" }, type?.kind === "column" ? "part" : "operand", scope);
    } else if (name === "make_interval" || name === "make_date") {
      for (const operand of operands) this.#expect(operand.slice(-1), { kind: "integer" }, "equal", scope);
    } else if (name === "instr") {
      this.#expect(rest[0] ?? [], this.#typeOf(first, scope) ?? { kind: "text" }, "part", scope);
    } else if (name === "substr" || name === "substring" || name === "round") {
      this.#expect(first, { kind: name === "round" ? "number" : "text" }, "operand", scope);
      for (const operand of rest) this.#expect(operand, { kind: "integer" }, "operand", scope);
    } else if (NUMERIC.has(name)) {
      for (const operand of operands) this.#expect(operand, { kind: "number" }, "operand", scope);
    }
  }

  /** Where the query builds a span of time around a number, as in `'-' || :days || ' days'`. */
  #expectAmount(nodes: Node[], scope: Scope): void {
    const expression = readExpression(nodes);
    if (expression.kind !== "concatenation") return;
    for (const piece of expression.operands) this.#expect(piece, { kind: "integer" }, "equal", scope);
  }

  #expectList(nodes: Node[], type: ExpressionType, role: Role): void {
    const expression = readExpression(nodes);
    if (expression.kind === "parameter") this.#record(expression.name, { type, role, isList: true });
  }

  #allowNull(nodes: Node[]): void {
    const expression = readExpression(nodes);
    if (expression.kind === "cast") this.#allowNull(expression.operand);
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
