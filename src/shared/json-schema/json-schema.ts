/**
 * A JSON Schema, draft 2020-12, as zod emits it or a user writes it. Two keywords of our own state
 * preferences, and leave the set of valid values as it is:
 *
 * - `x-bonus`, in nats, favours a branch of `anyOf`, or the presence of an optional property.
 * - `x-span-of` narrows a string to runs of whole words of a text. It is meant for such a branch.
 */
export interface JsonSchema {
  [keyword: string]: unknown;
}

/** The keywords of draft 2020-12 that hold one schema, a list of them, or one for each of some names. */
export const HOLDS = new Map<string, "one" | "list" | "named">([
  ["items", "one"],
  ["contains", "one"],
  ["unevaluatedItems", "one"],
  ["additionalProperties", "one"],
  ["unevaluatedProperties", "one"],
  ["propertyNames", "one"],
  ["not", "one"],
  ["if", "one"],
  ["then", "one"],
  ["else", "one"],
  ["prefixItems", "list"],
  ["allOf", "list"],
  ["anyOf", "list"],
  ["oneOf", "list"],
  ["properties", "named"],
  ["patternProperties", "named"],
  ["dependentSchemas", "named"],
  ["$defs", "named"],
]);

export function isJsonObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A keyword's value if it is an array, and no items if it is anything else. */
export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function countOf(value: unknown, fallback: number): number {
  return typeof value === "number" && Number.isInteger(value) && value >= 0 ? value : fallback;
}

export function bonusOf(schema: unknown): number {
  const bonus = isJsonObject(schema) ? schema["x-bonus"] : 0;
  return typeof bonus === "number" && Number.isFinite(bonus) ? bonus : 0;
}

export function propertiesOf(schema: JsonSchema): Record<string, unknown> {
  return isJsonObject(schema.properties) ? schema.properties : {};
}

/** A copy in which each direct subschema is replaced. `name` is set for a property. */
export function mapSubschemas(
  schema: JsonSchema,
  replace: (subschema: JsonSchema, name?: string) => JsonSchema,
): JsonSchema {
  const copy = { ...schema };
  const visit = (value: unknown, name?: string) => (isJsonObject(value) ? replace(value, name) : value);
  for (const [keyword, value] of Object.entries(schema)) {
    const held = HOLDS.get(keyword);
    if (held === undefined) continue;
    if (Array.isArray(value)) copy[keyword] = value.map((item) => visit(item));
    else if (held !== "named") copy[keyword] = visit(value);
    else if (isJsonObject(value)) {
      copy[keyword] = Object.fromEntries(
        Object.entries(value).map(([name, member]) => [
          name,
          visit(member, keyword === "properties" ? name : undefined),
        ]),
      );
    }
  }
  return copy;
}
