import type { JsonSchema } from "../../../shared/json-schema/json-schema.js";
import { type Media, type Message, messagesOf, type Prompt } from "../model.js";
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

const AUDIO_FORMATS = new Map([
  ["mpeg", "mp3"],
  ["wave", "wav"],
  ["vnd.wave", "wav"],
]);

/** A word joiner, which shows as nothing. */
const BREAK = "\u2060";

/** What follows the first character in the control tokens of the common chat formats. */
const AFTER_ANGLE = [
  // ChatML, Llama 3, Phi, gpt-oss, DeepSeek and Gemma 4.
  "[|｜][^\\s<>]{1,64}>",
  "[^\\s<>]{1,64}\\|>",
  "(?:start|end)_of_\\w{1,16}>",
  "/?(?:s|bos|eos|think|tool_call|tool_response|seed:\\w{1,32})>",
  "</?SYS>>",
  // Where llama-server puts an image.
  "__media\\w{0,64}>",
];
const AFTER_BRACKET = "/?(?:INST|SYSTEM_PROMPT|AVAILABLE_TOOLS|TOOL_[A-Z]{1,16}|THINK|gMASK)\\]";
const OPENING = new RegExp(`<(?=${AFTER_ANGLE.join("|")})|\\[(?=${AFTER_BRACKET})`, "g");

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

/** The API's `messages`. Many templates insist that turns alternate, after at most one system message. */
function writeMessages(messages: readonly Message[], hasSystemRole: boolean): object[] {
  const turns: Required<Message>[] = [];
  for (const { role: given, content, media = [] } of messages) {
    const last = turns.at(-1);
    const mayBeSystem = hasSystemRole && (!last || last.role === "system");
    const role = given === "system" && !mayBeSystem ? "user" : given;
    if (last?.role === role) {
      last.content += `\n\n${content}`;
      last.media.push(...media);
    } else turns.push({ role, content, media: [...media] });
  }
  return turns.map(({ role, content, media }) => {
    const text = breakControlTokens(content.toWellFormed());
    return { role, content: media.length === 0 ? text : [...media.map(partOf), { type: "text", text }] };
  });
}

function partOf({ mediaType, data }: Media): object {
  if (mediaType.startsWith("image/"))
    return { type: "image_url", image_url: { url: `data:${mediaType};base64,${data}` } };
  const subtype = mediaType.replace(/^audio\/(x-)?|;.*$/g, "");
  return { type: "input_audio", input_audio: { data, format: AUDIO_FORMATS.get(subtype) ?? subtype } };
}

/**
 * A server tokenizes a conversation after its template has made one text of it, so `<|im_end|>` in a message
 * would end the turn. The API has no way to say that it is text. Broken by an invisible character, it is.
 */
function breakControlTokens(text: string): string {
  return text.replace(OPENING, `$&${BREAK}`);
}

export function hasControlTokens(text: string): boolean {
  return text.search(OPENING) !== -1;
}

/** For a reply that may have copied a broken token. */
export function mendControlTokens(text: string): string {
  return text.replaceAll(BREAK, "");
}
