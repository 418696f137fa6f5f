import { z } from "zod";
import { REDACTED } from "../../../../shared/http/secrets.js";
import { isLongNumber } from "../../../../shared/json.js";
import { idSchema } from "../../../toolkit/steps/graph.js";
import { ToolError } from "../../../toolkit/tool-error.js";

export const comparisonSchema = z.strictObject({
  operator: z.enum(["=", "!=", "<", "<=", ">", ">=", "contains", "exists", "missing"]).default("="),
  value: z.union([z.number(), z.string(), z.boolean(), z.null()]).optional(),
});
export type Comparison = z.output<typeof comparisonSchema>;

export const conditionSchema = z
  .strictObject({
    request: idSchema,
    field: z
      .string()
      .regex(/^(status$|body(\.|$)|headers\.)/, "use status, or a path such as body.state or headers.etag")
      .default("status"),
    ...comparisonSchema.shape,
  })
  .refine(({ operator, value }) => value !== undefined || operator === "exists" || operator === "missing", {
    error: "give the value to compare with",
    path: ["value"],
  });
export type Condition = z.output<typeof conditionSchema>;

/** Whether the condition holds of a response. It throws where neither answer would be true. */
export function holds({ request, field, ...comparison }: Condition, response: unknown): boolean {
  const name = `${request}.${field}`;
  const actual = field
    .split(".")
    .reduce((value, key) => (Object.hasOwn(Object(value), key) ? Object(value)[key] : undefined), response);
  if (comparison.operator !== "exists" && comparison.operator !== "missing") {
    if (actual === REDACTED) throw redactedValue(name);
    if (actual === undefined)
      throw new ToolError(
        "invalid_input",
        `There is no ${name} to compare. To test for it, use "exists" or "missing".`,
      );
  }
  const verdict = compare(actual, comparison);
  if (verdict !== undefined) return verdict;
  throw new ToolError(
    "invalid_input",
    `${name} cannot be compared by ${describe(comparison)}: their types differ.`,
  );
}

/** A number equals its digits in a string, which is how a large integer travels. Undefined if the two have no order. */
export function compare(actual: unknown, { operator, value }: Comparison): boolean | undefined {
  const order = orderOf(actual, value);
  switch (operator) {
    case "exists":
    case "missing":
      return (actual === undefined || actual === null) === (operator === "missing");
    case "contains":
      if (Array.isArray(actual)) return actual.some((item) => isSame(item, value));
      return typeof actual === "string" ? actual.includes(String(value)) : undefined;
    case "=":
    case "!=":
      return isSame(actual, value) === (operator === "=");
    default:
      return order === undefined ? undefined : operator.includes(order);
  }
}

export function describe({ operator, value }: Comparison): string {
  return value === undefined ? operator : `${operator} ${JSON.stringify(value)}`;
}

export function redactedValue(name: string): ToolError {
  return new ToolError(
    "invalid_input",
    `${name} holds a credential, which is redacted and cannot be used. To send a token from a login, set the API's auth to type "login". If the field is no credential, list it in the API's keepFields.`,
  );
}

function isSame(left: unknown, right: unknown): boolean {
  return left === right || (typeof left !== typeof right && orderOf(left, right) === "=");
}

function orderOf(left: unknown, right: unknown): "<" | "=" | ">" | undefined {
  const sign = <Value>(first: Value, second: Value) => (first < second ? "<" : first > second ? ">" : "=");
  const [first, second] = [left, right].map(decimalOf);
  if (first && second) {
    const scale = Math.min(first.power, second.power);
    const [ours, theirs] = [first, second].map(({ digits, power }) => digits * 10n ** BigInt(power - scale));
    return sign(ours, theirs);
  }
  return typeof left === "string" && typeof right === "string" ? sign(left, right) : undefined;
}

/** A number as `digits` times a `power` of ten, so that no comparison rounds it. */
function decimalOf(value: unknown): { digits: bigint; power: number } | undefined {
  if (typeof value !== "number" && typeof value !== "string") return undefined;
  const [, whole, fraction = "", exponent] =
    /^(-?\d{1,400})(?:\.(\d{1,400}))?(?:e([+-]?\d{1,3}))?$/i.exec(String(value)) ?? [];
  // A code such as "12E3" is text.
  if (!whole || (exponent && typeof value === "string" && !isLongNumber(value))) return undefined;
  return { digits: BigInt(whole + fraction), power: Number(exponent ?? 0) - fraction.length };
}
