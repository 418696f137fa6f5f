// A division of one whole number by another, which drops the remainder everywhere but in MySQL.
import { sameName } from "../../../toolkit/sql/names.js";
import { isName, isSymbol, isWord } from "../../../toolkit/sql/tokens.js";
import { shorten } from "../../../toolkit/wording.js";
import { affinityOf } from "../catalog.js";
import { DATED } from "../syntax/expression-type.js";
import {
  clauseOf,
  type Node,
  nameOf,
  readExpression,
  type Scope,
  split,
  splitAtCommas,
} from "../syntax/syntax.js";
import { resolveKey, type Statement, tokensIn } from "../syntax/terms.js";
import type { Suspicion } from "./suspicion.js";

const TAKING_WHOLES = "strftime substr substring floor make_date make_interval generate_series".split(" ");

export function wholeDivisions(statement: Statement): Suspicion[] {
  if (statement.dialect === "MySQL") return [];
  const meant = placesForWholeNumbers(statement);
  const withRemainder = statement.terms
    .filter(({ nodes }) => nodes.some((node) => isSymbol(node, "%")))
    .flatMap(({ nodes }) => tokensIn(nodes).filter(isName));
  return statement.terms.flatMap(({ left, right, scope }) =>
    [left, right]
      .flatMap((side) => split(side, (node) => isSymbol(node, "+", "-") || isWord(node, "AND")))
      .flatMap((product) =>
        product.flatMap((slash, index): Suspicion[] => {
          if (!isSymbol(slash, "/") || meant.has(slash)) return [];
          const dividend = product.slice(0, index);
          const [divisor = [], next = []] = split(product.slice(index + 1), (node) =>
            isSymbol(node, "*", "/", "%"),
          );
          const isConstant = divisor[0]?.kind === "number";
          // As in `year / 10 * 10`, and in minutes beside `seconds % 60`.
          const isSplit = tokensIn(dividend).some(({ text }) =>
            withRemainder.some((name) => sameName(name.text, text)),
          );
          if (isConstant && (isSplit || statement.textOf(divisor) === statement.textOf(next.slice(0, 1))))
            return [];
          if (isConstant && isScaledBack(slash, statement.textOf(divisor), statement)) return [];
          const wholes = [dividend, divisor].map((nodes) => isWhole(nodes, scope, statement));
          if (wholes.includes(false)) return [];
          const [top, bottom] = [dividend, divisor].map((nodes) => shorten(statement.textOf(nodes), 80));
          return [
            {
              warning: `${top} / ${bottom} divides whole numbers, which drops the remainder: 3 / 4 is 0. To keep it, write ${top} * 1.0 / ${bottom}.`,
              edits: [{ nodes: [slash], text: "* 1.0 /" }],
              isLikely: async () => wholes.every(Boolean),
            },
          ];
        }),
      ),
  );
}

/** Where a whole number is what is wanted: a group's key, a count of rows, a time's seconds or a place in a text. */
function placesForWholeNumbers(statement: Statement): Set<Node> {
  const keys = statement.levels.flatMap(({ nodes, scope }) => {
    const groups = splitAtCommas(clauseOf(nodes, "GROUP")).map((key) => resolveKey(key, scope));
    const shown = scope.outputs.filter((output) =>
      groups.some((key) => statement.textOf(key) === statement.textOf(output.nodes)),
    );
    const counts = ["LIMIT", "OFFSET", "PARTITION"].flatMap((keyword) => clauseOf(nodes, keyword));
    return [...groups.flat(), ...shown.flatMap((output) => output.nodes), ...counts];
  });
  const operands = statement.calls.flatMap(({ name, operands }) => {
    const isCast = name === "cast" && /int/i.test(tokensIn(operands.flat()).at(-1)?.text ?? "");
    return isCast || DATED.has(name) || TAKING_WHOLES.includes(name) ? operands.flat() : [];
  });
  const cast = statement.levels.flatMap(({ nodes }) =>
    nodes.filter(
      (_, index) =>
        isSymbol(nodes[index + 1], "::") &&
        /^(small|big)?int(eger|\d)?$/i.test(nameOf(nodes[index + 2]) ?? ""),
    ),
  );
  return new Set(tokensIn([...keys, ...operands, ...cast]));
}

/** As in `(year / 10) * 10`. */
function isScaledBack(slash: Node, divisor: string, statement: Statement): boolean {
  return statement.levels.some(({ nodes }) =>
    nodes.some(
      (node, index) =>
        node.kind === "group" &&
        node.nodes.includes(slash) &&
        [-1, 1].some(
          (way) =>
            isSymbol(nodes[index + way], "*") &&
            statement.textOf(nodes.slice(index + 2 * way).slice(0, 1)) === divisor,
        ),
    ),
  );
}

/** Undefined where only the values can tell. */
function isWhole(nodes: Node[], scope: Scope, statement: Statement): boolean | undefined {
  const expression = readExpression(nodes);
  const all = (operands: Node[][]) => {
    const wholes = operands
      .filter((operand) => operand.length > 0)
      .map((operand) => isWhole(operand, scope, statement));
    return wholes.includes(false) ? false : wholes.every(Boolean) || undefined;
  };
  if (expression.kind === "literal") return /^\d+$/.test(expression.token.text);
  if (expression.kind === "arithmetic") return all(expression.operands);
  if (expression.kind === "interval") return false;
  if (expression.kind === "cast") return isWholeType(expression, statement);
  if (expression.kind === "choice") return all(expression.operands) || undefined;
  if (
    expression.kind === "call" &&
    ["avg", "total", "julianday", "extract", "date_part"].includes(expression.name)
  )
    return false;
  if (expression.kind === "call" && ["sum", "abs", "nullif"].includes(expression.name)) {
    // PostgreSQL's sum of bigints is a decimal, and a subquery's count is a bigint too.
    const summed = expression.name === "sum" && statement.dialect === "PostgreSQL";
    const type = summed ? statement.typeOf(expression.operands[0] ?? [], scope) : undefined;
    const whole = all(expression.operands.slice(0, 1));
    const mayBeWide = type?.kind === "column" ? type.column.type === "bigint" : type?.label !== undefined;
    return whole && mayBeWide ? undefined : whole;
  }
  const type = statement.typeOf(nodes, scope);
  if (type?.kind !== "column") return type?.kind === "integer" || undefined;
  return isWholeType(type.column, statement);
}

function isWholeType(typed: { type: string }, { dialect }: Statement): boolean | undefined {
  const affinity = affinityOf(typed);
  // SQLite keeps a whole decimal as an integer.
  const isDecimal = dialect !== "SQLite" && /^(num|dec|money|interval)/i.test(typed.type);
  return affinity === "real" || isDecimal ? false : affinity === "integer" || undefined;
}
