// Reads the comparisons in SQL that someone wrote, and writes each anew so that it means what it says.
import { isSymbol, isWord } from "../../../toolkit/sql/tokens.js";
import { affinityOf, type Column } from "../catalog.js";
import type { Changes, Sources } from "../changes.js";
import type { Database } from "../database.js";
import type { SqlValue } from "../driver.js";
import { hasCaseBeyondAscii } from "../stored-values.js";
import * as written from "../syntax/comparisons.js";
import { isGroup, isQuery, type Node, readExpression, type Scope, splitAtCommas } from "../syntax/syntax.js";
import { type Edit, isBareName, isOperator, type Statement, tokensIn } from "../syntax/terms.js";
import { compare, type Put, type Subject } from "./comparison.js";
import { ignoresCase, storageOf } from "./storage.js";

export type Test = written.Test & { subject: Subject };
export type Comparison = Omit<written.Comparison, "tests"> & { tests: Test[] };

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
  const sql = written.sqlOf(nodes, statement);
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
  for (const comparison of written.comparisonsIn(statement)) {
    const { nodes, tested, scope, tests } = comparison;
    const last = nodes.at(-1);
    // No number and no date, so the column need not be sampled.
    if (last === tests[0]?.operands[0]?.[0] && last?.kind === "string" && !/\d/.test(last.text)) continue;
    const subject = await subjectOf(tested, scope, statement, changes);
    if (subject) comparisons.push({ ...comparison, tests: tests.map((test) => ({ ...test, subject })) });
  }
  return comparisons;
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
      const values = operands.flatMap((operand) => parameterValues(operand, given));
      if (!values.every((value) => value !== undefined && value !== null)) return undefined;
      return isForeseen(subject, values) ? compare(subject, relation, values, put) : undefined;
    });
    const edit = written.rewrite(comparison, conditions, statement);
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
function parameterValues(nodes: Node[], given: Record<string, SqlValue>): (SqlValue | undefined)[] {
  const [first] = nodes;
  const name = written.parameterIn(nodes);
  if (name !== undefined) return [given[name]];
  if (nodes.length !== 1 || !isGroup(first)) return [undefined];
  const tokens = tokensIn(first.nodes);
  const isEach =
    tokens.length === 5 &&
    ["SELECT", "VALUE", "FROM", "JSON_EACH"].every((word, index) => isWord(tokens[index], word));
  try {
    const items: unknown = isEach
      ? JSON.parse(String(given[written.parameterIn(tokens.slice(4)) ?? ""]))
      : undefined;
    return Array.isArray(items)
      ? items.map((item) => (typeof item === "string" ? item : undefined))
      : [undefined];
  } catch {
    return [undefined];
  }
}
