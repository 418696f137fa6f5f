import { type Column, findNamed, kindOf, type Relation } from "../relation.js";
import { numberLiteral, textLiteral } from "../sql-text.js";
import type { Expression } from "../steps/parse-expression.js";
import { comparable, convert, numbersOrEmpty, widened } from "../typing/convert.js";
import { invalid, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { DEFINITIONS, FUNCTIONS } from "./functions.js";

const NULL: Column = { name: "null", sql: "NULL", type: "NULL" };

export async function compileExpression(
  workspace: Workspace,
  relation: Relation,
  expression: Expression,
): Promise<Column> {
  const { from, columns } = relation;
  const typed = async (name: string, sql: string): Promise<Column> => {
    const [found] = await workspace.columnsOf(`(SELECT ${sql} FROM ${from})`);
    return { name, sql: `(${sql})`, type: found?.type ?? "VARCHAR" };
  };
  if ("column" in expression) return findNamed(columns, expression.column);
  if ("text" in expression) return typed(expression.text, textLiteral(expression.text.normalize()));
  if ("constant" in expression)
    return expression.constant === "null" ? NULL : typed(expression.constant, expression.constant);
  if ("number" in expression) {
    const { number } = expression;
    return typed(number, numberLiteral(number) + (/^\d{1,18}$/.test(number) ? "::BIGINT" : ""));
  }

  const { call } = expression;
  const definition = DEFINITIONS.get(call);
  if (!definition)
    throw invalid(`No function ${show(call)}. The functions: ${Object.keys(FUNCTIONS).join(", ")}.`);
  const { takes, least = takes.length, most = takes.length } = definition;
  const given = expression.operands.length;
  if (given < least || given > most) {
    throw invalid(`${call} takes ${least === most ? least : `${least} to ${most}`} values, not ${given}.`);
  }

  const operands: Column[] = [];
  for (const operand of expression.operands)
    operands.push(await compileExpression(workspace, relation, operand));
  const hints = operands.find((operand) => operand.hints)?.hints;
  if (definition.isOrdering && operands.every((operand) => ["text", "json"].includes(kindOf(operand)))) {
    // The columns settle the kind, and a literal follows them.
    const isLiteral = expression.operands.map((operand) => "text" in operand || "constant" in operand);
    for (const [index, operand] of operands.entries()) {
      if (operand === NULL) continue;
      operands[index] =
        isLiteral[index] && isLiteral.includes(false)
          ? { ...operand, hints }
          : await comparable(workspace, from, operand);
    }
  }
  const parameterAt = (index: number) => takes[Math.min(index, takes.length - 1)] ?? "any";
  const kinds = operands
    .filter((operand, index) => operand !== NULL && parameterAt(index) === "alike")
    .map(kindOf);
  const isTextGiven = expression.operands.some(
    (operand, index) => "text" in operand && parameterAt(index) === "alike",
  );
  // coalesce(price, 'unknown') gives text, and price > '5' compares numbers.
  const isText = isTextGiven && (call === "if" || call === "coalesce");
  const common = (!isText && kinds.find((kind) => kind !== "text" && kind !== "json")) || "text";

  const texts: string[] = [];
  for (const [index, operand] of operands.entries()) {
    const parameter = parameterAt(index);
    const kind = parameter === "alike" ? common : parameter === "count" ? "number" : parameter;
    const value =
      kind === "any" || operand === NULL
        ? operand
        : await (kind === "numeral"
            ? numbersOrEmpty(workspace, from, operand)
            : convert(workspace, from, operand, kind));
    texts.push(parameter === "count" ? `${value.sql}::INTEGER` : call === "*" ? widened(value) : value.sql);
  }
  return { ...(await typed(`${call}(…)`, definition.sql(...texts))), hints };
}
