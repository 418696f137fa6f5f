import { z } from "zod";
import { describeIssues, ErrandError, messageOf } from "../../shared/errors.js";
import { confidenceShape } from "../../shared/run/confidence.js";
import { exampleSchema, toolNameSchema } from "../../shared/run/tool-definition.js";
import type { LoadOptions } from "../model/load.js";
import {
  type DatabaseAccess,
  type Effect,
  MAX_TIMEOUT_MS,
  type OpenOptions,
  type OpenTools,
  type StartOptions,
  type Tool,
  type ToolSource,
} from "./tool.js";

/** A tool that was checked, with its defaults filled in. */
export interface ReadyTool extends Omit<Tool, "breaker"> {
  effect: Effect;
  timeoutMs: number;
  breaker: { failures: number; cooldownMs: number } | undefined;
  /** For callers and reviewers, so without the known values, which are many and may be private. */
  jsonSchema: Record<string, unknown>;
  /** It came with a request, so its name and its schema could be anything. */
  isInline?: boolean;
}

export interface Toolbox {
  tools: ReadonlyMap<string, ReadyTool>;
  /** What `loadModels` should know of the tools. */
  needs: Pick<LoadOptions, "needsEmbedder" | "defersModel">;
  start(options: StartOptions): Promise<void>;
  describeAccess(): Promise<DatabaseAccess[]>;
  close(): Promise<void>;
}

const isFunction = (value: unknown) => typeof value === "function";
const positive = z.int().min(1);
const effectSchema = z.enum(["read", "idempotent", "write"]);

// biome-ignore lint/suspicious/noExplicitAny: the schema is known only once the tool's source is open
type UntypedInput = Record<string, any>;

/** What a config may set for any tool by its name, such as one that is built in. */
export const overridesSchema = z.strictObject({
  ...confidenceShape,
  /** Only for an MCP server's tool. Any other knows its own. */
  effect: effectSchema.optional(),
  /** A tool whose own is a function keeps that too, so this can only hold more of its calls. */
  needsApproval: z
    .custom<NonNullable<Tool<z.ZodType<UntypedInput>>["needsApproval"]>>(
      (value) => typeof value === "boolean" || isFunction(value),
      "must be a boolean or a function",
    )
    .optional(),
  concurrency: positive.optional(),
  rate: z.strictObject({ limit: positive, perMs: positive }).optional(),
  breaker: z
    .union([
      z.literal(false),
      z.strictObject({ failures: positive.default(10), cooldownMs: positive.default(10_000) }),
    ])
    .optional(),
  fallback: z.string().optional(),
});
type Overrides = z.output<typeof overridesSchema>;

export interface ToolboxOptions extends OpenOptions {
  toolOverrides?: Record<string, Overrides> | undefined;
}

const definitionSchema = overridesSchema.extend({
  name: toolNameSchema,
  description: z.string().regex(/\S/, "must not be empty"),
  instructions: z.string().optional(),
  inputSchema: z.instanceof(z.ZodType, { error: "must be a zod 4 schema, such as z.object({})" }),
  effect: effectSchema.default("write"),
  withEffect: z.custom<NonNullable<Tool["withEffect"]>>(isFunction, "must be a function").optional(),
  examples: z.array(exampleSchema).optional(),
  timeoutMs: positive.max(MAX_TIMEOUT_MS).default(60_000),
  breaker: overridesSchema.shape.breaker.unwrap().prefault({}),
  relevance: z.custom(isFunction, "must be a function").optional(),
  holds: z.custom(isFunction, "must be a function").optional(),
  isVersatile: z.boolean().optional(),
  planning: z.custom<Tool["planning"]>().optional(),
  report: z.custom(isFunction, "must be a function").optional(),
  offer: z.custom(isFunction, "must be a function").optional(),
  role: z.enum(["composite", "part", "agent"]).optional(),
  execute: z.custom(isFunction, "must be a function"),
});

