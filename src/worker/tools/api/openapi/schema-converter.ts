import { isLongNumber } from "../../../../shared/json.js";
import { flatten } from "../../../../shared/json-schema/flatten.js";
import {
  isJsonObject,
  type JsonSchema,
  listOf,
  propertiesOf,
} from "../../../../shared/json-schema/json-schema.js";
import { firstSentence } from "../../../toolkit/wording.js";
import { follow, type Node } from "./document.js";

const MAX_DESCRIPTION_LENGTH = 100;
/** Keywords that mean the same in both dialects and hold no schema. Any that is left out, the server checks. */
const PLAIN =
  /^(type|enum|const|default|format|pattern|multipleOf|uniqueItems|(min|max)(imum|Length|Items|Properties))$/;

/** Turns the schemas of one operation into JSON Schema 2020-12 for a request, which needs only `definitions`. */
export class SchemaConverter {
  readonly definitions: Record<string, JsonSchema> = {};
  readonly #converted = new Map<unknown, { name: string; schema: JsonSchema }>();

  constructor(private readonly document: Node) {}

  /** A schema is written out where it is first met, and referred to from then on, which is what ends a recursion. */
  convert(source: unknown, enclosingUnions: unknown[] = []): JsonSchema {
    const known = this.#converted.get(source);
    if (known) {
      this.definitions[known.name] = known.schema;
      return { $ref: `#/$defs/${known.name}` };
    }
    const flat = this.#flatten(source);
    const schema: JsonSchema = Object.fromEntries(Object.entries(flat).filter(([key]) => PLAIN.test(key)));
    const union = flat.oneOf ?? flat.anyOf;
    if (union || flat.properties || flat.items || flat.prefixItems || isJsonObject(flat.additionalProperties))
      this.#converted.set(source, { name: `schema${this.#converted.size}`, schema });

    const description = firstSentence(flat.description, MAX_DESCRIPTION_LENGTH);
    Object.assign(schema, description && { description }, this.#members(flat));
    // These only name a width, and would lengthen each prompt.
    if (/^(int\d+|float|double)$/.test(String(schema.format))) delete schema.format;
    if (flat.items !== undefined) schema.items = this.convert(flat.items);
    if (flat.prefixItems) schema.prefixItems = listOf(flat.prefixItems).map((item) => this.convert(item));
    // Branches that only a discriminator tells apart overlap, so `oneOf` would refuse them all. And a branch
    // that inherits from its own union must not contain that union again.
    if (union && !enclosingUnions.includes(union))
      schema.anyOf = listOf(union).map((branch) => this.convert(branch, [...enclosingUnions, union]));
    upgradeBounds(flat, schema);
    if (flat.nullable === true) admitNull(schema);
    return schema;
  }

  #flatten(source: unknown): JsonSchema {
    // For its errors, which speak of the document where those of `flatten` do not.
    for (const part of [source, ...listOf(follow(this.document, source).allOf)]) follow(this.document, part);
    return source === false ? { not: {} } : flatten(this.document, source);
  }

  #members(flat: JsonSchema): JsonSchema {
    const all = Object.entries(propertiesOf(flat));
    const readOnly = all.filter(([, property]) => this.#flatten(property).readOnly).map(([name]) => name);
    const writable = all.filter(([name]) => !readOnly.includes(name));
    const required = [...new Set(listOf(flat.required))].filter((name) => !readOnly.includes(String(name)));
    const others = flat.patternProperties ? true : flat.additionalProperties;
    const members: JsonSchema = flat.not && Object.keys(flat.not).length === 0 ? { not: {} } : {};
    if (flat.properties) {
      members.type = flat.type ?? "object";
      members.properties = Object.fromEntries(
        writable.map(([name, property]) => [name, this.convert(property)]),
      );
    }
    if (required.length > 0) members.required = required;
    if (others !== undefined)
      members.additionalProperties = isJsonObject(others) ? this.convert(others) : others;
    return members;
  }
}

/** In 3.0, `exclusiveMinimum` is a flag on `minimum`. */
function upgradeBounds(flat: JsonSchema, schema: JsonSchema): void {
  for (const [exclusive, inclusive] of [
    ["exclusiveMinimum", "minimum"],
    ["exclusiveMaximum", "maximum"],
  ] as const) {
    const bound = flat[exclusive] === true ? flat[inclusive] : flat[exclusive];
    if (typeof bound === "number" || isLongNumber(String(bound))) schema[exclusive] = bound;
    if (flat[exclusive] === true) delete schema[inclusive];
  }
}

function admitNull(schema: JsonSchema): void {
  if (schema.type !== undefined) schema.type = [...new Set([schema.type, "null"].flat())];
  if (Array.isArray(schema.enum)) schema.enum = [...new Set([...schema.enum, null])];
  if (Array.isArray(schema.anyOf)) schema.anyOf = [...schema.anyOf, { type: "null" }];
}
