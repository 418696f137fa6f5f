import { parseLiteral } from "../parse-literal.js";
import type { Value } from "../value.js";

/** A few of a float's last bits: enough for 0.1 + 0.2, and never a whole unit. */
const RELATIVE_ROUNDING = 4 * Number.EPSILON;
const MAX_ROUNDING = 1e-6;

/** Text is compared with text as it is, and is read as a literal to be compared with anything else. */
export function matchesValue(expected: unknown, actual: Value): boolean {
  if (equals(expected, actual)) return true;
  if (typeof expected !== "string" || typeof actual === "string") return false;
  const literal = parseLiteral(actual instanceof Set ? expected.replace(/^\{(.*)\}$/s, "[$1]") : expected);
  return literal !== undefined && equals(literal, actual);
}

/** `expected` is JSON or a Value. Here text stands only for what JSON cannot hold. */
export function equals(expected: unknown, actual: Value): boolean {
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
export function isWide(value: unknown): boolean {
  return typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER;
}
