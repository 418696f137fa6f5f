import { z } from "zod";
import { compileSchema } from "../../worker/model/grammar/compile.js";
import { ErrandError, messageOf } from "../errors.js";
import { flatten, merge } from "./flatten.js";
import { isJsonObject, type JsonSchema, listOf } from "./json-schema.js";
import { normalise } from "./normalise.js";
import { mapSubschemas } from "./subschemas.js";

/** A tool's input as normalised JSON Schema, known to compile. */
export function inputSchemaOf(tool: { name: string; inputSchema: z.ZodType | JsonSchema }): JsonSchema {
  try {
    const schema = normalise(asJsonSchema(tool.inputSchema));
    const forms = formsOf(schema);
    if (forms.some(({ type }) => type !== undefined && ![type].flat().includes("object"))) {
      throw new Error("It must be an object or a union of objects");
    }
    const input = forms.every(({ type }) => type === "object") ? schema : asObject(schema);
    compileSchema(input);
    return input;
  } catch (cause) {
    const reason = messageOf(cause).replace(/\.$/, "");
    throw new ErrandError(
      "invalid_tool",
      `The input schema of tool "${tool.name}" cannot be used. ${reason}.`,
      { cause },
    );
  }
}

/** Without a type, the model could write a bare value. A part that refers to the whole still takes one. */
function asObject(schema: JsonSchema): JsonSchema {
  if (!JSON.stringify(schema).includes('"$ref":"#"')) return { ...schema, type: "object" };
  const whole = relocate(schema, "#/$defs/whole");
  return normalise({ ...whole, type: "object", $defs: { whole } });
}

function asJsonSchema(schema: z.ZodType | JsonSchema): JsonSchema {
  if (!(schema instanceof z.ZodType)) return schema;
  return z.toJSONSchema(schema, {
    io: "input",
    override({ zodSchema, jsonSchema }) {
      const { def } = zodSchema._zod;
      // Zod would drop any other key, so there is no use in letting the model write one.
      if (def.type === "object" && jsonSchema.type === "object") jsonSchema.additionalProperties ??= false;
      // JSON Schema drops a pattern's flags, and without them it would rule out valid text.
      const checks = [def, ...(def.checks ?? []).map((check) => check._zod.def)];
      if (checks.some((check) => "pattern" in check && /[imsv]/.test(Object(check.pattern).flags ?? ""))) {
        delete jsonSchema.pattern;
        delete jsonSchema.allOf;
      }
    },
  });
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
