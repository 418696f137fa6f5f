import { describeThrown } from "../describe-thrown.js";
import type { Test } from "../input-schema.js";
import { plainValue } from "../judge.js";
import type { Outcome } from "../protocol.js";
import { cut, type Value } from "../value.js";
import { isWide } from "./match-value.js";

// The message goes back to a model whose context may be small.
const MAX_FAILURES_SHOWN = 3;
const MAX_SHOWN_LENGTH = 200;

export interface Failure {
  test: Test;
  outcome: Outcome;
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
