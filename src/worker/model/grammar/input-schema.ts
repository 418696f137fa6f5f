import { z } from "zod";
import { ErrandError, messageOf } from "../../../shared/errors.js";
import { formsOf, relocate } from "../../../shared/json-schema/flatten.js";
import type { JsonSchema } from "../../../shared/json-schema/json-schema.js";
import { normalise } from "../../../shared/json-schema/normalise.js";
import { compileSchema } from "./compile.js";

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
