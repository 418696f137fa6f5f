import type { Call } from "../../shared/step.js";
import { formatJson } from "../grammar/json-text.js";
import type { Message } from "./model.js";

export interface Rejection {
  call: Call;
  reason: string;
}

const BEFORE_REASON = "That call was rejected: ";
const AFTER_REASON = "\nWrite the call again, corrected.";

/** The `messages` of a prompt: the context, the request, then each rejected call with its reason. */
export function writeTranscript(query: string, context: unknown, rejected: readonly Rejection[]): Message[] {
  const messages: Message[] = [];
  if (context !== undefined) {
    const text = typeof context === "string" ? context : formatJson(context);
    messages.push({ role: "user", content: `Context: ${text}` });
  }
  messages.push({ role: "user", content: query });
  for (const { call, reason } of rejected) {
    messages.push(
      { role: "assistant", content: formatJson({ tool: call.tool, input: call.input }) },
      { role: "user", content: BEFORE_REASON + reason + AFTER_REASON },
    );
  }
  return messages;
}

const ABRIDGED_LENGTH = 300;

/** A rejection in few words, for a prompt that has no room for all of it. */
export function abridged({ call, reason }: Rejection): Rejection {
  const input = formatJson(call.input).length > ABRIDGED_LENGTH ? {} : call.input;
  return { call: { ...call, input }, reason: reason.slice(0, ABRIDGED_LENGTH).toWellFormed() };
}

/** The request and the reasons that `writeTranscript` was given. */
export function readTranscript(messages: readonly Message[]): { query: string; rejections: string[] } {
  const firstReply = messages.findIndex(({ role }) => role === "assistant");
  const opening = firstReply === -1 ? messages.length : firstReply;
  return {
    query: messages[opening - 1]?.content ?? "",
    rejections: messages
      .slice(opening)
      .filter(({ role, content }) => role === "user" && content.startsWith(BEFORE_REASON))
      .map(({ content }) => content.slice(BEFORE_REASON.length, -AFTER_REASON.length)),
  };
}
