import { headline } from "./describe-thrown.js";
import type { Test } from "./input-schema.js";
import { equals, matchesValue } from "./judge/match-value.js";
import { parseLiteral } from "./parse-literal.js";
import { MAX_TEXT_LENGTH, type Outcome, type Result, type Thrown } from "./protocol.js";
import { cut, toJson, type Value } from "./value.js";

export type TestResult = Test & {
  passed: boolean;
  /** What the call gave. For a failed test, a large value is cut, as text. */
  actual?: unknown;
  error?: string;
  /** The line of the code that `error` came from. */
  line?: number;
  /** What was printed. */
  output?: string;
};

export function judgeTest(test: Test, { result, thrown, output }: Outcome): TestResult {
  const passed =
    "throws" in test
      ? thrown !== undefined && matchesThrown(test.throws, thrown)
      : result !== undefined && matchesResult(test.expect, result);
  return {
    passed,
    ...test,
    ...(result && { actual: passed ? toJson(plainValue(result)) : preview(plainValue(result)) }),
    ...(thrown && { error: headline(thrown) }),
    ...(thrown?.line !== undefined && { line: thrown.line }),
    ...(output ? { output } : {}),
  };
}

export function plainValue(result: Result): Value {
  if ("value" in result) return result.value;
  if ("stdout" in result) return result.stdout.replace(/\n$/, "");
  const [cell, ...others] = result.rows.flat();
  return cell !== undefined && others.length === 0 ? cell : result.rows;
}

function preview(value: Value): unknown {
  const json = toJson(value);
  const text = JSON.stringify(json) ?? "";
  return text.length > MAX_TEXT_LENGTH ? cut(text, MAX_TEXT_LENGTH) : json;
}

function matchesResult(expected: unknown, result: Result): boolean {
  if ("value" in result) return matchesValue(expected, result.value);
  if ("rows" in result)
    return readings(result.columns, result.rows).some((reading) => matchesValue(expected, reading));

  const text = result.stdout.replace(/\n$/, "");
  if (typeof expected === "string") return expected === text || expected === result.stdout;
  const lines = result.stdout === "" ? [] : text.split("\n");
  return [parseLiteral(text), lines, lines.map((line) => parseLiteral(line) ?? line)].some(
    (reading) => reading !== undefined && equals(expected, reading),
  );
}

/** The ways to write a query's result: as rows or records, as its only column, or as its only row or value. */
function readings(columns: string[], rows: Value[][]): Value[] {
  const lists: Value[][] = [rows];
  if (new Set(columns).size === columns.length) {
    lists.push(rows.map((row) => new Map(columns.map((name, index) => [name, row[index] ?? null]))));
  }
  if (columns.length === 1) lists.push(rows.flat());
  return rows.length === 1 ? [...lists, ...lists.flat()] : lists;
}

function matchesThrown(expected: string | true, thrown: Thrown): boolean {
  if (expected === true || /^(error|exception)$/i.test(expected)) return !thrown.isMistake;
  if (thrown.classes.includes(expected)) return true;
  // Neither a class nor a status may be found in a message, such as "ValueError is not defined".
  if (/^(\w+(Error|Exception)|exit status \d+)$/.test(expected)) return false;
  return thrown.isMistake ? headline(thrown) === expected : headline(thrown).includes(expected);
}
