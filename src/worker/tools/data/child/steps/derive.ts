// The steps that compute a column: `derive` from an expression, and `normalize`.
import type { StepOf } from "../../input-schema.js";
import { type Column, findNamed, type Kind, kindOf, putColumn, type Relation } from "../relation.js";
import {
  againstLiteral,
  asText,
  comparable,
  convert,
  convertSome,
  onOneScale,
  widened,
} from "../typing/convert.js";
import { isIsoDate } from "../typing/dates.js";
import { invalid, show } from "../wording.js";
import { numberLiteral, textLiteral, type Workspace } from "../workspace.js";
import { type Expression, parseExpression } from "./parse-expression.js";

/** Operands marked `alike` are brought to one kind, `count` is a whole number, and `numeral` a number or else empty. */
type Parameter = Kind | "alike" | "count" | "numeral" | "any";

interface Definition {
  /** The last one repeats up to `most`. */
  takes: Parameter[];
  least?: number;
  most?: number;
  /** Whether it puts its operands in order, for which text is taken as the numbers or dates that it spells. */
  isOrdering?: boolean;
  isComparison?: boolean;
  sql(...operands: string[]): string;
}

const NULL: Column = { name: "null", sql: "NULL", type: "NULL" };
const MANY = 50;

const OPERATORS: Record<string, Definition> = {
  ...each("+ - *", (operator) => infix(operator, "number")),
  ...each("/ %", (operator) => ({
    takes: ["number", "number"],
    sql: (left, right) => `${left} ${operator} nullif(${right}, 0)`,
  })),
  ...each("= == != <>", (operator) => ({ ...infix(operator, "alike"), isComparison: true })),
  ...each("< <= > >=", (operator) => ({ ...infix(operator, "alike"), isOrdering: true, isComparison: true })),
  ...each("and or", (operator) => infix(operator, "boolean")),
  "||": named("concat", ["text", "text"]),
  like: infix("ILIKE", "text"),
  not: named("NOT", ["boolean"]),
  "is null": { takes: ["any"], sql: (value) => `${value} IS NULL` },
};

const FUNCTIONS: Record<string, Definition> = {
  ...each("abs floor ceil sqrt ln log10 exp", (name) => named(name, ["number"])),
  round: named("round", ["number", "count"], { least: 1 }),
  power: named("power", ["number", "number"]),
  ...each("least greatest", (name) => ({ ...named(name, ["alike"], { most: MANY }), isOrdering: true })),
  coalesce: named("coalesce", ["alike"], { most: MANY }),
  nullif: named("nullif", ["alike", "alike"]),
  if: named("if", ["boolean", "alike", "alike"]),
  ...each("lower upper trim length", (name) => named(name, ["text"])),
  ...each("left right", (name) => named(name, ["text", "count"])),
  ...each("contains starts_with ends_with", (name) => named(name, ["text", "text"])),
  concat: named("concat", ["text"], { most: MANY }),
  replace: named("replace", ["text", "text", "text"]),
  substring: named("substring", ["text", "count", "count"], { least: 2 }),
  split_part: named("split_part", ["text", "text", "count"]),
  regexp_extract: named("regexp_extract", ["text", "text", "count"], { least: 2 }),
  ...each("year quarter month day hour minute week", (name) => named(name, ["date"])),
  weekday: named("isodow", ["date"]),
  strftime: named("strftime", ["date", "text"]),
  date: { takes: ["date"], sql: (value) => `${value}::DATE` },
  add_days: { takes: ["date", "count"], sql: (day, days) => `${day}::DATE + ${days}` },
  days_between: { takes: ["date", "date"], sql: (start, end) => `${end}::DATE - ${start}::DATE` },
  text: { takes: ["text"], sql: (value) => value },
  number: { takes: ["numeral"], sql: (value) => value },
  field: {
    takes: ["json", "text"],
    sql: (value, path) => `${value} ->> ('/' || replace(${path}, '.', '/'))`,
  },
};

const DEFINITIONS = new Map(Object.entries({ ...OPERATORS, ...FUNCTIONS }));

export async function derive(workspace: Workspace, relation: Relation, step: StepOf<"derive">) {
  const { sql, hints } = await compileExpression(workspace, relation, parseExpression(step.expression));
  return putColumn(workspace, relation, { name: step.as, sql, hints });
}

