import { createHash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { asksForWrittenOutput, type CheckedRequest, definitionsIn } from "../../shared/run/request.js";
import { inlineTool, SchemaChecker, withCheckedExamples } from "../toolkit/inline-tool.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import { OutputSchema } from "./output-schema.js";

const BOUNDS = { max: 1024, maxSize: 8 * 2 ** 20 };

export interface Compiled {
  /** They take the place of the worker's. */
  tools?: ReadonlyMap<string, ReadyTool>;
  output?: OutputSchema;
}

/** Compiles what requests bring. The same definition gives the same tool, by which the router keeps its work. */
export class RequestSchemas {
  readonly #tools = new LRUCache<string, ReadyTool>(BOUNDS);
  readonly #outputs = new LRUCache<string, OutputSchema>(BOUNDS);
  readonly #checker = new SchemaChecker();

  async compile(request: CheckedRequest): Promise<Compiled> {
    const output =
      request.output &&
      (await cached(
        this.#outputs,
        request.output,
        (schema) => new OutputSchema(schema, undefined, this.#checker),
      ));
    // Compiled now, so that a schema which cannot be used fails the run before any tool has.
    if (asksForWrittenOutput(request)) void output?.tool;
    const definitions = definitionsIn(request);
    if (definitions.length === 0) return { output };

    const tools = new Map<string, ReadyTool>();
    for (const definition of definitions)
      tools.set(
        definition.name,
        await cached(this.#tools, definition, (given) =>
          withCheckedExamples(inlineTool(given, this.#checker)),
        ),
      );
    return { tools, output };
  }

  close(): Promise<void> {
    return this.#checker.close();
  }
}

async function cached<Source, Value extends object>(
  cache: LRUCache<string, Value>,
  source: Source,
  make: (source: Source) => Value | Promise<Value>,
): Promise<Value> {
  const json = JSON.stringify(source);
  const key = createHash("sha256").update(json).digest("base64");
  // Compiling hundreds of schemas must not hold up the worker's other runs.
  if (!cache.has(key)) await nextTurn();
  const made = cache.get(key) ?? (await make(source));
  const value = cache.get(key) ?? made;
  cache.set(key, value, { size: json.length });
  return value;
}
