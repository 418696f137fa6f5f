import { flatten, resolveReference } from "../../../shared/json-schema/flatten.js";
import {
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../shared/json-schema/json-schema.js";
import { FORMATS } from "../grammar/formats.js";

/** The one property of the object that holds a reply, for a server that takes only objects. */
export const ENVELOPE = "reply";

const SHARED_FORMATS: unknown[] = ["date", "time", "date-time", "uuid"];
const NUMBER_BOUNDS = ["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"];
const COUNTS = { string: ["minLength", "maxLength"], array: ["minItems", "maxItems"] };
/** llama-server unrolls a count, and at 2,000 drops its whole grammar without a word. */
const MAX_COUNT = 200;
const SHAPING = ["type", "const", "enum", "properties", "$ref", "allOf", "anyOf", "oneOf"];
/** Spelled out, because llama-server takes a schema without a type for an object. */
const ANYTHING: JsonSchema = { type: ["string", "number", "boolean", "null", "array", "object"] };

export function isPlainObjectSchema(schema: JsonSchema): boolean {
  return schema.type === "object" && !schema.anyOf && !schema.oneOf && !schema.$ref;
}

/**
 * A schema in the few keywords that servers agree on. It admits every value that `root` does, and validation
 * enforces the rest. Patterns are left out: llama-server refuses some, and for one with `\d` it drops its grammar.
 */
export function portableSchema(root: JsonSchema, isEnveloped = false): JsonSchema {
  const names = new Map<unknown, string>();
  const $defs: Record<string, JsonSchema> = {};

  const referTo = (target: unknown): JsonSchema => {
    const name = names.get(target) ?? `d${names.size}`;
    names.set(target, name);
    return { $ref: `#/$defs/${name}` };
  };

  const convert = (schema: unknown): JsonSchema => {
    if (!isJsonObject(schema)) return referTo(ANYTHING);
    // What is folded together may hold itself, so it is written once and referred to.
    if (schema.allOf || (schema.$ref && schema.properties)) return referTo(schema);
    return schema.$ref ? referTo(resolveReference(root, schema.$ref)) : convertFlat(schema);
  };

  const convertFlat = (schema: JsonSchema): JsonSchema => {
    const note = typeof schema.description === "string" && { description: schema.description };
    if ("const" in schema) return { ...note, const: schema.const };
    if (schema.enum) return { ...note, enum: schema.enum };
    const branches = branchesOf(schema);
    // Servers read a union or what stands beside it, never both. Either alone admits enough.
    const isUnion = branches.length > 0 && !schema.properties && branches.every(isShaped);
    const forms = isUnion ? branches.map(convert) : typesOf(schema).map((type) => formOf(type, schema));
    if (forms.length === 0) return referTo(ANYTHING);
    return forms.length === 1 && !forms[0]?.$ref ? { ...note, ...forms[0] } : { ...note, anyOf: forms };
  };

  const formOf = (type: unknown, schema: JsonSchema): JsonSchema => {
    if (type === "object") return { type, ...membersOf(schema, convert) };
    if (type === "array") {
      const items = [...listOf(schema.prefixItems), schema.items]
        .filter((item) => item !== false)
        .map(convert);
      if (items.length === 0) return { const: [] };
      return {
        type,
        items: items.length === 1 ? items[0] : { anyOf: items },
        ...bounds(schema, COUNTS.array, MAX_COUNT),
      };
    }
    if (type === "string" && SHARED_FORMATS.includes(schema.format)) return { type, format: schema.format };
    if (type === "string") {
      const maxLength = schema.minLength ? undefined : FORMATS.get(schema.format)?.maxLength;
      return { type, ...bounds({ maxLength, ...schema }, COUNTS.string, MAX_COUNT) };
    }
    if (type !== "number" && type !== "integer") return { type };
    return { type, ...bounds(schema, NUMBER_BOUNDS, 2 ** 31 - 1) };
  };

  const whole = isEnveloped ? convert(root) : convertFlat(flatten(root, root));
  // Converting a definition may add more, which the loop then reaches.
  for (const [target, name] of names) $defs[name] = convertFlat(flatten(root, target));
  const envelope = { type: "object", properties: { [ENVELOPE]: whole }, required: [ENVELOPE] };
  return {
    ...(isEnveloped ? { ...envelope, additionalProperties: false } : whole),
    ...(names.size > 0 && { $defs }),
  };
}

function isShaped(schema: unknown): boolean {
  return isJsonObject(schema) && SHAPING.some((keyword) => keyword in schema);
}

/** A branch of `x-span-of` only favours some of what another branch admits. */
function branchesOf(schema: JsonSchema): unknown[] {
  return listOf(schema.anyOf ?? schema.oneOf).filter(
    (branch) => branch !== false && !(isJsonObject(branch) && "x-span-of" in branch),
  );
}

function typesOf(schema: JsonSchema): unknown[] {
  if (schema.type !== undefined) return [schema.type].flat();
  if (schema.properties) return ["object"];
  return "x-span-of" in schema ? ["string"] : [];
}

function membersOf(schema: JsonSchema, convert: (schema: unknown) => JsonSchema): JsonSchema {
  const required = listOf(schema.required).map(String);
  const others = schema.patternProperties ? true : (schema.additionalProperties ?? true);
  const members = new Map(Object.entries(propertiesOf(schema)).filter(([, member]) => member !== false));
  for (const name of required) if (!members.has(name)) members.set(name, others);
  return {
    properties: Object.fromEntries([...members].map(([name, member]) => [name, convert(member)])),
    required,
    // Always stated, because llama-server takes its absence for `false`.
    additionalProperties: isShaped(others) ? convert(others) : others !== false,
  };
}

/** Those of the keywords that hold a whole number within `most` of zero. */
function bounds(schema: JsonSchema, keywords: readonly string[], most: number): JsonSchema {
  const isKept = (value: unknown) => Number.isInteger(value) && Math.abs(Number(value)) <= most;
  return Object.fromEntries(keywords.flatMap((name) => (isKept(schema[name]) ? [[name, schema[name]]] : [])));
}
