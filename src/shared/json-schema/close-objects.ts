import { isJsonObject, type JsonSchema, listOf, propertiesOf } from "./json-schema.js";

/** Under these, a narrower subschema could let more values through, or contradict its neighbour. */
const CONDITIONS = [
  "oneOf",
  "not",
  "if",
  "contains",
  "dependencies",
  "dependentSchemas",
  "dependentRequired",
];
const OWN_SHAPE = ["properties", "required", "patternProperties", "additionalProperties", "items"];
const OTHER_FIELDS = ["additionalProperties", "unevaluatedProperties", "propertyNames"];

/**
 * A copy in which an object that lists its `properties`, and says nothing of others, has no others. It admits
 * no value that `schema` refuses. An object that several schemas describe together is left as it is.
 */
export function closeObjects(schema: JsonSchema): JsonSchema {
  const root = structuredClone(schema);
  const closable: JsonSchema[] = [];
  const kept = new Set<unknown>();

  const keep = (part: unknown): void => {
    if (typeof part !== "object" || part === null || kept.has(part)) return;
    kept.add(part);
    for (const inner of Object.values(part)) keep(inner);
    if ("$ref" in part && typeof part.$ref === "string") keep(targetOf(part.$ref, root) ?? root);
  };
  const visit = (part: unknown): void => {
    if (!isJsonObject(part)) return;
    if (isJoint(part)) keep(part);
    if (kept.has(part)) return;
    if (listsAllFields(part, part === root)) closable.push(part);
    for (const inner of subschemasOf(part)) visit(inner);
  };
  visit(root);

  for (const part of closable) if (!kept.has(part)) part.additionalProperties = false;
  return root;
}

function isJoint(schema: JsonSchema): boolean {
  const shapes = [
    OWN_SHAPE.some((keyword) => keyword in schema),
    schema.anyOf,
    schema.$ref,
    ...listOf(schema.allOf),
  ];
  return shapes.filter(Boolean).length > 1 || CONDITIONS.some((keyword) => keyword in schema);
}

function listsAllFields(schema: JsonSchema, isRoot: boolean): boolean {
  if (!isJsonObject(schema.properties) || OTHER_FIELDS.some((keyword) => keyword in schema)) return false;
  const names: unknown[] = Object.keys(schema.properties);
  // With no properties, a tool takes no input, but a field takes any object.
  const least = Number(schema.minProperties ?? (isRoot ? 0 : 1));
  return names.length >= least && listOf(schema.required).every((name) => names.includes(name));
}

function subschemasOf(schema: JsonSchema): unknown[] {
  const { items, prefixItems, additionalProperties, anyOf, allOf, $defs, definitions } = schema;
  const named = [propertiesOf(schema), $defs, definitions].filter(isJsonObject).flatMap(Object.values);
  return [...named, ...[items, prefixItems, additionalProperties, anyOf, allOf].flat()];
}

function targetOf(reference: string, root: JsonSchema): unknown {
  if (!reference.startsWith("#/")) return undefined;
  return reference
    .split("/")
    .slice(1)
    .reduce<unknown>((outer, name) => Object(outer)[name], root);
}
