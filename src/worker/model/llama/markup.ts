import { randomUUID } from "node:crypto";
import type { LlamaModel, LlamaText, Token, Tokenizer } from "node-llama-cpp";
import type { Frame, Message } from "../model.js";

/** Stands where a text is to be tokenized in two parts. Nobody can write it. */
const SEAM = randomUUID();
/** Vocabularies also add words and runs of spaces, which mean no more than they say. */
const MARK = /^[<[].+[>\]]$/;

/**
 * Keeps a vocabulary's user-defined tokens, such as `<tool_call>`, out of what people and tools wrote. Unlike control
 * tokens, llama.cpp finds them in any text, so each is tokenized in two parts.
 */
export class Markup {
  /** Matches the first character of each. */
  readonly #start: RegExp | undefined;

  constructor(private readonly weights: LlamaModel) {
    const marks = weights.fileInfo.metadata.tokenizer.ggml.tokens
      .filter((text, token) => MARK.test(text) && weights.getTokenAttributes(token as Token).userDefined)
      .map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
    this.#start = marks.length > 0 ? new RegExp(`(?=${marks.join("|")}).`, "g") : undefined;
  }

  /** The message with a seam in each such token, but for those of a frame that is taught, where errand writes them. */
  withSeams({ role, content }: Message, frame: Frame | undefined): Message {
    const asText = (text: string) => (this.#start ? text.replace(this.#start, `$&${SEAM}`) : text);
    if (role === "user" || frame?.taughtBy === undefined) return { role, content: asText(content) };
    const { taughtBy, opening, closing } = frame;
    if (role === "system") return { role, content: content.split(taughtBy).map(asText).join(taughtBy) };
    // A call's JSON is one line, so no value in it has a line to itself.
    const own = [opening.trim(), closing.trim()];
    const lines = content.split("\n").map((line) => (own.includes(line) ? line : asText(line)));
    return { role, content: lines.join("\n") };
  }

  /** What a model's turn holds up to its reply, in parts that are each to be tokenized alone. */
  leadOf(frame: Frame): string[] {
    const { content } = this.withSeams({ role: "assistant", content: frame.before ?? "" }, frame);
    return (content + frame.opening).split(SEAM);
  }

  tokenize(text: LlamaText): Token[] {
    const { weights } = this;
    const inParts = (whole: string, special?: boolean | "builtin", options?: "trimLeadingSpace") =>
      special === "builtin"
        ? weights.tokenize(whole as "BOS", special)
        : whole
            .split(SEAM)
            .flatMap((part, index) =>
              weights.tokenize(part, special, index > 0 ? "trimLeadingSpace" : options),
            );
    return text.tokenize(Object.assign(inParts, weights.tokenizer) as Tokenizer);
  }
}
