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

/**
 * A server tokenizes a conversation after its template has made one text of it, so `<|im_end|>` in a message
 * would end the turn. The API has no way to say that it is text. Broken by an invisible character, it is.
 */
export function breakControlTokens(text: string): string {
  return text.replace(OPENING, `$&${BREAK}`);
}

export function hasControlTokens(text: string): boolean {
  return text.search(OPENING) !== -1;
}

/** For a reply that may have copied a broken token. */
export function mendControlTokens(text: string): string {
  return text.replaceAll(BREAK, "");
}
