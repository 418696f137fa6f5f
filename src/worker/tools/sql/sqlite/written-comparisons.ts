// Reads the comparisons in SQL that someone wrote, and writes each anew so that it means what it says.
import { isSymbol, isWord } from "../../../toolkit/sql/tokens.js";
import { affinityOf, type Column } from "../catalog.js";
import type { Changes } from "../changes.js";
import type { Database } from "../database.js";
import type { SqlValue } from "../driver.js";
import {
  isGroup,
  isQuery,
  type Node,
  readExpression,
  type Scope,
  split,
  splitAtCommas,
} from "../syntax/syntax.js";
import { type Edit, isBareName, isOperator, type Statement, tokensIn } from "../syntax/terms.js";
import { compare, type Put, type Relation, type Subject } from "./comparison.js";
import { ignoresCase, storageOf } from "./storage.js";
import { hasCaseBeyondAscii } from "./values.js";

const MIRRORED = { in: "in", "<": ">", "<=": ">=", ">": "<", ">=": "<=" } as const;

export interface Sources {
  database: Database;
  changes: Changes;
}

/** An expression against one operand, or against a list for `in`. BETWEEN is two of them. */
export interface Test {
  subject: Subject;
  relation: Relation;
  operands: Node[][];
}

export interface Comparison {
  nodes: Node[];
  scope: Scope;
  tests: Test[];
  isNegated: boolean;
}

/** Undefined for an expression whose values errand cannot foresee. */
export async function subjectOf(
  nodes: Node[],
  scope: Scope,
  statement: Statement,
  changes: Changes,
): Promise<Subject | undefined> {
  const { kind } = readExpression(nodes);
  if (kind === "literal" || kind === "cast" || nodes.some((node) => isWord(node, "COLLATE")))
    return undefined;
  const type = statement.typeOf(nodes, scope);
  const label = statement.textOf(nodes);
  const sql = isBareName(nodes) ? label : `(${label})`;
  switch (type?.kind) {
    case "column": {
      const affinity = isBareName(nodes) ? affinityOf(type.column) : "none";
      return { sql, label, affinity, storage: await changes.storage(type.column) };
    }
    case "digits":
      return { sql, label, affinity: "none", storage: storageOf(["1".padStart(type.width, "0")]) };
    case "text": {
      // What date() and datetime() give.
      const example =
        /^YYYY-MM-DD/.test(type.format ?? "") &&
        type.format?.replace("YYYY", "2000").replace(/[A-Z]{2}(?![A-Z])/g, "01");
      return type.label && example
        ? { sql, label, affinity: "none", storage: storageOf([example]) }
        : undefined;
    }
    case "integer":
    case "number":
      // Its size is unknown, so it is no ground for reading a date as an epoch.
      return type.label ? { sql, label, affinity: "none", storage: storageOf([1]) } : undefined;
    default:
      return undefined;
  }
}

export async function readComparisons(statement: Statement, changes: Changes): Promise<Comparison[]> {
  const comparisons: Comparison[] = [];
  for (const { nodes, left, operator, right, scope, ...term } of statement.terms) {
    if (!operator || right.length === 0 || right.some(isOperator)) continue;
    const [list] = right;
    let sides: [Relation, Node[][]][];
    if (isWord(operator, "BETWEEN")) {
      const [low = [], high = []] = split(right, (node) => isWord(node, "AND"));
      sides = [
        [">=", [low]],
        ["<=", [high]],
      ];
    } else if (isWord(operator, "IN") && isGroup(list) && right.length === 1) {
      sides = [["in", isQuery(list) ? [right] : splitAtCommas(list.nodes)]];
    } else if (operator.kind === "symbol") {
      sides = [[isSymbol(operator, "<", "<=", ">", ">=") ? (operator.text as Relation) : "in", [right]]];
    } else continue;

    // No number and no date, so the column need not be sampled.
    if (right.every((node) => node.kind === "string" && !/\d/.test(node.text))) continue;

    const isNegated = term.isNegated || isSymbol(operator, "!=", "<>");
    const isValue =
      !statement.typeOf(left, scope)?.label || tokensIn(left).some(({ kind }) => kind === "parameter");
    const isMirrored =
      operator.kind === "symbol" && isValue && statement.typeOf(right, scope)?.label !== undefined;
    const subject = await subjectOf(isMirrored ? right : left, scope, statement, changes);
    if (!subject) continue;
    const tests = sides.map(([relation, operands]) =>
      isMirrored
        ? { subject, relation: MIRRORED[relation], operands: [left] }
        : { subject, relation, operands },
    );
    comparisons.push({ nodes, scope, tests, isNegated });
  }
  return comparisons;
}

/** `conditions` has one for each test, or undefined where the test stays as it was written. */
export function rewrite(
  { nodes, tests, isNegated }: Comparison,
  conditions: (string | undefined)[],
  statement: Statement,
): Edit | undefined {
  if (conditions.every((condition) => condition === undefined)) return undefined;
  const parts = tests.map(
    ({ subject, relation, operands }, index) =>
      conditions[index] ?? `${subject.sql} ${relation} ${statement.textOf(operands.flat())}`,
  );
  return { nodes, text: `(${isNegated ? "NOT " : ""}(${parts.join(" AND ")}))` };
}

