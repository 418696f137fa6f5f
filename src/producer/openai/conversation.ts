import { fromJsonOrText } from "../../shared/json.js";
import type { Chat, Done, Turn } from "../../shared/run/chat.js";
import { invalidRequest } from "../../shared/run/request.js";
import type { ChatMessage } from "./chat-request.js";
import { textOf } from "./content.js";

const NO_RESULT = "No result was given.";
/** The query where the user has said nothing, or nothing since the assistant spoke. */
const GO_ON = "Go on.";

/** The API's messages as the user's latest one, and what came before and after it. */
export function readConversation(messages: ChatMessage[]): Chat & { query: string } {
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
