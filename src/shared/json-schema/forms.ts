import { flatten, merge } from "./flatten.js";
import { isJsonObject, type JsonSchema, listOf } from "./json-schema.js";
import { mapSubschemas } from "./subschemas.js";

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