/** The comparisons that ignore case and meet a letter beyond ASCII, written to ignore it in every alphabet. */
export async function foldedComparisons(
  statement: Statement,
  database: Database,
  textOf: (node: Node) => unknown,
): Promise<Edit[]> {
  const isForeign = (nodes: Node[]) => tokensIn(nodes).some((token) => hasCaseBeyondAscii(textOf(token)));
  const foldsCase = (nodes: Node[]): boolean =>
    nodes.some((node) => isWord(node, "LOWER", "UPPER", "NOCASE")) ||
    nodes.some((node) => isGroup(node) && !isQuery(node) && foldsCase(node.nodes));
  const fold = (nodes: Node[]): Edit => ({ nodes, text: `errand_fold(${statement.textOf(nodes)})` });
  const edits = statement.calls.flatMap(({ name, nodes, operands }) =>
    name === "instr" && isForeign(nodes) && foldsCase(nodes) ? operands.map(fold) : [],
  );
  for (const { nodes, left, operator, right, scope } of statement.terms) {
    const [list] = right;
    const isList = isWord(operator, "IN") && isGroup(list) && !isQuery(list);
    const sides = [left, ...(isList && isGroup(list) ? splitAtCommas(list.nodes) : [right])];
    const isEquality = isList || isSymbol(operator, "=", "==", "!=", "<>");
    if (!(isEquality || isWord(operator, "LIKE")) || right.some(isOperator) || !isForeign(nodes)) continue;
    if (
      sides.some(
        (side) =>
          isWord(side[0], "INSTR") ||
          readExpression(side).kind === "row" ||
          readExpression(side).kind === "query",
      )
    )
      continue;
    const type = statement.typeOf(isBareName(left) ? left : right, scope);
    const column: Column | undefined =
      type?.kind === "column" && !nodes.some((node) => isWord(node, "COLLATE")) ? type.column : undefined;
    if (!isEquality || foldsCase(nodes) || (column && (await ignoresCase(database, column))))
      edits.push(...sides.map(fold));
  }
  return edits;
}

/** A named query, with each comparison of a parameter written for the value that it has in this call. */
export async function settleParameters(
  statement: Statement,
  given: Record<string, SqlValue>,
  { database, changes }: Sources,
): Promise<{ sql: string; bindings: Record<string, SqlValue> }> {
  const bindings = { ...given };
  let count = 0;
  const put: Put = (value) => {
    bindings[`errand_${++count}`] = value;
    return `:errand_${count}`;
  };
  const boundTo = (node: Node | undefined) =>
    node?.kind === "parameter" ? given[node.text.slice(1)] : undefined;
  const edits = await foldedComparisons(statement, database, boundTo);
  for (const comparison of await readComparisons(statement, changes)) {
    const conditions = comparison.tests.map(({ subject, relation, operands }) => {
      const values = operands.flatMap((operand) => parameterValues(operand, boundTo));
      if (!values.every((value) => value !== undefined && value !== null)) return undefined;
      return isForeseen(subject, values) ? compare(subject, relation, values, put) : undefined;
    });
    const edit = rewrite(comparison, conditions, statement);
    if (edit) edits.push(edit);
  }
  return { sql: statement.edited(edits), bindings };
}

/** The size of a computed number is unknown, so nothing says what a date would be to it. */
export function isForeseen({ sql, storage }: Subject, values: SqlValue[]): boolean {
  return (
    !sql.startsWith("(") ||
    storage.kind !== "numbers" ||
    storage.epoch !== undefined ||
    values.every((value) => !Number.isNaN(Number(value)))
  );
}

/** Of `:x`, `coalesce(:x, …)` and `(SELECT value FROM json_each(:x))`. */
function parameterValues(
  nodes: Node[],
  boundTo: (node: Node | undefined) => SqlValue | undefined,
): (SqlValue | undefined)[] {
  const [first, list] = nodes;
  if (
    nodes.length === 2 &&
    isWord(first, "COALESCE", "IFNULL") &&
    isGroup(list) &&
    isSymbol(list.nodes[1], ",")
  )
    return [boundTo(list.nodes[0])];
  if (nodes.length !== 1) return [undefined];
  if (!isGroup(first)) return [boundTo(first)];
  const tokens = tokensIn(first.nodes);
  const isEach =
    tokens.length === 5 &&
    ["SELECT", "VALUE", "FROM", "JSON_EACH"].every((word, index) => isWord(tokens[index], word));
  try {
    const items: unknown = isEach ? JSON.parse(String(boundTo(tokens[4]))) : undefined;
    return Array.isArray(items)
      ? items.map((item) => (typeof item === "string" ? item : undefined))
      : [undefined];
  } catch {
    return [undefined];
  }
}
