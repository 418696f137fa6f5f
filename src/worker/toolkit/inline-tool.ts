// Tools that come with a request, as definitions which the caller carries out.
import { describeIssues, ErrandError, isErrandError, messageOf } from "../../shared/errors.js";
import { toJson } from "../../shared/json.js";
import { closeObjects } from "../../shared/json-schema/close-objects.js";
import { type JsonSchema, listOf, mapSubschemas } from "../../shared/json-schema/json-schema.js";
import type { ToolDefinition } from "../../shared/run/tool-definition.js";
import { type Checked, type Delegate, delegating } from "./from-json-schema.js";
import { ProcessPool } from "./process/process-pool.js";
import type { ReadyTool } from "./toolbox.js";

/** With these, a check can take longer than the size of the schema times that of the value. */
const UNBOUNDED = /"(pattern\w*|format|\$\w*[rR]ef|uniqueItems)":/;
const MAX_SCHEMA_LENGTH = 10_000;
const MAX_WORK = 1e8;
/** For compiling, and for a machine that is busy. The process itself bounds the check. */
const TIMEOUT_MS = 120_000;

export interface CheckRequest {
  schemaJson: string;
  value: unknown;
}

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

/**
 * Checks values against schemas that callers wrote, whose patterns may backtrack and whose references may loop. Any
 * check that may be slow is made in a child process, where it holds up no other run.
 */
export class SchemaChecker {
  readonly #pool = new ProcessPool<CheckRequest, Checked>({
    entry: "#schema-process",
    settings: null,
    maxProcesses: 2,
    maxMemoryBytes: 2 ** 30,
    wording: { work: "check", afterTimeout: "", afterMemory: "" },
  });

  /** `owner` names the schema in the `invalid_schema` of a check that cannot be made. */
  delegateFor(owner: string, schema: JsonSchema): Delegate {
    const schemaJson = JSON.stringify(schema);
    const isPlain = schemaJson.length <= MAX_SCHEMA_LENGTH && !UNBOUNDED.test(schemaJson);
    return (value) => {
      if (isPlain && schemaJson.length * (toJson(value)?.length ?? 0) <= MAX_WORK) return undefined;
      return this.#pool.run({ schemaJson, value }, TIMEOUT_MS).catch((cause) => {
        if (isErrandError(cause) && cause.code === "unavailable") throw cause;
        const reason = messageOf(cause).trim().replace(/\.$/, "");
        const message = `The schema of ${owner} cannot check a value (${reason}): simplify its patterns and references.`;
        throw new ErrandError("invalid_schema", message, { cause });
      });
    };
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}
