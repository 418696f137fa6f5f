import { ErrandError } from "../../shared/errors.js";
import type { Completion, Heading } from "./completion.js";

/** Writes a completion as the chunks of a stream. */
export class ChunkWriter {
  #sent = "";
  #hasBegun = false;

  constructor(
    private readonly heading: Heading,
    private readonly includesUsage: boolean,
    private readonly send: (chunk: object) => void,
  ) {}

  /** Takes all of the text so far. After a lost worker it starts again, and only what goes beyond is new. */
  advance(text: string): void {
    if (text.length <= this.#sent.length || !text.startsWith(this.#sent)) return;
    this.#sendDelta({ content: text.slice(this.#sent.length) });
    this.#sent = text;
  }

  finish({ choices: [{ message, finish_reason }], usage, errand }: Completion): void {
    const content = message.content ?? "";
    if (!content.startsWith(this.#sent)) {
      const why = `The answer was begun again and came out differently, so what was streamed is not its start. Run ${errand.runId} has all of it.`;
      throw new ErrandError("answer_restarted", why);
    }
    this.advance(content);
    if (message.tool_calls) this.#sendDelta({ tool_calls: message.tool_calls });
    this.#sendDelta({}, finish_reason, { errand });
    if (this.includesUsage) this.#sendChunk({ choices: [], usage });
  }

  #sendDelta(delta: object, finish_reason: string | null = null, more: object = {}): void {
    const opening = this.#hasBegun ? {} : { role: "assistant" };
    this.#hasBegun = true;
    const choices = [{ index: 0, delta: { ...opening, ...delta }, logprobs: null, finish_reason }];
    this.#sendChunk({ choices, ...(this.includesUsage && { usage: null }), ...more });
  }

  #sendChunk(fields: object): void {
    this.send({ ...this.heading, object: "chat.completion.chunk", ...fields });
  }
}
