import { isJsonObject, type JsonSchema } from "./json-schema.js";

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
