import { z } from "zod";
import { ErrandError, messageOf } from "../../../shared/errors.js";
import { compileSchema } from "../../grammar/compile.js";
import { isJsonObject, type JsonSchema, listOf } from "../../grammar/json-schema.js";

/** A tool's input as JSON Schema, known to compile. */
export function inputSchemaOf(tool: { name: string; inputSchema: z.ZodType | JsonSchema }): JsonSchema {
  try {
    const { $schema: _, ...schema } = asJsonSchema(tool.inputSchema);
    const forms = branchesOf(schema);
    if (forms.some(({ type }) => type !== undefined && ![type].flat().includes("object"))) {
      throw new Error("It must be an object or a union of objects");
    }
    compileSchema(schema);
    return schema;
  } catch (cause) {
    const reason = messageOf(cause).replace(/\.$/, "");
    throw new ErrandError(
      "invalid_tool",
      `The input schema of tool "${tool.name}" cannot be used. ${reason}.`,
      { cause },
    );
  }
}

function asJsonSchema(schema: z.ZodType | JsonSchema): JsonSchema {
  if (!(schema instanceof z.ZodType)) return schema;
  return z.toJSONSchema(schema, {
    io: "input",
    override({ jsonSchema }) {
      // Zod would drop any other key, so there is no use in letting the model write one.
      if (jsonSchema.type === "object") jsonSchema.additionalProperties ??= false;
    },
  });
}

/** The branches of a union, or the schema itself if it is none. */
export function branchesOf(schema: JsonSchema): JsonSchema[] {
  const branches = listOf(schema.anyOf ?? schema.oneOf).filter(isJsonObject);
  return branches.length > 0 ? branches.flatMap(branchesOf) : [schema];
}

export function hasType(schema: JsonSchema, ...types: string[]): boolean {
  return [schema.type].flat().some((type) => types.includes(String(type)));
}

/** A copy in which each direct subschema is replaced. `name` is set for a property. */
export function mapSubschemas(
  schema: JsonSchema,
  replace: (subschema: JsonSchema, name?: string) => JsonSchema,
): JsonSchema {
  const copy = { ...schema };
  const visit = (value: unknown, name?: string) => (isJsonObject(value) ? replace(value, name) : value);
  for (const keyword of [
    "items",
    "prefixItems",
    "additionalProperties",
    "propertyNames",
    "anyOf",
    "oneOf",
    "allOf",
  ]) {
    const value = schema[keyword];
    if (value !== undefined)
      copy[keyword] = Array.isArray(value) ? value.map((item) => visit(item)) : visit(value);
  }
  for (const keyword of ["properties", "$defs"]) {
    const members = schema[keyword];
    if (!isJsonObject(members)) continue;
    copy[keyword] = Object.fromEntries(
      Object.entries(members).map(([name, value]) => [
        name,
        visit(value, keyword === "properties" ? name : undefined),
      ]),
    );
  }
  return copy;
}

/** A schema as it must read once it is placed at `pointer` inside another. */
export function relocate(schema: JsonSchema, pointer: string): JsonSchema {
  const moved = mapSubschemas(schema, (subschema) => relocate(subschema, pointer));
  return typeof schema.$ref === "string" ? { ...moved, $ref: pointer + schema.$ref.slice(1) } : moved;
}