/** The method comes first and the factors after it. With neither, the method is min-max. */
export async function normalize(workspace: Workspace, relation: Relation, step: StepOf<"normalize">) {
  const column = await convert(workspace, relation.from, findNamed(relation.columns, step.column), "number");
  const { multiplyBy, divideBy } = step;
  const method = step.method ?? ((multiplyBy ?? divideBy) === undefined ? "min_max" : undefined);
  let sql = widened(column);
  if (method) {
    const over = (statistic: string) => `(SELECT ${statistic}(${column.sql}) FROM ${relation.from})`;
    const [origin, spread] =
      method === "min_max"
        ? [over("min"), `(${over("max")} - ${over("min")})`]
        : [over("avg"), over("stddev_pop")];
    // Values that are all the same become 0.
    sql = `((${sql} - ${origin}) / if(${spread} = 0, 1, ${spread}))`;
  }
  if (multiplyBy !== undefined) sql = `${sql} * ${numberLiteral(multiplyBy)}`;
  if (divideBy !== undefined) sql = `${sql} / ${numberLiteral(divideBy)}`;
  return putColumn(workspace, relation, { name: step.as ?? column.name, sql });
}

async function compileExpression(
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
  const written = [...operands];
  const isLiteral = expression.operands.map((operand) => "text" in operand || "constant" in operand);
  const isAllText = operands.every((operand) => ["text", "json"].includes(kindOf(operand)));
  const isDateGiven = expression.operands.some((operand) => "text" in operand && isIsoDate(operand.text));
  if (isAllText && (definition.isOrdering || (definition.isComparison && isDateGiven))) {
    // The columns settle the kind, and a literal follows them.
    for (const [index, operand] of operands.entries()) {
      if (operand === NULL) continue;
      operands[index] =
        isLiteral[index] && isLiteral.includes(false)
          ? { ...operand, hints }
          : await comparable(workspace, from, operand, { isEquality: !definition.isOrdering });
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

  const values: Column[] = [];
  for (const [index, operand] of operands.entries()) {
    const parameter = parameterAt(index);
    const kind = parameter === "alike" ? common : parameter === "count" ? "number" : parameter;
    const value =
      kind === "any" || operand === NULL
        ? operand
        : await (kind === "numeral"
            ? numbersOrEmpty(workspace, from, operand)
            : convert(workspace, from, operand, kind));
    const sql = parameter === "count" ? `${value.sql}::INTEGER` : call === "*" ? widened(value) : value.sql;
    values.push({ ...value, sql });
  }
  const sql = definition.isComparison
    ? definition.sql(...compared(values, isLiteral))
    : definition.isOrdering && values.some(({ instant }) => instant)
      ? extremeAsWritten(call, values, written)
      : definition.sql(...values.map((value) => value.sql));
  return { ...(await typed(`${call}(…)`, sql)), hints };
}

function compared(values: Column[], isLiteral: boolean[]): string[] {
  const [left, right] = values as [Column, Column];
  if (isLiteral[0] === isLiteral[1]) return onOneScale(values);
  return isLiteral[1] ? againstLiteral(left, right) : againstLiteral(right, left).reverse();
}

/** The least or greatest of times with offsets, as its text, which alone holds both its moment and its day. */
function extremeAsWritten(call: string, values: Column[], written: Column[]): string {
  const pairs = values.map(
    ({ sql, instant = sql }, index) =>
      `if(${sql} IS NULL, NULL, {moment: ${instant}::TIMESTAMP, text: ${asText(written[index] as Column).sql}})`,
  );
  return `struct_extract(${call}(${pairs.join(", ")}), 'text')`;
}

async function numbersOrEmpty(workspace: Workspace, from: string, text: Column): Promise<Column> {
  const { column, misfits } = await convertSome(workspace, from, text, "number");
  if (misfits)
    workspace.warn(
      `Values of ${show(text.name)} that are not numbers became empty cells: ${misfits.summary}.`,
    );
  return column;
}

function named(name: string, takes: Parameter[], range: Pick<Definition, "least" | "most"> = {}): Definition {
  return {
    takes,
    ...range,
    sql: (...operands) => `${name}(${operands.join(", ")})`,
  };
}

function infix(operator: string, kind: Parameter): Definition {
  return {
    takes: [kind, kind],
    sql: (left, right) => `${left} ${operator} ${right}`,
  };
}

function each(names: string, define: (name: string) => Definition) {
  return Object.fromEntries(names.split(" ").map((name) => [name, define(name)]));
}
