import { describeIssues, ErrandError, messageOf } from "../../shared/errors.js";
import { closeObjects } from "../../shared/json-schema/close-objects.js";
import { type JsonSchema, listOf } from "../../shared/json-schema/json-schema.js";
import { mapSubschemas } from "../../shared/json-schema/subschemas.js";
import type { ToolDefinition } from "../../shared/run/tool-definition.js";
import { delegating } from "./from-json-schema.js";
import type { SchemaChecker } from "./inline/schema-checker.js";
import type { ReadyTool } from "./toolbox.js";

/** Throws `invalid_tool`, with the tool's name. Without a checker, its schema is trusted. */
export function inlineTool(
  { name, description, parameters, examples }: ToolDefinition,
  checker?: SchemaChecker,
): ReadyTool {
  try {
    const jsonSchema = closeObjects(withNumericEnums(parameters));
    const inputSchema = delegating(jsonSchema, checker?.delegateFor(name, jsonSchema) ?? (() => undefined));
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
    throw invalidTool(name, cause);
  }
}

/** Throws `invalid_tool` if an example does not fit. */
export async function withCheckedExamples(tool: ReadyTool): Promise<ReadyTool> {
  try {
    for (const { query, input } of tool.examples ?? []) {
      const { error } = await tool.inputSchema.safeParseAsync(input);
      if (error)
        throw new Error(`Its example ${JSON.stringify(query)} does not fit: ${describeIssues(error)}.`);
    }
    return tool;
  } catch (cause) {
    throw Object(cause).retryable ? cause : invalidTool(tool.name, cause);
  }
}

function invalidTool(name: string, cause: unknown): ErrandError {
  return new ErrandError("invalid_tool", `The tool "${name}" is not valid. ${messageOf(cause)}`, { cause });
}

/** Definitions are often written with an enum of numbers in quotes, which as it stands no value could satisfy. */
function withNumericEnums(schema: JsonSchema): JsonSchema {
  const values = listOf(schema.enum);
  const isQuoted = (value: unknown) => typeof value === "string" && /^-?\d{1,15}(\.\d+)?$/.test(value);
  const isMeant =
    (schema.type === "integer" || schema.type === "number") && values.length > 0 && values.every(isQuoted);
  return isMeant ? { ...schema, enum: values.map(Number) } : mapSubschemas(schema, withNumericEnums);
}
