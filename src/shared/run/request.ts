import { z } from "zod";
import { describeIssues, ErrandError } from "../errors.js";
import { attachmentNoteSchema, attachmentSchema } from "./attachment.js";
import { chatSchema } from "./chat.js";
import { confidenceShape } from "./confidence.js";
import { EXTRACTOR } from "./extracted.js";
import { listOf } from "./list-schema.js";
import { samplingSchema } from "./sampling.js";
import { sessionNameSchema } from "./session.js";
import { OUTPUT_TOOL, PLANNER } from "./step.js";
import { jsonSchemaSchema, type ToolDefinition, toolDefinitionSchema } from "./tool-definition.js";
import { webhookUrlSchema } from "./webhook.js";

export const DEFAULT_POOL = "default";
export const DEFAULT_TENANT = "default";
export const DEFAULT_PRIORITY = 100;
export const MAX_METADATA_BYTES = 4096;

const DAY_MS = 86_400_000;

export const poolSchema = z.string().regex(/^[\w.-]{1,64}$/, "use 1 to 64 letters, digits, _, - or .");
export const tenantSchema = z
  .string()
  .min(1)
  .max(200)
  .refine((name) => name.isWellFormed(), "has half of a character");
/** Who submits, decides or marks: a person, or the name of a key. */
export const personSchema = z.string().regex(/\S/, "must not be empty").max(200);
export const toolNameSchema = z.string().min(1).max(128);
const toolSchema = z.union([toolNameSchema, toolDefinitionSchema], {
  error: ({ input, errors }) => describeIssues({ issues: errors[typeof input === "string" ? 0 : 1] ?? [] }),
});

const SHAPING =
  /^(type|enum|const|\$ref|\$dynamicRef|(any|one|all)Of|not|if|properties|required|items|prefixItems|pattern\w*|additionalProperties|(min|max)(imum|Length|Items|Properties))$/;
const ANNOTATING = /^(\$|x-|title$|description$)/;

/** JSON Schema ignores what it does not know, so a mere example of the output would admit any value. */
function isSchema(schema: Record<string, unknown>): boolean {
  const keywords = Object.keys(schema);
  return (
    keywords.some((keyword) => SHAPING.test(keyword)) || keywords.every((keyword) => ANNOTATING.test(keyword))
  );
}

/** A request and a named agent may each set these. */
export const conductShape = {
  maxSteps: z
    .int()
    .min(1)
    .optional()
    .describe(
      "The most calls. Above 1, the model reads each result, acts again and answers. By default it makes the calls that the request asks for, and reads none.",
    ),
  maxTotalTokens: z.int().min(1).optional().describe("No reply is begun once the run has used this many"),
  maxWorkMs: z.int().min(1).max(DAY_MS).optional().describe("How long workers may spend on the run in all"),
  sampling: samplingSchema.optional(),
  rules: listOf(z.string().regex(/\S/, "must not be empty").max(2000), { max: 20 })
    .optional()
    .describe("What a written output must keep to, in plain language. The model judges each."),
};

const requestShape = {
  query: z.string().regex(/\S/, "must not be empty").optional().describe("The request in plain language"),
  call: z
    .strictObject({ tool: toolNameSchema, input: z.record(z.string(), z.unknown()).default({}) })
    .optional()
    .describe("Skips the model. Validation, approval and the journal still apply."),
  context: z.unknown().optional().describe("Text or JSON that the model should see"),
  metadata: z
    .record(z.string(), z.unknown())
    .optional()
    .describe("A small object of your own, to find the run by. The model never sees it."),
  tools: listOf(toolSchema, { min: 1 })
    .optional()
    .describe("The tools to choose among: names of the worker's or, with execute: false, definitions"),
  execute: z.boolean().optional().describe("false ends the run with the validated call"),
  output: jsonSchemaSchema
    .refine(
      isSchema,
      'is no schema: give a z.object(), or JSON Schema such as {"type": "object", "properties": {…}}',
    )
    .optional()
    .describe(
      "A JSON Schema that the run's output must satisfy. The model writes it, unless one call is to give it.",
    ),
  agent: toolNameSchema.optional().describe("A named agent of the worker's config"),
  variables: z.record(z.string(), z.unknown()).optional().describe("For the agent's instructions"),
  session: sessionNameSchema
    .optional()
    .describe("Runs of one session run in order, and share history and state"),
  chat: chatSchema
    .optional()
    .describe("A conversation that the caller keeps, of which the query is the latest"),
  ...conductShape,
  escalateTo: poolSchema.optional().describe("The pool whose model takes over a doubtful or invalid call"),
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
  priority: z.int().min(0).max(1000).optional().describe(`Lower goes first; ${DEFAULT_PRIORITY} by default`),
  tenant: tenantSchema.optional().describe("Tenants take turns, so one cannot crowd out another"),
  pool: poolSchema.optional().describe("The workers that may take the run"),
  webhook: webhookUrlSchema
    .max(2000)
    .optional()
    .describe("Is told when the run ends or needs review. The workers' config must allow its origin."),
};

