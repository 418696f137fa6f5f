import { fromJsonOrText } from "../../shared/json.js";
import type { Attachment } from "../../shared/run/attachment.js";
import type { Chat, Done, Turn } from "../../shared/run/chat.js";
import { invalidRequest, MAX_METADATA_BYTES, type RunRequest } from "../../shared/run/request.js";
import type { Sampling } from "../../shared/run/sampling.js";
import type { ToolDefinition } from "../../shared/run/tool-definition.js";
import type { ChatMessage, ChatRequest, Part } from "./chat-request.js";
import type { Target } from "./models.js";

const NO_RESULT = "No result was given.";
/** The query where the user has said nothing, or nothing since the assistant spoke. */
const GO_ON = "Go on.";

const DATA_URL = /^data:([^;,]*)(?:;[^;,]*)*;base64,/;

export function toRunRequest(sent: ChatRequest, { pool, agent }: Target): RunRequest {
  const { query, instructions, ...turns } = readConversation(sent.messages);
  const stop = [sent.stop ?? []].flat().filter(Boolean);
  const chat = { ...turns, ...(stop.length > 0 && { stop }) };
  const { tools, isCallRequired } = toolsOf(sent);
  const request = {
    query,
    pool,
    attachments: attachmentsOf(sent.messages),
    output: outputOf(sent),
    sampling: samplingOf(sent),
    metadata: metadataOf(sent),
  };
  if (agent !== undefined) {
    if (tools.length > 0) throw invalidRequest(`the agent ${agent} uses its own tools, so leave out "tools"`);
    return { ...request, agent, context: instructions, chat };
  }
  return {
    ...request,
    ...(tools.length > 0 && { tools, execute: false }),
    ...(tools.length > 0 && sent.parallel_tool_calls === false && { maxSteps: 1 }),
    chat: { ...chat, instructions, isCallRequired },
    // The caller waits, and carries out the call itself, so the doubt is for it to act on.
    onLowConfidence: "warn",
  };
}

function toolsOf({ tools: given, tool_choice: choice }: ChatRequest) {
  const all = (given ?? []).map(
    ({ function: { name, description, parameters } }): ToolDefinition => ({
      name,
      description: description ?? "",
      parameters:
        parameters && Object.keys(parameters).length > 0 ? parameters : { type: "object", properties: {} },
    }),
  );
  const find = ({ function: { name } }: { function: { name: string } }) => {
    const tool = all.find((one) => one.name === name);
    if (!tool) throw invalidRequest(`tool_choice names ${JSON.stringify(name)}, which is not in "tools"`);
    return tool;
  };
  const { mode, tools } =
    typeof choice === "string" || !choice
      ? { mode: choice, tools: choice === "none" ? [] : all }
      : choice.type === "function"
        ? { mode: "required", tools: [find(choice)] }
        : { mode: choice.allowed_tools.mode, tools: choice.allowed_tools.tools.map(find) };
  if (mode === "required" && tools.length === 0)
    throw invalidRequest('tool_choice requires a call, so give "tools"');
  return { tools, isCallRequired: mode === "required" || undefined };
}

/** errand 1.0 passed over the field, so what a run cannot hold is still no reason to refuse a request. */
function metadataOf({ metadata }: ChatRequest): RunRequest["metadata"] {
  const isObject = typeof metadata === "object" && metadata !== null && !Array.isArray(metadata);
  return isObject && Buffer.byteLength(JSON.stringify(metadata)) <= MAX_METADATA_BYTES
    ? { ...metadata }
    : undefined;
}

function outputOf({ response_format: format }: ChatRequest): RunRequest["output"] {
  if (format?.type !== "json_schema") return format?.type === "json_object" ? { type: "object" } : undefined;
  const { description, schema } = format.json_schema;
  return { ...(description && { description }), ...(schema ?? { type: "object" }) };
}

function samplingOf(sent: ChatRequest): Sampling {
  const { temperature, top_p: topP, seed } = sent;
  return {
    // With top_p at 0, only the likeliest token is left.
    temperature: topP === 0 ? 0 : (temperature ?? undefined),
    topP: topP || undefined,
    seed: seed === null || seed === undefined ? undefined : Number(BigInt.asUintN(32, BigInt(seed))),
    maxTokens: sent.max_completion_tokens ?? sent.max_tokens ?? undefined,
  };
}

