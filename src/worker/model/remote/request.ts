import type { JsonSchema } from "../../../shared/json-schema/json-schema.js";
import { messagesOf, type Prompt } from "../model.js";
import { writeMessages } from "./messages.js";
import { isPlainObjectSchema, portableSchema } from "./portable-schema.js";

/** The most that some hosted services give. */
const TOP_LOGPROBS = 5;

/**
 * What a server may refuse and errand can do without, each with how a refusal names it. A refusal may quote
 * the whole request, so what is missed most comes last.
 */
const FEATURES = {
  thinkingSwitch: /chat_template_kwargs/,
  maxTokens: /max_completion_tokens/,
  streamUsage: /stream_options|include_usage/,
  systemRole: /\bsystem\b.{0,40}(not (supported|allowed|enabled)|unsupported)|support.{0,20}\bsystem\b/i,
  anyRoot: /schema.{0,200}\bobject\b|\b(root|top.level)\b.{0,100}\b(object|anyOf)\b/is,
  greediness: /temperature/,
  logprobs: /log_?probs|log probabilit/i,
};
export type Feature = keyof typeof FEATURES;

export interface ChatRequest {
  body: Record<string, unknown>;
  /** As it was sent. */
  schema: JsonSchema | undefined;
  isEnveloped: boolean;
  /** The feature of this request that a refusal is about. */
  blame(refusal: string): Feature | undefined;
}

/** `fields` override errand's defaults, and the prompt overrides both. */
export function writeRequest(
  prompt: Prompt,
  fields: Record<string, unknown>,
  refused: ReadonlySet<Feature>,
): ChatRequest {
  const used = new Set<string>();
  const use = (feature: Feature) => {
    if (!refused.has(feature)) used.add(feature);
    return used.has(feature);
  };
  const { temperature, topP, topK, seed, maxTokens } = prompt.sampling ?? {};
  const isEnveloped = prompt.schema !== undefined && !isPlainObjectSchema(prompt.schema) && !use("anyRoot");
  const schema = prompt.schema && portableSchema(prompt.schema, isEnveloped);
  const sampling = Object.entries({ temperature, top_p: topP, top_k: topK, seed });
  const body = {
    ...(use("thinkingSwitch") && { chat_template_kwargs: { enable_thinking: false } }),
    ...(temperature === undefined && use("greediness") && { temperature: 0 }),
    ...((schema || prompt.frame) && use("logprobs") && { logprobs: true, top_logprobs: TOP_LOGPROBS }),
    ...fields,
    ...Object.fromEntries(sampling.filter(([, value]) => value !== undefined)),
    ...(maxTokens && { [use("maxTokens") ? "max_tokens" : "max_completion_tokens"]: maxTokens }),
    messages: writeMessages(messagesOf(prompt), use("systemRole")),
    ...(schema && { response_format: { type: "json_schema", json_schema: { name: "reply", schema } } }),
    // Only on demand, since llama-server leaves some tokens' probabilities out of a stream.
    stream: prompt.onText !== undefined,
    ...(prompt.onText && use("streamUsage") && { stream_options: { include_usage: true } }),
  };
  const blame = (refusal: string) =>
    (Object.keys(FEATURES) as Feature[]).find((name) => used.has(name) && FEATURES[name].test(refusal));
  return { body, schema, isEnveloped, blame };
}
