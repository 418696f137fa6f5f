import { isJsonObject, type JsonSchema } from "./json-schema.js";

const HOLD_VALUES = ["const", "enum", "default", "examples"];
const HOLD_NAMES = [
  "properties",
  "patternProperties",
  "dependencies",
  "dependentSchemas",
  "$defs",
  "definitions",
];

/** The schema of an object whose only field, `name`, satisfies `schema`. */
export function wrapSchema({ $schema, $id, ...schema }: JsonSchema, name: string): JsonSchema {
  const ownAddress = typeof $id === "string" ? $id.split("#")[0] : "";

  const move = (part: unknown): unknown => {
    if (Array.isArray(part)) return part.map(move);
    // References within a schema that has an address of its own count from there.
    if (!isJsonObject(part) || (typeof part.$id === "string" && !part.$id.startsWith("#"))) return part;
    return mapValues(part, (value, keyword) => {
      if (keyword === "$ref" && typeof value === "string") return moveReference(value);
      if (HOLD_VALUES.includes(keyword)) return value;
      return HOLD_NAMES.includes(keyword) && isJsonObject(value) ? mapValues(value, move) : move(value);
    });
  };
  const moveReference = (reference: string) => {
    const [address, pointer = ""] = reference.split("#");
    const isMoved = (address === "" || address === ownAddress) && /^(\/|$)/.test(pointer);
    return isMoved ? `#/properties/${name}${pointer}` : reference;
  };

  return {
    ...($schema === undefined ? {} : { $schema }),
    ...(ownAddress ? { $id: ownAddress } : {}),
    type: "object",
    properties: { [name]: move(schema) },
    required: [name],
    additionalProperties: false,
  };
}

function mapValues(object: Record<string, unknown>, change: (value: unknown, key: string) => unknown) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));
}
