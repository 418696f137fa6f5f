import { invalid, show } from "../wording.js";

/** Operators, and CASE as `if`, are calls too. */
export type Expression =
  | { call: string; operands: Expression[] }
  | { column: string }
  | { number: string }
  | { text: string }
  | { constant: "true" | "false" | "null" };

const MAX_TOKENS = 500;
const TOKEN =
  /\d*\.?\d+(?:e[+-]?\d+)?|[\p{L}_][\p{L}\p{M}\p{N}_]*|'(?:[^']|'')*'|"(?:[^"]|"")*"|`[^`]*`|[<>!=]=|<>|\|\||\S/giu;
/** From the loosest to the tightest. */
const LEVELS = [
  ["or"],
  ["and"],
  ["=", "==", "!=", "<>", "<", "<=", ">", ">=", "like"],
  ["||"],
  ["+", "-"],
  ["*", "/", "%"],
];
const COMPARISONS = 2;

/** A small part of SQL's expressions. Nothing of the text reaches DuckDB but through the tree. */
export function parseExpression(source: string): Expression {
  const tokens = source.match(TOKEN) ?? [];
  if (tokens.length > MAX_TOKENS)
    throw invalid(`The expression has more than ${MAX_TOKENS} parts. Split it into steps.`);
  let next = 0;
  const take = (...wanted: string[]) => {
    const token = tokens[next]?.toLowerCase() ?? "";
    if (!wanted.includes(token)) return undefined;
    next++;
    return token;
  };
  const unexpected = (wanted: string) =>
    invalid(
      `${show(source)} has ${show(tokens[next])} where ${wanted} should be. Write text as 'text', and a name with spaces as "unit price". The operators: ${LEVELS.flat().join(", ")}, not, is null.`,
    );
  const expect = (token: string) => {
    if (!take(token)) throw unexpected(show(token));
  };
  const call = (name: string, ...operands: Expression[]): Expression => ({ call: name, operands });

  function binary(level = 0): Expression {
    const operators = LEVELS[level];
    if (!operators) return operand();
    if (level === COMPARISONS && take("not")) return call("not", binary(level));
    let left = binary(level + 1);
    for (let operator = take(...operators); operator; operator = take(...operators)) {
      left = call(operator, left, binary(level + 1));
    }
    if (level !== COMPARISONS) return left;
    if (take("not")) {
      expect("like");
      return call("not", call("like", left, binary(level + 1)));
    }
    if (!take("is")) return left;
    const isNegated = take("not");
    expect("null");
    return isNegated ? call("not", call("is null", left)) : call("is null", left);
  }

  function branches(): Expression {
    const condition = binary();
    expect("then");
    const value = binary();
    if (take("when")) return call("if", condition, value, branches());
    const otherwise: Expression = take("else") ? binary() : { constant: "null" };
    expect("end");
    return call("if", condition, value, otherwise);
  }

  function operand(): Expression {
    if (take("-")) return call("-", { number: "0" }, operand());
    if (take("(")) {
      const inner = binary();
      expect(")");
      return inner;
    }
    if (take("case")) {
      expect("when");
      return branches();
    }
    const constant = take("true", "false", "null");
    if (constant) return { constant: constant as "true" | "false" | "null" };

    const token = tokens[next] ?? "";
    if (!/^(?:[\p{L}_\d]|[.'"`].)/su.test(token)) throw unexpected("a column, a value or a function");
    next++;
    const quote = /^['"`]/.exec(token)?.[0];
    if (quote) {
      const inner = token.slice(1, -1).replaceAll(quote + quote, quote);
      return quote === "'" ? { text: inner } : { column: inner };
    }
    if (/^[\d.]/.test(token)) return { number: token };
    if (!take("(")) return { column: token };
    const operands = [binary()];
    while (take(",")) operands.push(binary());
    expect(")");
    return call(token.toLowerCase(), ...operands);
  }

  const expression = binary();
  if (next < tokens.length) throw unexpected("an operator or the end");
  return expression;
}
