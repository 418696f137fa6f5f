import { ErrandError } from "../../../shared/errors.js";
import { resolveReference } from "../../../shared/json-schema/flatten.js";
import {
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";
import { placeOf, show } from "../../../shared/json-schema/refusal.js";

const LIMITS = /^(type|enum|const|not|pattern|format|required|\w+Of|(min|max|exclusive)\w+)$/;

/** Names the innermost schema that is needed and that no value satisfies. */
export function unsatisfiable(root: JsonSchema, isEmpty: (schema: unknown) => boolean): ErrandError {
  const seen = new Set<unknown>();
  const explain = (schema: unknown, place: string): string => {
    if (!isJsonObject(schema)) return `the value at ${place} is needed, and its schema is false`;
    if (seen.has(schema)) return `"$ref" leads back to ${place} without end`;
    seen.add(schema);
    const cause = neededBy(root, schema, place).find(([part]) => part !== undefined && isEmpty(part));
    if (cause) return explain(...cause);
    const limits = Object.entries(schema).filter(([keyword]) => LIMITS.test(keyword));
    return `nothing fits ${limits.map(([keyword, value]) => `"${keyword}": ${show(value)}`).join(", ")} at ${place}`;
  };
  return new ErrandError("invalid_schema", `No value can satisfy this schema: ${explain(root, "#")}.`);
}

function neededBy(root: JsonSchema, schema: JsonSchema, place: string): [part: unknown, place: string][] {
  const parts: [unknown, string][] = [];
  if (typeof schema.$ref === "string") parts.push([resolveReference(root, schema.$ref), schema.$ref]);
  for (const [index, part] of listOf(schema.allOf).entries())
    parts.push([part, placeOf(place, "allOf", index)]);
  const required = new Set(listOf(schema.required));
  for (const [name, part] of Object.entries(propertiesOf(schema))) {
    if (required.has(name)) parts.push([part, placeOf(place, "properties", name)]);
  }
  if (Number(schema.minItems) > 0 && !schema.prefixItems) parts.push([schema.items, placeOf(place, "items")]);
  return parts;
}
