import type { LlamaContext } from "node-llama-cpp";
import { ErrandError } from "../../../shared/errors.js";
import { compileSchema } from "../../grammar/compile.js";
import type { Technique } from "../../techniques.js";
import { jsonReply } from "../json-reply.js";
import { type Model, messagesOf, type Prompt, type Reply } from "../model.js";
import { Calls } from "./calls.js";
import { ChatTemplate } from "./chat-template.js";
import { decode } from "./decoder.js";
import { Evaluator } from "./evaluator.js";
import { Lockstep } from "./lockstep.js";
import { Pool } from "./pool.js";
import { PrefixStore } from "./prefix-store.js";
import { samplerFor } from "./sampler.js";
import { Sequence } from "./sequence.js";
import { Vocabulary } from "./vocabulary.js";

const MIN_REPLY_TOKENS = 64;
const MAX_CHARACTERS_PER_TOKEN = 64;

/** A GGUF chat model that decodes several replies at once, each as plain text or under the grammar of its schema. */
export class LlamaChatModel implements Model {
  readonly name: string;
  readonly #contextSize: number;
  readonly #template: ChatTemplate;
  readonly #vocabulary: Vocabulary;
  readonly #sequences: Pool<Sequence>;
  readonly #prefixes: PrefixStore | undefined;
  readonly #evaluator: Evaluator;
  readonly #calls = new Calls();

  constructor(
    context: LlamaContext,
    private readonly without: Technique | undefined,
  ) {
    const { model: weights, contextSize, totalSequences } = context;
    this.name = weights.filename ?? "model";
    this.#contextSize = contextSize;
    this.#template = new ChatTemplate(weights);
    this.#vocabulary = new Vocabulary(weights);
    this.#evaluator = new Evaluator(context);
    const lockstep = new Lockstep(without !== "shared-batches");
    this.#sequences = new Pool(
      Array.from(
        { length: totalSequences },
        (_, order) => new Sequence(context.getSequence(), order, lockstep, this.#evaluator),
      ),
    );
    this.#prefixes = without === "prefix-reuse" ? undefined : new PrefixStore();
  }

  generate(prompt: Prompt, signal: AbortSignal): Promise<Reply> {
    return this.#calls.run(signal, (callSignal) => this.#generate(prompt, callSignal));
  }

  async close(): Promise<void> {
    await this.#calls.close();
    this.#evaluator.close();
    await this.#prefixes?.close();
  }

  async #generate(prompt: Prompt, signal: AbortSignal): Promise<Reply> {
    const limit = this.#contextSize - MIN_REPLY_TOKENS;
    // Counting the tokens of a megabyte would hold the event loop for seconds.
    const characters = messagesOf(prompt).reduce((sum, { content }) => sum + content.length, 0);
    if (characters > limit * MAX_CHARACTERS_PER_TOKEN) throw tooLong(`${characters} characters`, limit);
    const { tokens, prefix } = this.#template.tokenize(prompt);
    if (tokens.length > limit) throw tooLong(`${tokens.length} tokens`, limit);
    const grammar = prompt.schema && compileSchema(prompt.schema);
    // The library drops the start of a sequence that reaches its last slot.
    const maxTokens = Math.min(
      prompt.sampling?.maxTokens ?? Math.floor(this.#contextSize / 2),
      this.#contextSize - tokens.length - 1,
    );

    // Probabilities move a little with how the cached tokens were batched, which is enough to change a draw.
    const isSeeded = Boolean(prompt.sampling?.temperature) && prompt.sampling?.seed !== undefined;
    const prefixes = isSeeded ? undefined : this.#prefixes;

    const reply = async (sequence: Sequence): Promise<Reply> => {
      const before = sequence.evaluatedTokens;
      await (prefixes ? prefixes.warm(sequence, prefix, signal) : sequence.fill([], signal));
      // Counting past the prefix would tell a tenant how much of its request another one had sent.
      const cachedTokens = Math.max(0, sequence.held(prefix) - (sequence.evaluatedTokens - before));
      const { text, isCut, choices, ...written } = await decode({
        grammar,
        maxTokens,
        sampler: samplerFor(prompt.sampling),
        onText: prompt.onText,
        vocabulary: this.#vocabulary,
        dictates: this.without !== "forced-text",
        drafts: this.without !== "drafts" && this.without !== "forced-text" && sequence.rewindsCheaply,
        predict: (soFar, questions) =>
          sequence.predict(
            [...tokens, ...soFar],
            questions.map((question) => ({ ...question, length: tokens.length + question.length })),
            signal,
          ),
      });
      return {
        ...(grammar ? jsonReply(text, choices) : { value: text, ...(isCut && { isCut }) }),
        usage: { promptTokens: tokens.length, cachedTokens, ...written },
      };
    };
    const affinity = (sequence: Sequence) => (this.without === "prefix-affinity" ? 0 : sequence.held(tokens));
    return this.#sequences.use(signal, reply, affinity);
  }
}

function tooLong(length: string, limit: number): ErrandError {
  return new ErrandError(
    "prompt_too_long",
    `The prompt is ${length} long and the model has room for ${limit} tokens. Shorten the request or raise the context size.`,
  );
}
