import { ErrandError } from "../../../shared/errors.js";
import { isJsonObject } from "../../../shared/json-schema/json-schema.js";
import { jsonReply } from "../choices.js";
import { type Frame, messagesOf, type Prompt, type Reply, UnfinishedReply } from "../model.js";
import { ReplyText } from "../reply-text.js";
import { type Completion, readCompletion } from "./completion.js";
import type { Endpoint } from "./endpoint.js";
import { ENVELOPE } from "./portable-schema.js";
import { type ChatRequest, hasControlTokens, mendControlTokens } from "./request.js";
import { choicesIn, choicesOfText } from "./token-choices.js";

/** Sends a request, and gives its reply in the shape that the prompt asked for. */
export async function fetchReply(
  endpoint: Endpoint,
  { body, schema, isEnveloped }: ChatRequest,
  prompt: Prompt,
  signal: AbortSignal,
): Promise<Reply> {
  const wasBroken = messagesOf(prompt).some(({ content }) => hasControlTokens(content));
  const mend = (text: string) => (wasBroken ? mendControlTokens(text) : text);
  let written = "";
  const take = (piece: string) => {
    written += piece;
    // Whether the model used the envelope is known only at its end.
    if (!isEnveloped && mend(piece) !== "") prompt.onText?.(mend(piece));
  };
  const content = new ReplyText(schema ? unfenced(take) : take, prompt.stopSequences);
  const chunks = endpoint.exchange("/chat/completions", body, signal);
  const completion = await readCompletion(chunks, content);
  checkEnding(completion, endpoint);
  content.end();

  const { finishReason, tokens, usage } = completion;
  const isCut = finishReason === "length";
  const text = mend(written);
  const [call] = completion.calls;
  const input = call && mend(call.input.trim() || "{}");
  // The others are asked for again, once the model has seen this one's result.
  if (call && input && schema && parse(text) === undefined && parse(input) !== undefined)
    return { value: { tool: call.tool, input: jsonReply(input, undefined).value }, usage };
  if (!schema && prompt.frame) {
    if (isCut) throw unfinished(usage);
    const choices = choicesOfText(tokens);
    return { value: withinFrame(text, prompt.frame), ...(choices && { choices }), usage };
  }
  if (!schema) return { value: text, ...(isCut && { isCut }), usage };
  const value = parse(text);
  // The limit may fall in the space after a whole value. Only of a number can one not tell.
  if (isCut && (value === undefined || typeof value === "number")) throw unfinished(usage);
  if (value === undefined) {
    const message = `The model replied ${endpoint.quote(text)}, which is not JSON. Use a server that enforces response_format with a json_schema.`;
    throw new ErrandError("invalid_reply", message);
  }

  const choices = choicesIn(written, tokens, schema);
  if (!isEnveloped || !isEnvelope(value)) {
    if (isEnveloped) prompt.onText?.(text);
    return { ...jsonReply(text, choices), usage };
  }
  const inner = text.slice(text.indexOf(":") + 1, -1).trim();
  prompt.onText?.(inner);
  const within = choices?.map(({ path, share }) => ({ path: path.slice(1), share }));
  return { ...jsonReply(inner, within), usage };
}

/** A server cannot be made to open a code block, so the model may have written it amid prose, or left it out. */
function withinFrame(text: string, { opening, closing }: Frame): string {
  const fence = closing.trim();
  const [, block = text] = text.split(new RegExp(`^ *${fence}`, "m"));
  return block !== text && opening !== fence ? block.slice(block.indexOf("\n") + 1) : block;
}

function unfinished(usage: Reply["usage"]): UnfinishedReply {
  const message = `The model had not finished its reply after ${usage.sampledTokens} tokens, and was stopped. Reword the request, or raise sampling.maxTokens or the server's context size.`;
  return new UnfinishedReply(message, usage);
}

function checkEnding({ finishReason, refusal }: Completion, endpoint: Endpoint): void {
  if (refusal || finishReason === "content_filter") {
    const message = `The model at ${endpoint.address} would not reply: ${endpoint.quote(refusal || "content_filter")}. Reword the request.`;
    throw new ErrandError("model_refused", message);
  }
  if (finishReason === undefined || finishReason === "error" || finishReason === "abort") {
    const message = `The model server at ${endpoint.address} ended its response before the reply was whole. Check its log.`;
    throw new ErrandError("unavailable", message, { retryable: true });
  }
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function isEnvelope(value: unknown): boolean {
  return isJsonObject(value) && Object.keys(value).join() === ENVELOPE;
}

/**
 * Passes on JSON without the code fence and the space around it, which a server that does not enforce the
 * schema may leave. Returns the function that takes each piece.
 */
function unfenced(onJson: (piece: string) => void): (piece: string) => void {
  let held = "";
  let hasBegun = false;
  return (piece) => {
    held += piece;
    if (!hasBegun) {
      if (/^(`{0,3}|```(j|js|jso|json)?\s*)$/i.test(held)) return;
      held = held.replace(/^```(json)?\s*/i, "");
      hasBegun = true;
    } else if (!/[^\s`]/.test(piece)) return;
    let length = held.length;
    while (/[\s`]/.test(held.charAt(length - 1))) length--;
    if (length > 0) onJson(held.slice(0, length));
    held = held.slice(length);
  };
}
