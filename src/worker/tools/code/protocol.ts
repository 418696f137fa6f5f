// What passes between the worker and a sandbox: the code, and the values and errors that come of it.

export const LANGUAGES = ["python", "javascript", "sql", "bash"] as const;
/** Of what one test prints, and of an error's message. */
export const MAX_TEXT_LENGTH = 2000;
/** Of one test's result, as text. */
export const MAX_RESULT_LENGTH = 2 ** 20;
/** Of arrays and objects in a value. The worker walks values, so their depth must not be the code's to choose. */
export const MAX_DEPTH = 100;
const MAX_QUOTED_LENGTH = 300;

/** A value of any of the languages. An integer that the language holds exactly is a bigint. */
export type Value =
  null | boolean | string | number | bigint | Value[] | Set<Value> | Map<string, Value> | Opaque;

/** What JSON has no form for, such as a date or `undefined`, as the ways in which it is written. */
interface Opaque {
  spellings: string[];
}

/** What the tests expect is left out, so that the code can neither read it nor rule on it. */
export interface Request {
  language: (typeof LANGUAGES)[number];
  code: string;
  dependencies: string[];
  calls: string[];
}

export interface Thrown {
  /** The error's class, then those that it inherits from. */
  classes: string[];
  message: string;
  /** In the code, counted from 1. */
  line?: number | undefined;
  /** A misspelt name or the like, which must not pass for the error that a test asks for. */
  isMistake: boolean;
}

export type Result = { value: Value } | { stdout: string } | { columns: string[]; rows: Value[][] };

/** What came of one call. Only a command that exits with 1 in silence has both a result and an error. */
export interface Outcome {
  result?: Result;
  thrown?: Thrown;
  output?: string;
}

/** "started" once the interpreter is up, then an outcome for each call in turn. */
export type Progress = "started" | Outcome;

/**
 * Values leave an interpreter as JSON in which each string starts with its kind: `s` text, `i` an integer, `f` a
 * float. An array starts with "list", "set" or "opaque". Keys are as they are.
 */
export function decodeValue(encoded: unknown, depth = 0): Value {
  if (depth > MAX_DEPTH) throw new RangeError("a value is nested too deeply");
  const inner = (item: unknown) => decodeValue(item, depth + 1);
  if (encoded === null || typeof encoded === "boolean") return encoded;
  if (typeof encoded === "string") {
    const text = encoded.slice(1);
    if (encoded.startsWith("i")) return BigInt(text);
    return encoded.startsWith("f") ? Number(text) : text;
  }
  if (!Array.isArray(encoded)) {
    return new Map(Object.entries(encoded as object).map(([key, item]) => [key, inner(item)]));
  }
  const [kind, ...items] = encoded;
  if (kind === "opaque") return { spellings: items.map(String) };
  return kind === "set" ? new Set(items.map(inner)) : items.map(inner);
}

/** What JSON would change or lose, such as a wide integer or NaN, becomes text. */
export function toJson(value: Value): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (value === null || typeof value !== "object") return value;
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, item]) => [key, toJson(item)]));
  return "spellings" in value ? value.spellings[0] : [...value].map(toJson);
}

export function cut(text: string, maxLength: number): string {
  return text.length > maxLength ? `${text.slice(0, maxLength).toWellFormed()}… (cut)` : text;
}

/** Such as "ValueError: no digits". */
export function headline({ classes: [name], message }: Thrown): string {
  return [name, message].filter(Boolean).join(": ");
}

/** The headline, with the line of `code` that it came from. */
export function describeThrown(thrown: Thrown, code: string): string {
  const text = cut(headline(thrown), MAX_QUOTED_LENGTH);
  if (thrown.line === undefined) return text;
  const source = code.split("\n")[thrown.line - 1]?.trim();
  return `${text} (line ${thrown.line}${source ? `: ${cut(source, MAX_QUOTED_LENGTH)}` : ""})`;
}
