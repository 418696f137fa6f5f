// Judges what came of each test against what it expects, and words the failures for the model.
import type { Test } from "./input-schema.js";
import { parseLiteral } from "./parse-literal.js";
import {
  cut,
  describeThrown,
  headline,
  MAX_TEXT_LENGTH,
  type Outcome,
  type Result,
  type Thrown,
  toJson,
  type Value,
} from "./protocol.js";

/** A few of a float's last bits: enough for 0.1 + 0.2, and never a whole unit. */
const RELATIVE_ROUNDING = 4 * Number.EPSILON;
const MAX_ROUNDING = 1e-6;
// The message goes back to a model whose context may be small.
const MAX_FAILURES_SHOWN = 3;
const MAX_SHOWN_LENGTH = 200;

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

export interface Failure {
  test: Test;
  outcome: Outcome;
}

export function judgeTest(test: Test, { result, thrown, output }: Outcome): TestResult {
  const passed =
    "throws" in test
      ? thrown !== undefined && matchesThrown(test.throws, thrown)
      : result !== undefined && matchesResult(test.expect, result);
  return {
    passed,
    ...test,
    ...(result && { actual: passed ? toJson(plainValue(result)) : cutJson(plainValue(result)) }),
    ...(thrown && { error: headline(thrown) }),
    ...(thrown?.line !== undefined && { line: thrown.line }),
    ...(output ? { output } : {}),
  };
}

function plainValue(result: Result): Value {
  if ("value" in result) return result.value;
  if ("stdout" in result) return result.stdout.replace(/\n$/, "");
  const [cell, ...others] = result.rows.flat();
  return cell !== undefined && others.length === 0 ? cell : result.rows;
}

function cutJson(value: Value): unknown {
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

/** Text is compared with text as it is, and is read as a literal to be compared with anything else. */
function matchesValue(expected: unknown, actual: Value): boolean {
  if (equals(expected, actual)) return true;
  if (typeof expected !== "string" || typeof actual === "string") return false;
  const literal = parseLiteral(actual instanceof Set ? expected.replace(/^\{(.*)\}$/s, "[$1]") : expected);
  return literal !== undefined && equals(literal, actual);
}

/** `expected` is JSON or a Value. Here text stands only for what JSON cannot hold. */
function equals(expected: unknown, actual: Value): boolean {
  if (typeof actual === "bigint" || typeof actual === "number") return equalsNumber(expected, actual);
  if (actual === null || typeof actual !== "object") return expected === actual;
  if (actual instanceof Map) return equalsEntries(expected, actual);
  if ("spellings" in actual) {
    const [first = ""] = actual.spellings;
    if (typeof expected === "string") return actual.spellings.includes(expected);
    // A decimal's trailing zeros say nothing of its value.
    return typeof expected === "number" && first.replace(/(\.\d*[1-9])0+$|\.0+$/, "$1") === String(expected);
  }
  const items = [...actual];
  if (!Array.isArray(expected) || expected.length !== items.length) return false;
  if (Array.isArray(actual)) return items.every((item, index) => equals(expected[index], item));
  return expected.every((member) => {
    const index = items.findIndex((item) => equals(member, item));
    return index >= 0 && items.splice(index, 1).length > 0;
  });
}

function equalsNumber(expected: unknown, actual: number | bigint): boolean {
  if (typeof expected === "string") {
    const isBeyondJson = typeof actual === "bigint" ? isWide(Number(actual)) : !Number.isFinite(actual);
    return isBeyondJson && expected === String(actual);
  }
  if (typeof expected === "bigint" && (typeof actual === "bigint" || Number.isInteger(actual)))
    return expected === BigInt(actual);
  if (typeof expected !== "number" && typeof expected !== "bigint") return false;
  const wanted = Number(expected);
  if (typeof actual === "bigint") return Number.isSafeInteger(wanted) && BigInt(wanted) === actual;
  const tolerance = Math.min(Math.abs(wanted) * RELATIVE_ROUNDING, MAX_ROUNDING);
  return Object.is(wanted, actual) || Math.abs(wanted - actual) <= tolerance;
}

function equalsEntries(expected: unknown, actual: Map<string, Value>): boolean {
  if (typeof expected !== "object" || expected === null || Array.isArray(expected)) return false;
  const entries: [string, unknown][] = expected instanceof Map ? [...expected] : Object.entries(expected);
  return (
    entries.length === actual.size &&
    entries.every(([key, item]) => actual.has(key) && equals(item, actual.get(key) ?? null))
  );
}

/** Whether a number in JSON may have lost digits before it got here. */
function isWide(value: unknown): boolean {
  return typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER;
}

export function describeFailures(failures: Failure[], testCount: number, code: string): string {
  const sentences = failures.slice(0, MAX_FAILURES_SHOWN).map((failure) => describeFailure(failure, code));
  return [`${failures.length} of ${testCount} tests failed.`, ...sentences].join("\n");
}

export function showCall({ call }: Test): string {
  return cut(call, MAX_SHOWN_LENGTH);
}

function describeFailure({ test, outcome: { result, thrown } }: Failure, code: string): string {
  const error = thrown && describeThrown(thrown, code);
  const value = result && cut(show(plainValue(result)), MAX_SHOWN_LENGTH);
  if ("throws" in test) {
    const wanted = test.throws === true ? "an error" : `the error ${cut(test.throws, MAX_SHOWN_LENGTH)}`;
    return `${showCall(test)}: expected ${wanted}, got ${error ?? value}.`;
  }
  const wanted = cut(JSON.stringify(test.expect), MAX_SHOWN_LENGTH);
  const sentence = `${showCall(test)}: expected ${wanted}, got ${[value, error].filter(Boolean).join(" and ")}.`;
  if (thrown && !thrown.isMistake)
    return `${sentence} If that is right, write "throws" in place of "expect".`;
  return hasWideNumber(test.expect)
    ? `${sentence} JSON rounds integers past 2^53, so write them as text.`
    : sentence;
}

/** Unlike JSON, tells NaN from "NaN" and a date from its text. */
function show(value: Value): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (value === null || typeof value !== "object") return String(value);
  if (value instanceof Map)
    return `{${[...value].map(([key, item]) => `${show(key)}:${show(item)}`).join()}}`;
  return "spellings" in value ? (value.spellings[0] ?? "") : `[${[...value].map(show).join()}]`;
}

function hasWideNumber(json: unknown): boolean {
  return typeof json === "object" && json !== null ? Object.values(json).some(hasWideNumber) : isWide(json);
}
