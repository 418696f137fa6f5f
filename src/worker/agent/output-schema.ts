import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { z } from "zod";
import { describeIssues, ErrandError, messageOf } from "../../shared/errors.js";
import { toJson } from "../../shared/json.js";
import type { JsonSchema } from "../../shared/json-schema/json-schema.js";
import { wrapSchema } from "../../shared/json-schema/wrap-schema.js";
import { parseRounding } from "../../shared/parse-rounding.js";
import { asksForWrittenOutput, type CheckedRequest, definitionsIn } from "../../shared/run/request.js";
import { OUTPUT_TOOL } from "../../shared/run/step.js";
import { delegating } from "../toolkit/from-json-schema.js";
import { inlineTool, SchemaChecker, withCheckedExamples } from "../toolkit/inline-tool.js";
import type { ReadyTool } from "../toolkit/toolbox.js";
import type { Agent } from "./agent-definition.js";

const FIELD = "value";

/** What a named agent checks in code, beyond what JSON Schema can say. */
export interface OwnChecks {
  parser: z.ZodType;
  validators: NonNullable<Agent["validators"]>;
  variables: z.ZodObject;
}

const BOUNDS = { max: 1024, maxSize: 8 * 2 ** 20 };

/** What a request or its agent asks of the run's output. */
export class OutputSchema {
  readonly #checked: z.ZodType;
  /** A tool's input is an object, so any other output is a field of one. */
  readonly isWrapped: boolean;
  #tool: ReadyTool | undefined;

  /** Throws `invalid_schema`. */
  constructor(
    private readonly schema: JsonSchema,
    private readonly own?: OwnChecks,
    /** For a schema that a caller wrote. */
    private readonly checker?: SchemaChecker,
  ) {
    try {
      this.#checked = delegating(schema, checker?.delegateFor("the output", schema) ?? (() => undefined));
    } catch (cause) {
      const message = `The "output" cannot be used. ${messageOf(cause)}`;
      throw new ErrandError("invalid_schema", message, { cause });
    }
    this.isWrapped = schema.type !== "object";
  }

  /** The tool that the model calls to write the output itself. */
  get tool(): ReadyTool {
    const { schema } = this;
    const { description } = schema;
    this.#tool ??= inlineTool(
      {
        name: OUTPUT_TOOL,
        description: typeof description === "string" ? description : "Give what the request asks for",
        parameters: this.isWrapped ? wrapSchema(schema, FIELD) : schema,
      },
      this.checker,
    );
    return this.#tool;
  }

  /** The output that a call to that tool stands for. */
  valueIn(input: Record<string, unknown>): unknown {
    return this.isWrapped ? input[FIELD] : input;
  }

  /** What is wrong with a value, if anything. */
  async problemWith(value: unknown): Promise<string | undefined> {
    const { error } = await this.#checked.safeParseAsync(value);
    return error && describeIssues(error);
  }

  /** The same by an agent's own checks, for a value that fits the schema. */
  async validate(value: unknown, request: CheckedRequest, signal: AbortSignal): Promise<string | undefined> {
    if (!this.own) return undefined;
    const { data, error } = await parseRounding(this.own.parser, value);
    if (error) return `${describeIssues(error)}.`;
    const { query = "", context } = request;
    const variables = (await parseRounding(this.own.variables, request.variables ?? {})).data ?? {};
    for (const validator of this.own.validators) {
      const problem: unknown = await validator(data, { query, context, variables, signal });
      if (typeof problem === "string") return problem || "A validator refused it.";
      // A predicate's false must not pass for approval.
      if (problem === false) return "A validator refused it.";
    }
    return undefined;
  }

  /** The value with the defaults and transforms of an agent's schema. One that only a reviewer passed stays as it is. */
  async finish(value: unknown): Promise<unknown> {
    const parsed = this.own && (await parseRounding(this.own.parser, value).catch(() => undefined));
    return parsed?.success ? JSON.parse(toJson(parsed.data) ?? "null") : value;
  }
}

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
  if (!cache.has(key)) await setImmediate();
  const made = cache.get(key) ?? (await make(source));
  const value = cache.get(key) ?? made;
  cache.set(key, value, { size: json.length });
  return value;
}
