// The comparisons in SQL that someone wrote, and how to put other conditions in their place.
import { isSymbol, isWord } from "../../../toolkit/sql/tokens.js";
import { isGroup, isQuery, type Node, type Scope, split, splitAtCommas } from "./syntax.js";
import {
  COMPARING,
  type Edit,
  isBareName,
  isOperator,
  type Statement,
  type Term,
  tokensIn,
} from "./terms.js";

/** `in` stands for `=` too. */
export type Relation = "in" | "<" | "<=" | ">" | ">=";

const MIRRORED = { in: "in", "<": ">", "<=": ">=", ">": "<", ">=": "<=" } as const;

/** Against one operand, or against a list for `in`. BETWEEN is two of them. */
export interface Test {
  relation: Relation;
  operands: Node[][];
}

export interface Comparison {
  nodes: Node[];
  scope: Scope;
  /** The side that depends on the row, whichever it was written on. */
  tested: Node[];
  tests: Test[];
  isNegated: boolean;
}

export function comparisonsIn(statement: Statement): Comparison[] {
  return statement.terms.flatMap((term): Comparison[] => {
    const { nodes, left, operator, right, scope } = term;
    const tests = testsOf(term);
    if (tests.length === 0) return [];
    const isNegated = term.isNegated || isSymbol(operator, "!=", "<>");
    const isValue =
      !statement.typeOf(left, scope)?.label || tokensIn(left).some(({ kind }) => kind === "parameter");
    if (operator?.kind !== "symbol" || !isValue || statement.typeOf(right, scope)?.label === undefined)
      return [{ nodes, scope, tested: left, tests, isNegated }];
    const mirrored = tests.map(({ relation }) => ({ relation: MIRRORED[relation], operands: [left] }));
    return [{ nodes, scope, tested: right, tests: mirrored, isNegated }];
  });
}

function testsOf({ operator, right }: Term): Test[] {
  if (!operator || right.length === 0 || right.some(isOperator)) return [];
  const [list] = right;
  if (isWord(operator, "BETWEEN")) {
    const [low = [], high = []] = split(right, (node) => isWord(node, "AND"));
    return [
      { relation: ">=", operands: [low] },
      { relation: "<=", operands: [high] },
    ];
  }
  if (isWord(operator, "IN") && isGroup(list) && right.length === 1)
    return [{ relation: "in", operands: isQuery(list) ? [right] : splitAtCommas(list.nodes) }];
  if (!isSymbol(operator, ...COMPARING)) return [];
  const relation = isSymbol(operator, "<", "<=", ">", ">=") ? (operator.text as Relation) : "in";
  return [{ relation, operands: [right] }];
}

/** As one operand. */
export function sqlOf(nodes: Node[], statement: Statement): string {
  return isBareName(nodes) ? statement.textOf(nodes) : `(${statement.textOf(nodes)})`;
}

/** `conditions` has one for each test, or undefined where the test stays as it was written. */
export function rewrite(
  { nodes, tested, tests, isNegated }: Comparison,
  conditions: (string | undefined)[],
  statement: Statement,
): Edit | undefined {
  if (conditions.every((condition) => condition === undefined)) return undefined;
  const parts = tests.map(
    ({ relation, operands }, index) =>
      conditions[index] ?? `${sqlOf(tested, statement)} ${relation} ${statement.textOf(operands.flat())}`,
  );
  return { nodes, text: `(${isNegated ? "NOT " : ""}(${parts.join(" AND ")}))` };
}

/** The parameter of `:x` and of `coalesce(:x, …)`, which is the whole operand when it has a value. */
export function parameterIn(operand: Node[]): string | undefined {
  const [first, list] = operand;
  const hasDefault =
    operand.length === 2 &&
    isWord(first, "COALESCE", "IFNULL") &&
    isGroup(list) &&
    isSymbol(list.nodes[1], ",");
  const node = hasDefault ? list.nodes[0] : operand.length === 1 ? first : undefined;
  return node?.kind === "parameter" ? node.text.slice(1) : undefined;
}
