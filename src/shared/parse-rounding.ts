import type { z } from "zod";
import { isLongNumber } from "./json.js";

/** Parses a value whose long decimals are strings. Where the schema wants a number, it gets the nearest one. */
export async function parseRounding<Output>(schema: z.ZodType<Output>, value: unknown) {
  const parsed = await schema.safeParseAsync(value);
  const rounded = parsed.error ? withRoundedDecimals(value, parsed.error.issues) : value;
  return rounded === value ? parsed : schema.safeParseAsync(rounded);
}

/** The value itself unless an issue is such a decimal. An integer past 2^53 is never rounded, since it may be an id. */
export function withRoundedDecimals(whole: unknown, issues: readonly z.core.$ZodIssue[]): unknown {
  const round = (value: unknown, [key, ...rest]: PropertyKey[]): unknown => {
    if (key === undefined)
      return typeof value === "string" && /[.eE]/.test(value) && isLongNumber(value) ? Number(value) : value;
    if (typeof value !== "object" || value === null) return value;
    const [given, rounded] = [Reflect.get(value, key), round(Reflect.get(value, key), rest)];
    if (Object.is(given, rounded)) return value;
    return Array.isArray(value) ? value.with(Number(key), rounded) : { ...value, [key]: rounded };
  };
  return issues.flatMap(pathsOfNumbers).reduce(round, whole);
}

function pathsOfNumbers(issue: z.core.$ZodIssue): PropertyKey[][] {
  if (issue.code === "invalid_union")
    return issue.errors
      .flat()
      .flatMap(pathsOfNumbers)
      .map((path) => [...issue.path, ...path]);
  return issue.code === "invalid_type" && issue.expected === "number" ? [issue.path] : [];
}
