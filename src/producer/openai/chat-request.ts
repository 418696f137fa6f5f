import { z } from "zod";
import { listOf } from "../../shared/run/list-schema.js";
import { jsonSchemaSchema, toolNameSchema } from "../../shared/run/tool-definition.js";

// Clients send many fields that mean nothing here, and null for those that they leave unset. Only a field that
// would change the shape of the reply is refused.

/** Of messages, of one message's parts, and of tools. */
const MAX_ITEMS = 10_000;
/** In one message. */
const MAX_CALLS = 1000;

const partSchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("text"), text: z.string() }),
  z.object({ type: z.literal("refusal"), refusal: z.string() }),
  z.object({
    type: z.literal("image_url"),
    image_url: z.union([z.object({ url: z.string() }), z.string()]),
  }),
  z.object({
    type: z.literal("input_audio"),
    input_audio: z.object({ data: z.string(), format: z.string() }),
  }),
  z.object({
    type: z.literal("file"),
    file: z.object({
      filename: z.string().nullish(),
      file_data: z.string("must hold the file, since errand stores none by id"),
    }),
  }),
]);
export type Part = z.infer<typeof partSchema>;

const messageSchema = z.object({
  role: z.enum(["system", "developer", "user", "assistant", "tool"]),
  content: z
    .union(
      [z.string(), listOf(partSchema, { max: MAX_ITEMS })],
      "must be text, or parts of text, image_url, input_audio or file",
    )
    .nullish(),
  tool_calls: listOf(
    z.object({
      id: z.string().nullish(),
      function: z.object({ name: z.string(), arguments: z.unknown().optional() }),
    }),
    { max: MAX_CALLS },
  ).nullish(),
  tool_call_id: z.string().nullish(),
});
export type ChatMessage = z.infer<typeof messageSchema>;

const toolSchema = z.object({
  type: z.literal("function"),
  function: z.object({
    name: toolNameSchema,
    description: z.string().nullish(),
    parameters: jsonSchemaSchema.nullish(),
  }),
});

const namedSchema = z.object({ type: z.literal("function"), function: z.object({ name: z.string() }) });
const toolChoiceSchema = z.union(
  [
    z.enum(["none", "auto", "required"]),
    namedSchema,
    z.object({
      type: z.literal("allowed_tools"),
      allowed_tools: z.object({
        mode: z.enum(["auto", "required"]),
        tools: listOf(namedSchema, { max: MAX_ITEMS }),
      }),
    }),
  ],
  'must be "none", "auto", "required" or {"type": "function", "function": {"name": …}}',
);

const formatSchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("text") }),
  z.object({ type: z.literal("json_object") }),
  z.object({
    type: z.literal("json_schema"),
    json_schema: z.object({ description: z.string().nullish(), schema: jsonSchemaSchema.nullish() }),
  }),
]);

export const chatRequestSchema = z
  .object({
    model: z.string().optional().describe("An id from /v1/models. Any other name is the default pool."),
    messages: listOf(messageSchema, { min: 1, max: MAX_ITEMS, tooFew: "must hold a message" }),
    tools: listOf(toolSchema, { max: MAX_ITEMS }).nullish(),
    tool_choice: toolChoiceSchema.nullish(),
    parallel_tool_calls: z.boolean().nullish(),
    response_format: formatSchema.nullish(),
    metadata: z.unknown().optional().describe("An object becomes the run's metadata"),
    stream: z.boolean().nullish(),
    stream_options: z.object({ include_usage: z.boolean().nullish() }).nullish(),
    max_tokens: z.int().min(1).nullish(),
    max_completion_tokens: z.int().min(1).nullish(),
    temperature: z.number().min(0).max(2).nullish(),
    top_p: z.number().min(0).max(1).nullish(),
    // An integer past 2^53 arrives as its digits.
    seed: z.union([z.int(), z.string().regex(/^-?\d{1,20}$/)], "must be an integer").nullish(),
    stop: z.union([z.string(), listOf(z.string(), { max: 16 })], "must be up to 16 texts").nullish(),
    n: z.literal(1, "must be 1: send a request for each reply").nullish(),
    logprobs: z.literal(false, "is not given: a call has errand.confidence").nullish(),
    functions: z.null('is not read: send them as "tools"').optional(),
    audio: z.null("is not written").optional(),
  })
  .meta({ id: "ChatCompletionRequest" });
export type ChatRequest = z.infer<typeof chatRequestSchema>;