/** Opens each source and checks each tool. A mistake is an `invalid_config` that names the tool. */
export async function openToolbox(
  entries: (Tool | ToolSource)[],
  { toolOverrides = {}, ...options }: ToolboxOptions,
): Promise<Toolbox> {
  const overrides = new Map(Object.entries(toolOverrides));
  const opened: OpenTools[] = [];
  const close = async () => void (await Promise.allSettled(opened.map((source) => source.close?.())));
  try {
    const tools = new Map<string, ReadyTool>();
    for (const entry of entries) {
      const source = "open" in entry ? await entry.open(options) : undefined;
      if (source) opened.push(source);
      for (const definition of source?.tools ?? [entry as Tool]) {
        if (tools.has(definition.name))
          throw badTool(
            definition,
            "another tool has the same name, so give one of them another, or a prefix",
          );
        tools.set(definition.name, await prepareTool(definition, overrides.get(definition.name)));
      }
    }
    for (const name of overrides.keys()) {
      if (tools.has(name)) continue;
      const message = `toolOverrides names "${name}", which is no tool. The tools: ${[...tools.keys()].join(", ")}.`;
      throw new ErrandError("invalid_config", message);
    }
    for (const tool of tools.values()) checkFallbacks(tool, tools);
    const start = async (started: StartOptions) => {
      for (const source of opened) await source.start?.(started);
    };
    const embedding = opened.filter(({ worksFromEmbedder }) => worksFromEmbedder).length;
    const needs = {
      needsEmbedder: embedding > 0,
      defersModel: embedding > 0 && embedding === entries.length,
    };
    const describeAccess = async () =>
      (await Promise.all(opened.map((source) => source.describeAccess?.()))).flatMap(
        (access) => access ?? [],
      );
    return { tools, needs, start, describeAccess, close };
  } catch (error) {
    await close();
    throw error;
  }
}

export async function prepareTool(declared: Tool, overrides: Overrides = {}): Promise<ReadyTool> {
  const definition = withEffect(declared, overrides.effect);
  const parsed = definitionSchema.safeParse(definition);
  if (!parsed.success) throw badTool(definition, describeIssues(parsed.error));
  const given: Omit<Overrides, "effect"> = Object.fromEntries(
    Object.entries(overrides).filter(([, value]) => value !== undefined),
  );
  const fields = { ...parsed.data, ...given };

  const inputSchema = refusingUnknownFields(definition.inputSchema);
  for (const { query, input } of definition.examples ?? []) {
    const { error } = await inputSchema.safeParseAsync(input);
    if (error)
      throw badTool(
        definition,
        `its example ${JSON.stringify(query)} does not fit: ${describeIssues(error)}`,
      );
  }
  let jsonSchema: Record<string, unknown>;
  try {
    jsonSchema = z.toJSONSchema(inputSchema, {
      io: "input",
      override: ({ jsonSchema }) => delete jsonSchema.examples,
    });
  } catch (error) {
    throw badTool(definition, `its input must be JSON: ${messageOf(error)}`);
  }
  // Methods of a class are neither copied by a spread nor of use without their instance.
  return {
    ...fields,
    inputSchema,
    jsonSchema,
    // A composite's failures are those of its steps, which have breakers of their own.
    breaker: (definition.role !== "composite" && fields.breaker) || undefined,
    needsApproval: approvalOf(definition, overrides.needsApproval),
    relevance: definition.relevance?.bind(definition),
    holds: definition.holds?.bind(definition),
    report: definition.report?.bind(definition),
    offer: definition.offer?.bind(definition),
    execute: definition.execute.bind(definition),
  };
}

/** The tool is made anew, since what it makes of a failure, and whether it asks for approval, follow from its effect. */
function withEffect(definition: Tool, effect: Effect | undefined): Tool {
  if (effect === undefined) return definition;
  if (definition.withEffect) return definition.withEffect(effect);
  throw badTool(
    definition,
    "toolOverrides sets its effect, which only an MCP server's tool takes from there",
  );
}

/** A tool's own function knows what no config does, such as that a file would be replaced, so it is never dropped. */
function approvalOf(definition: Tool, override: Tool["needsApproval"]): Tool["needsApproval"] {
  if (typeof definition.needsApproval !== "function") return override ?? definition.needsApproval;
  const own = definition.needsApproval.bind(definition);
  if (override === false)
    throw badTool(
      definition,
      "it decides from each input whether it needs approval, and toolOverrides cannot turn that off",
    );
  if (typeof override !== "function") return override ?? own;
  return async (input) => (await own(input)) || override(input);
}

/** A plain `z.object` drops a misspelt field in silence, and the call would run without it. */
function refusingUnknownFields(schema: z.ZodType): z.ZodType {
  return schema instanceof z.ZodObject && !schema.def.catchall ? schema.strict() : schema;
}

function checkFallbacks(first: ReadyTool, tools: ReadonlyMap<string, ReadyTool>): void {
  const seen = new Set([first.name]);
  for (let name = first.fallback; name !== undefined; name = tools.get(name)?.fallback) {
    if (!tools.has(name)) throw badTool(first, `its fallback "${name}" is no tool`);
    if (seen.has(name)) throw badTool(first, `its fallbacks lead back to "${name}"`);
    seen.add(name);
  }
}

function badTool({ name }: { name?: unknown }, problem: string): ErrandError {
  const which = typeof name === "string" ? `The tool "${name}"` : "A tool";
  return new ErrandError("invalid_config", `${which} is not valid: ${problem}.`);
}
