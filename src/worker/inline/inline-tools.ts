import { createHash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { describeIssues, ErrandError, messageOf } from "../../shared/errors.js";
import type { ToolDefinition } from "../../shared/tool-definition.js";
import { fromJsonSchema } from "../tools/from-json-schema.js";
import type { ReadyTool } from "../tools/toolbox.js";
import { closeObjects } from "./close-objects.js";
import { parseInTime } from "./parse-in-time.js";

const MAX_TOOLS = 1024;
const MAX_JSON_LENGTH = 8 * 2 ** 20;

/** Makes tools of definitions. The same definition gives the same object, by which the router keeps its work. */
export class InlineTools {
  readonly #tools = new LRUCache<string, ReadyTool>({ max: MAX_TOOLS, maxSize: MAX_JSON_LENGTH });

  /** Throws `invalid_tool`, naming the first that cannot be used. */
  async of(definitions: ToolDefinition[]): Promise<ReadonlyMap<string, ReadyTool>> {
    const tools = new Map<string, ReadyTool>();
    for (const definition of definitions) {
      const json = JSON.stringify(definition);
      const key = createHash("sha256").update(json).digest("base64");
      // Compiling hundreds of schemas must not hold up the worker's other runs.
      if (!this.#tools.has(key)) await nextTurn();
      const tool = this.#tools.get(key) ?? toolOf(definition);
      this.#tools.set(key, tool, { size: json.length });
      tools.set(tool.name, tool);
    }
    return tools;
  }
}

function toolOf({ name, description, parameters, examples }: ToolDefinition): ReadyTool {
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
