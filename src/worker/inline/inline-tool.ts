import { describeIssues, ErrandError, messageOf } from "../../shared/errors.js";
import type { ToolDefinition } from "../../shared/tool-definition.js";
import { fromJsonSchema } from "../tools/from-json-schema.js";
import type { ReadyTool } from "../tools/toolbox.js";
import { closeObjects } from "./close-objects.js";
import { parseInTime } from "./parse-in-time.js";

/** Throws `invalid_tool`, with the tool's name. */
export function inlineTool({ name, description, parameters, examples }: ToolDefinition): ReadyTool {
  try {
    const jsonSchema = closeObjects(parameters);
    const inputSchema = fromJsonSchema(jsonSchema);
    for (const { query, input } of examples ?? []) {
      const { error } = parseInTime(inputSchema, input, name);
      if (error)
        throw new Error(`Its example ${JSON.stringify(query)} does not fit: ${describeIssues(error)}.`);
    }
    return {
      name,
      description: description.trim() || name,
      inputSchema,
      jsonSchema,
      examples,
      isInline: true,
      effect: "read",
      timeoutMs: 0,
      breaker: undefined,
      execute() {
        throw new ErrandError("invalid_tool", `${name} is only a definition, which the caller carries out.`);
      },
    };
  } catch (cause) {
    throw new ErrandError("invalid_tool", `The tool "${name}" is not valid. ${messageOf(cause)}`, { cause });
  }
}