/** A request as its run holds it. */
export const storedRequestSchema = z
  .object({ ...requestShape, attachments: z.array(attachmentNoteSchema).optional() })
  .meta({ id: "StoredRequest" });

export const requestSchema = z
  .strictObject({ ...requestShape, attachments: listOf(attachmentSchema, { max: 64 }).optional() })
  .refine((request) => (request.query === undefined) !== (request.call === undefined), {
    error: 'give exactly one of "query" and "call"',
  })
  .refine(({ output, execute, chat }) => output === undefined || execute !== false || chat !== undefined, {
    error: 'a run with "execute": false has no output, so leave out one of "output" and "execute"',
  })
  .superRefine((request, context) => {
    const refuse = (message: string) => context.addIssue({ code: "custom", message });
    const { call, execute, agent, rules, attachments } = request;
    const field = agent === undefined ? '"maxSteps" above 1' : '"agent"';
    if (takesSteps(request) && (call || execute === false))
      refuse(`with ${field} the model makes the calls, so leave out ${call ? '"call"' : '"execute": false'}`);
    if (rules && agent === undefined && !asksForWrittenOutput(request))
      refuse(
        `"rules" are for an output that the model writes: ${request.output ? 'leave out "call" and "tools", or raise "maxSteps"' : 'add "output", such as {"type": "string"}'}`,
      );
    if (call && attachments?.length && call.tool !== EXTRACTOR)
      refuse(`"attachments" are for the model, and "call" skips it. Only ${EXTRACTOR} reads them itself`);
  })
  .superRefine((request, context) => {
    const refuse = (message: string) => context.addIssue({ code: "custom", path: ["chat"], message });
    const { chat, call, agent, tools } = request;
    if (!chat) return;
    const hasDefinitions = definitionsIn(request).length > 0;
    if (call) refuse('is for the model, and "call" skips it');
    if (agent !== undefined && chat.instructions)
      refuse('an agent has its own instructions, so use "context"');
    // The model would take them for its own, such as a check of identity that never ran.
    if (
      agent !== undefined &&
      [...(chat.earlier ?? []), ...(chat.steps ?? [])].some((turn) => "call" in turn)
    )
      refuse("an agent makes its own calls, so leave out tool calls and their results");
    if (chat.isCallRequired && !hasDefinitions) refuse('a call is required, so give definitions in "tools"');
    if (tools && !hasDefinitions && !takesSteps(request))
      refuse(`for the model to use the worker's tools, raise "maxSteps"`);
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

type SentAttachment = Omit<z.input<typeof attachmentSchema>, "data"> & { data?: string | Uint8Array };

/** What a producer asks for. Exactly one of `query` and `call` is required. */
export type RunRequest = Omit<z.input<typeof requestSchema>, "output" | "attachments"> & {
  /** A zod schema or a JSON Schema that the run's `output` must satisfy. */
  output?: z.ZodType | Record<string, unknown> | undefined;
  /** Files for the model to read. Each has `data`, as bytes or base64, or else `text`. */
  attachments?: SentAttachment[] | undefined;
};
export type CheckedRequest = z.output<typeof storedRequestSchema>;
type Asked = Omit<CheckedRequest, "attachments">;

/** The tools that a request brings with it. */
export function definitionsIn({ tools = [] }: { tools?: (string | ToolDefinition)[] }): ToolDefinition[] {
  return tools.filter((tool) => typeof tool !== "string");
}

/** The tools and agents of a worker's that a request names. Of a call, those of its steps too, if it is a plan. */
export function namesIn({ call, agent, tools = [] }: Pick<Asked, "call" | "agent" | "tools">): string[] {
  const steps = call?.tool === PLANNER && Array.isArray(call.input.steps) ? call.input.steps : [];
  const named: unknown[] = [call?.tool, agent, ...tools, ...steps.map((step) => step?.tool)];
  return [...new Set(named)].filter(
    (name) => typeof name === "string" && /^[\w.-]{1,128}$/.test(name),
  ) as string[];
}

/** Whether the model reads each result, acts again and answers. */
export function takesSteps({ maxSteps = 1, agent }: Asked): boolean {
  return maxSteps > 1 || agent !== undefined;
}

/** Whether the model itself is to write the run's output. */
export function asksForWrittenOutput(request: Asked): boolean {
  const { output, call, tools, chat } = request;
  return output !== undefined && call === undefined && (!tools || chat !== undefined || takesSteps(request));
}

/** Whether a call to `tool` is checked by a schema that came with the request, and not by a tool of the worker's. */
export function bringsSchemaOf(request: Asked, tool: string): boolean {
  return definitionsIn(request).length > 0 || (tool === OUTPUT_TOOL && asksForWrittenOutput(request));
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
