import { z } from "zod";
import { confidenceShape } from "./confidence.js";
import { describeIssues, ErrandError } from "./errors.js";
import { toJson } from "./json.js";
import { jsonSchemaSchema, type ToolDefinition, toolDefinitionSchema } from "./tool-definition.js";

export const DEFAULT_POOL = "default";
export const DEFAULT_TENANT = "default";
export const DEFAULT_PRIORITY = 100;

const DAY_MS = 86_400_000;

export const poolSchema = z.string().regex(/^[\w.-]{1,64}$/, "use 1 to 64 letters, digits, _, - or .");
export const tenantSchema = z
  .string()
  .min(1)
  .max(200)
  .refine((name) => name.isWellFormed(), "has half of a character");
const toolNameSchema = z.string().min(1).max(128);
const toolSchema = z.union([toolNameSchema, toolDefinitionSchema], {
  error: ({ input, errors }) => describeIssues({ issues: errors[typeof input === "string" ? 0 : 1] ?? [] }),
});

export const requestSchema = z
  .strictObject({
    query: z.string().regex(/\S/, "must not be empty").optional().describe("The request in plain language"),
    call: z
      .strictObject({ tool: toolNameSchema, input: z.record(z.string(), z.unknown()).default({}) })
      .optional()
      .describe("Skips the model. Validation, approval and the journal still apply."),
    context: z.unknown().optional().describe("Text or JSON that the model should see"),
    tools: z
      .array(toolSchema)
      .min(1)
      .optional()
      .describe("The tools to choose among: names of the worker's or, with execute: false, definitions"),
    execute: z.boolean().optional().describe("false ends the run with the validated call"),
    output: jsonSchemaSchema
      .optional()
      .describe(
        "A JSON Schema that the run's output must satisfy. With no tools or call, the model writes it.",
      ),
    ...confidenceShape,
    attempts: z.int().min(1).max(1000).optional().describe("Attempts before the run is a dead letter"),
    backoffMs: z.int().min(0).max(DAY_MS).optional().describe("The wait after the first failed attempt"),
    timeoutMs: z.int().min(1).max(DAY_MS).optional().describe("How long one attempt may hold a worker"),
    delayMs: z
      .int()
      .min(0)
      .max(366 * DAY_MS)
      .optional()
      .describe("How long to wait before the first attempt"),
    priority: z
      .int()
      .min(0)
      .max(1000)
      .optional()
      .describe(`Lower goes first; ${DEFAULT_PRIORITY} by default`),
    tenant: tenantSchema.optional().describe("Tenants take turns, so one cannot crowd out another"),
    pool: poolSchema.optional().describe("The workers that may take the run"),
  })
  .refine((request) => (request.query === undefined) !== (request.call === undefined), {
    error: 'give exactly one of "query" and "call"',
  })
  .refine(({ output, execute }) => output === undefined || execute !== false, {
    error: 'a run with "execute": false has no output, so leave out one of "output" and "execute"',
  })
  .superRefine(({ tools = [], execute }, context) => {
    const refuse = (message: string) => context.addIssue({ code: "custom", path: ["tools"], message });
    const definitions = definitionsIn({ tools });
    if (definitions.length === 0) return;
    if (definitions.length < tools.length) refuse("give either names or definitions, not both");
    if (execute !== false) refuse('a worker cannot run a definition, so add "execute": false');
    const names = new Set<string>();
    for (const { name } of definitions) {
      if (names.has(name)) return refuse(`two definitions have the name ${JSON.stringify(name)}`);
      names.add(name);
    }
  })
  .meta({ id: "RunRequest" });

/** What a producer asks for. Exactly one of `query` and `call` is required. */
export type RunRequest = z.input<typeof requestSchema>;
export type CheckedRequest = z.output<typeof requestSchema>;

export interface RequestLimits {
  maxRequestBytes: number;
  maxRequestDepth: number;
  maxRequestTools: number;
}

/** The tools that a request brings with it. */
export function definitionsIn({ tools = [] }: { tools?: (string | ToolDefinition)[] }): ToolDefinition[] {
  return tools.filter((tool) => typeof tool !== "string");
}

/** Whether the model itself is to write the run's output. */
export function asksForWrittenOutput({ output, call, tools }: CheckedRequest): boolean {
  return output !== undefined && call === undefined && tools === undefined;
}

/** Whether the model chooses among tools that came with the request, and not among the worker's. */
export function bringsTools(request: CheckedRequest): boolean {
  return definitionsIn(request).length > 0 || asksForWrittenOutput(request);
}

/** Parses what a caller sent, or throws `invalid_request`. */
export function parseOrRefuse<Schema extends z.ZodType>(schema: Schema, value: unknown): z.output<Schema> {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  throw invalidRequest(describeIssues(parsed.error));
}

export function invalidRequest(problem: string): ErrandError {
  return new ErrandError("invalid_request", `The request is not valid: ${problem}.`);
}

export function tooLarge(maxRequestBytes: number): ErrandError {
  return new ErrandError(
    "request_too_large",
    `The request is larger than the limit of ${maxRequestBytes} bytes (maxRequestBytes).`,
  );
}

/** The JSON to store for something that a caller sent, once it is known to be within the limits. */
export function toBoundedJson(value: unknown, { maxRequestBytes, maxRequestDepth }: RequestLimits): string {
  if (isDeeperThan(maxRequestDepth, value)) {
    throw invalidRequest(`it is nested deeper than the limit of ${maxRequestDepth} (maxRequestDepth)`);
  }
  const json = toJson(value);
  if (Buffer.byteLength(json) > maxRequestBytes) throw tooLarge(maxRequestBytes);
  return json;
}

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((item) => isDeeperThan(depth - 1, item));
}
