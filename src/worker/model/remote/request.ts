import { type JsonSchema, listOf } from "../../../shared/json-schema/json-schema.js";
import { type Media, type Message, messagesOf, type Prompt } from "../model.js";
import type { ErrorResponse } from "./endpoint.js";
import { isPlainObjectSchema, portableSchema } from "./portable-schema.js";

/** The most that some hosted services give. */
const TOP_LOGPROBS = 5;
const MAX_STOP_SEQUENCES = 4;
/** Without a limit, a model that loops writes until its context is full. */
const DEFAULT_MAX_TOKENS = 4096;
/** A user who sets one of these has decided how much the model thinks. */
const THINKING_FIELDS = ["chat_template_kwargs", "reasoning_effort", "reasoning", "think", "thinking"];
const LIMIT_FIELDS = ["max_tokens", "max_completion_tokens"];

/**
 * What a server may refuse and errand can do without, each with how a refusal names it. A refusal may quote
 * the whole request, so what is missed most comes last.
 */
const FEATURES = {
  thinkingSwitch: /chat_template_kwargs/,
  reasoningEffort: /reasoning.(effort|value|is)|\bthink(ing)?\b/i,
  maxTokens: /max_completion_tokens/,
  topK: /top_k/,
  stop: /\bstop\b/,
  defaultLimit: /max_(\w+_)?tokens|in the completion|output tokens/i,
  streamUsage: /stream_options|include_usage/,
  systemRole: /\bsystem\b.{0,40}(not (supported|allowed|enabled)|unsupported)|support.{0,20}\bsystem\b/i,
  anyRoot: /schema.{0,200}\bobject\b|\b(root|top.level)\b.{0,100}\b(object|anyOf)\b/is,
  greediness: /temperature/,
  logprobs: /log_?probs|log probabilit/i,
  // Not a complaint about one schema, which is no reason to do without them all.
  jsonSchema:
    /json_object|(response.format\W+type|json_schema)\W+(is )?(un|not )(available|supported)|support(ed)?\W+(response.format|json_schema)/i,
};
export type Feature = keyof typeof FEATURES;

/** Sent unasked and often refused, so they are suspected where a refusal names nothing. */
const SUSPECTS: Feature[] = ["reasoningEffort", "defaultLimit"];

export interface ChatRequest {
  body: Record<string, unknown>;
  /** As it was sent. */
  schema: JsonSchema | undefined;
  isEnveloped: boolean;
  /** The feature of this request that a refusal is about. */
  blame(refusal: ErrorResponse): Feature | undefined;
  /** The one that is likeliest at fault, for a refusal that does not say. */
  suspect: Feature | undefined;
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
  const isLeftOpen = (...names: string[]) => names.every((name) => fields[name] === undefined);
  const { temperature, topP, topK, seed, maxTokens: asked } = prompt.sampling ?? {};
  const sampling = Object.entries({
    temperature,
    top_p: topP,
    top_k: topK && use("topK") ? topK : undefined,
    seed,
  });
  const maxTokens = asked ?? (isLeftOpen(...LIMIT_FIELDS) && use("defaultLimit") && DEFAULT_MAX_TOKENS);
  const stop = prompt.stopSequences?.slice(0, MAX_STOP_SEQUENCES);
  const { schema, isEnveloped, format, told } = constraintFor(prompt.schema, use);
  const body = {
    // vLLM heeds the first of these, and Ollama the second.
    ...(isLeftOpen(...THINKING_FIELDS) && {
      ...(use("thinkingSwitch") && { chat_template_kwargs: { enable_thinking: false } }),
      ...(use("reasoningEffort") && { reasoning_effort: "none" }),
    }),
    ...(temperature === undefined && use("greediness") && { temperature: 0 }),
    ...((schema || prompt.frame) && use("logprobs") && { logprobs: true, top_logprobs: TOP_LOGPROBS }),
    ...(stop && isLeftOpen("stop") && use("stop") && { stop }),
    ...fields,
    ...Object.fromEntries(sampling.filter(([, value]) => value !== undefined)),
    ...(maxTokens && { [use("maxTokens") ? "max_tokens" : "max_completion_tokens"]: maxTokens }),
    messages: writeMessages([...messagesOf(prompt), ...told], use("systemRole")),
    ...(format && { response_format: format }),
    // Only on demand, since llama-server leaves some tokens' probabilities out of a stream.
    stream: prompt.onText !== undefined,
    ...(prompt.onText && use("streamUsage") && { stream_options: { include_usage: true } }),
  };
  const blame = ({ body: refusal, isOverflow }: ErrorResponse) => {
    // vLLM refuses a prompt that fits, if the longest reply would not.
    const features = (isOverflow ? ["defaultLimit"] : Object.keys(FEATURES)) as Feature[];
    return features.find((name) => used.has(name) && FEATURES[name].test(refusal));
  };
  return { body, schema, isEnveloped, blame, suspect: SUSPECTS.find((name) => used.has(name)) };
}

/** A server that enforces no schema is asked for any JSON object, and its model is `told` the schema. */
function constraintFor(wanted: JsonSchema | undefined, use: (feature: Feature) => boolean) {
  if (!wanted) return { schema: undefined, isEnveloped: false, format: undefined, told: [] };
  if (use("jsonSchema")) {
    const isEnveloped = !isPlainObjectSchema(wanted) && !use("anyRoot");
    const schema = portableSchema(wanted, isEnveloped);
    const format = { type: "json_schema", json_schema: { name: "reply", schema } };
    return { schema, isEnveloped, format, told: [] };
  }
  const isEnveloped = !listOf(wanted.anyOf ?? [wanted]).every((form) => isPlainObjectSchema(Object(form)));
  const schema = portableSchema(wanted, isEnveloped);
  const content = `Reply with JSON that satisfies this JSON Schema: ${JSON.stringify(schema)}`;
  return { schema, isEnveloped, format: { type: "json_object" }, told: [{ role: "user" as const, content }] };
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