/** The API's messages as the user's latest one, and what came before and after it. */
function readConversation(messages: ChatMessage[]): Chat & { query: string } {
  const told = messages.filter(({ role }) => role === "system" || role === "developer").map(textOf);
  const instructions = told.join("\n\n").trim() || undefined;
  const turns = turnsOf(messages);
  if (turns.length === 0 && instructions) return { query: instructions };

  const at = turns.findLastIndex((turn) => "role" in turn);
  const latest = turns[at];
  const isAsked = latest !== undefined && "role" in latest && latest.role === "user";
  const earlier = turns.slice(0, isAsked ? at : at + 1);
  const steps = turns.slice(at + 1).filter((turn) => "call" in turn);
  return {
    query: isAsked && latest.text.trim() ? latest.text : GO_ON,
    instructions,
    earlier: earlier.length > 0 ? earlier : undefined,
    steps: steps.length > 0 ? steps : undefined,
  };
}

function turnsOf(messages: ChatMessage[]): Turn[] {
  const turns: Turn[] = [];
  let open: { id: string | null | undefined; done: Done }[] = [];
  for (const [index, message] of messages.entries()) {
    const text = textOf(message);
    if (message.role === "user") turns.push({ role: "user", text });
    else if (message.role === "assistant") {
      const last = turns.at(-1);
      const isContinued = last !== undefined && "role" in last && last.role === "assistant";
      if (isContinued) turns.pop();
      const before = isContinued ? last.text : "";
      const said = before && text ? `${before}\n\n${text}` : before || text;
      open = (message.tool_calls ?? []).map(({ id, function: { name, arguments: given } }, position) => {
        const call = { tool: name, input: inputOf(given), reasoning: (position === 0 && said) || undefined };
        return { id, done: { call, result: NO_RESULT } };
      });
      for (const { done } of open) turns.push(done);
      if (open.length === 0 && said) turns.push({ role: "assistant", text: said });
    } else if (message.role === "tool") {
      // Some clients keep no ids, and give results in the order of the calls.
      const at = open.findIndex(({ id }) => !id || !message.tool_call_id || id === message.tool_call_id);
      const [answered] = at === -1 ? [] : open.splice(at, 1);
      if (!answered)
        throw invalidRequest(
          `messages[${index}] is the result of no open call in the assistant's message before it`,
        );
      answered.done.result = text;
    }
  }
  return turns;
}

/** Another model may have written these, so they need not be JSON. */
function inputOf(given: unknown): Record<string, unknown> {
  const value = typeof given === "string" ? fromJsonOrText(given.trim() || "{}") : (given ?? {});
  return typeof value === "object" && value !== null && !Array.isArray(value)
    ? { ...value }
    : { arguments: value };
}

function textOf({ content }: ChatMessage): string {
  if (!Array.isArray(content)) return content ?? "";
  return content
    .flatMap((part) => ("text" in part ? part.text : "refusal" in part ? part.refusal : []))
    .join("\n");
}

/** The images, sound and files of all the messages. */
function attachmentsOf(messages: ChatMessage[]): Attachment[] {
  return messages.flatMap(({ content }, index) =>
    Array.isArray(content)
      ? content.flatMap((part, at) => toAttachment(part, `messages[${index}].content[${at}]`) ?? [])
      : [],
  );
}

function toAttachment(part: Part, name: string): Attachment | undefined {
  switch (part.type) {
    case "image_url": {
      const file = fromDataUrl(typeof part.image_url === "string" ? part.image_url : part.image_url.url);
      if (!file) throw invalidRequest(`${name} must be a data: URL in base64, since errand fetches no image`);
      return { name, ...file };
    }
    case "input_audio": {
      const { data, format } = part.input_audio;
      return { name, data, mediaType: `audio/${format === "mp3" ? "mpeg" : format}` };
    }
    case "file": {
      const { filename, file_data: data } = part.file;
      return { name: filename || name, data, ...fromDataUrl(data) };
    }
    default:
      return undefined;
  }
}

function fromDataUrl(url: string) {
  const [head, mediaType] = DATA_URL.exec(url.slice(0, 500)) ?? [];
  return head === undefined ? undefined : { data: url.slice(head.length), mediaType: mediaType || undefined };
}
