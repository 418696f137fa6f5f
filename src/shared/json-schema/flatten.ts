import { ErrandError } from "../errors.js";
import { isJsonObject, type JsonSchema, listOf, mapSubschemas, propertiesOf } from "./json-schema.js";

export function resolveReference(root: JsonSchema, reference: unknown): unknown {
  const missing = () =>
    new ErrandError(
      "invalid_schema",
      `The $ref ${JSON.stringify(reference)} points to nothing in this schema. Use one such as "#/$defs/name".`,
    );
  if (typeof reference !== "string" || !/^#(\/|$)/.test(reference)) throw missing();
  let target: unknown = root;
  for (const part of reference.split("/").slice(1)) {
    const key = decodePart(part);
    if (typeof target !== "object" || target === null || !Object.hasOwn(target, key)) throw missing();
    target = Reflect.get(target, key);
  }
  return target;
}

function decodePart(part: string): string {
  const decoded = part.replace(/(%[0-9a-f]{2})+/gi, (run) =>
    new TextDecoder().decode(Uint8Array.from(run.split("%").slice(1), (hex) => Number.parseInt(hex, 16))),
  );
  return decoded.replaceAll("~1", "/").replaceAll("~0", "~");
}

/**
 * One schema that admits at least what both admit. Where both set a keyword, either value is a sound
 * bound, and validation enforces the other.
 */
export function merge(left: JsonSchema, right: JsonSchema): JsonSchema {
  const merged = { ...left, ...right };
  if (left.properties && right.properties) {
    const narrower = Object.entries(propertiesOf(right)).filter(
      ([name, schema]) => !Object.hasOwn(propertiesOf(left), name) || !admitsAnything(schema),
    );
    merged.properties = { ...propertiesOf(left), ...Object.fromEntries(narrower) };
  }
  if (left.patternProperties && right.patternProperties)
    merged.patternProperties = { ...left.patternProperties, ...right.patternProperties };
  if (left.required && right.required)
    merged.required = [...new Set([...listOf(left.required), ...listOf(right.required)])];
  if (listOf(left.prefixItems).length > listOf(right.prefixItems).length)
    merged.prefixItems = left.prefixItems;
  if (admitsAnything(left.not)) merged.not = left.not;
  return merged;
}

export function admitsAnything(schema: unknown): boolean {
  return schema === true || (isJsonObject(schema) && Object.keys(schema).length === 0);
}

/** Folds a schema's own `$ref` and `allOf` into it. Its properties and items stay as they are. */
export function flatten(
  root: JsonSchema,
  schema: unknown,
  join = merge,
  seen = new Set<unknown>(),
): JsonSchema {
  if (schema === false) return { not: {} };
  if (!isJsonObject(schema) || seen.has(schema)) return {};
  seen.add(schema);
  const { $ref, allOf, ...own } = schema;
  const parts = [...($ref === undefined ? [] : [resolveReference(root, $ref)]), ...listOf(allOf)];
  return [...parts.map((part) => flatten(root, part, join, seen)), own].reduce((left, right) =>
    join(left, right),
  );
}

/** The branches of a union, or the schema itself if it is none. */
export function branchesOf(schema: JsonSchema): JsonSchema[] {
  const branches = listOf(schema.anyOf ?? schema.oneOf).filter(isJsonObject);
  return branches.length > 0 ? branches.flatMap(branchesOf) : [schema];
}

/** The forms that `part` of `root` can take, each with what its `$ref`, its `allOf` and its union's other keywords say. */
export function formsOf(root: JsonSchema, part: unknown = root): JsonSchema[] {
  const whole = flatten(root, part);
  const { anyOf, oneOf, ...shared } = whole;
  return anyOf || oneOf ? branchesOf(whole).map((form) => merge(shared, flatten(root, form))) : [whole];
}

export function hasType(schema: JsonSchema, ...types: string[]): boolean {
  return [schema.type].flat().some((type) => types.includes(String(type)));
}

/** A schema as it must read once it is placed at `pointer` inside another. */
export function relocate(schema: JsonSchema, pointer: string): JsonSchema {
  const moved = mapSubschemas(schema, (subschema) => relocate(subschema, pointer));
  return typeof schema.$ref === "string" ? { ...moved, $ref: pointer + schema.$ref.slice(1) } : moved;
}
