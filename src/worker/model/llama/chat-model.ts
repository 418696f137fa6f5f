import type { LlamaContext, Token } from "node-llama-cpp";
import { ErrandError } from "../../../shared/errors.js";
import { jsonReply } from "../choices.js";
import { compileSchema } from "../grammar/compile.js";
import { uriLengthFor } from "../grammar/formats.js";
import { type Frame, type Model, messagesOf, type Prompt, type Reply, type Traits } from "../model.js";
import { Calls } from "./calls.js";
import { ChatTemplate } from "./chat-template.js";
import { type Decoded, decode } from "./decoder.js";
import type { Probabilities } from "./evaluator.js";
import type { Spelling } from "./fork.js";
import { Lockstep } from "./lockstep.js";
import { Pool } from "./pool.js";
import { type PrefixPlace, PrefixStore } from "./prefix-store.js";
import { samplerFor } from "./sampler.js";
import { type Question, Sequence } from "./sequence.js";
import { Vocabulary } from "./vocabulary.js";

const MIN_REPLY_TOKENS = 64;
const MAX_CHARACTERS_PER_TOKEN = 64;
const CLOSING_TOKENS = 16;
const TINY_PARAMETERS = 1e9;

const BREADTH = 40;

/** A GGUF chat model that decodes several replies at once, each as plain text or under the grammar of its schema. */
export class LlamaChatModel implements Model {
  readonly name: string;
  readonly traits: Traits;
  readonly #contextSize: number;
  readonly #template: ChatTemplate;
  readonly #vocabulary: Vocabulary;
  readonly #sequences: Pool<Sequence>;
  readonly #prefixes: PrefixStore;
  readonly #calls = new Calls();

  constructor(context: LlamaContext, passTokens = 1, place?: PrefixPlace) {
    const { model: weights, contextSize, totalSequences, batchSize } = context;
    this.#prefixes = new PrefixStore(place);
    this.name = weights.filename ?? "model";
    this.#contextSize = contextSize;
    this.#template = new ChatTemplate(weights);
    this.#vocabulary = new Vocabulary(weights);
    const isTiny = weights.fileInsights.totalParameters < TINY_PARAMETERS;
    this.traits = { isTiny, hasCallTags: this.#template.hasCallTags };
    const lockstep = new Lockstep({ batchSize, passTokens });
    this.#sequences = new Pool(
      Array.from(
        { length: totalSequences },
        () => new Sequence(context.getSequence({ checkpoints: { max: 1, interval: false } }), lockstep),
      ),
    );
  }

  generate(prompt: Prompt, signal: AbortSignal): Promise<Reply> {
    return this.#calls.run(signal, (callSignal) => this.#generate(prompt, callSignal));
  }

  async close(): Promise<void> {
    await this.#calls.close();
    await this.#prefixes.close();
  }

  async #generate(prompt: Prompt, signal: AbortSignal): Promise<Reply> {
    const limit = this.#contextSize - MIN_REPLY_TOKENS;
    // Counting the tokens of a megabyte would hold the event loop for seconds.
    const texts = messagesOf(prompt).map(({ content }) => content);
    const characters = texts.reduce((sum, { length }) => sum + length, 0);
    if (characters > limit * MAX_CHARACTERS_PER_TOKEN) throw tooLong(`${characters} characters`, limit);
    const { tokens, prefix } = this.#template.tokenize(prompt);
    const { frame } = prompt;
    const led = [...tokens, ...this.#template.tokenizeLead(prompt, this.#vocabulary)];
    if (led.length > limit) throw tooLong(`${led.length} tokens`, limit);
    const request = prompt.promptContext?.query ?? prompt.messages.at(-1)?.content ?? "";
    const grammar =
      prompt.schema && compileSchema(prompt.schema, prompt.guesses, uriLengthFor(texts, request));
    // The library drops the start of a sequence that reaches its last slot.
    const maxTokens = Math.min(
      prompt.sampling?.maxTokens ?? Math.floor(this.#contextSize / 2),
      this.#contextSize - led.length - (frame ? CLOSING_TOKENS : 1),
    );

    // Probabilities move a little with how the cached tokens were batched, which is enough to change a draw.
    const isSeeded = Boolean(prompt.sampling?.temperature) && prompt.sampling?.seed !== undefined;

    const reply = async (sequence: Sequence): Promise<Reply> => {
      const before = sequence.evaluatedTokens;
      await (isSeeded ? sequence.fill([], signal) : this.#prefixes.warm(sequence, prefix, signal));
      // Counting past the prefix would tell a tenant how much of its request another one had sent.
      const cachedTokens = Math.max(0, sequence.held(prefix) - (sequence.evaluatedTokens - before));
      const predict = (all: readonly Token[], questions: Question[]) =>
        sequence.predict(all, questions, signal);
      const reader = frame && new FrameReader(frame, this.#vocabulary, predict);
      const read = { promptTokens: led.length, cachedTokens };
      const opening = frame?.least === undefined ? undefined : await reader?.chanceOfOpening(tokens);
      if (opening !== undefined && opening < (frame?.least ?? 0))
        return { value: undefined, opening, usage: { ...read, forcedTokens: 0, sampledTokens: 1 } };

      const decoded = await decode({
        grammar,
        maxTokens,
        sampler: samplerFor(prompt.sampling),
        onText: prompt.onText,
        stopSequences: prompt.stopSequences,
        read,
        vocabulary: this.#vocabulary,
        speculates: sequence.rewindsCheaply,
        backsUp: !this.traits.isTiny,
        ...(!grammar && { start: frame?.start, stop: frame?.closing.trim() }),
        predict: (soFar, questions) =>
          predict(
            [...led, ...soFar],
            questions.map((question) => ({ ...question, length: led.length + question.length })),
          ),
      });
      const { text, isCut, choices, branches, usage } = decoded;
      const another = frame?.mayRepeat ? await reader?.chanceOfAnother(led, decoded) : undefined;
      return {
        ...(grammar
          ? jsonReply(text, choices)
          : { value: text, ...(isCut && { isCut }), ...(frame && { choices, branches }) }),
        ...(opening !== undefined && { opening }),
        ...(another !== undefined && { another }),
        usage,
      };
    };
    return this.#sequences.use(signal, reply, (sequence) => sequence.held(tokens));
  }
}

function tooLong(length: string, limit: number): ErrandError {
  return new ErrandError(
    "prompt_too_long",
    `The prompt is ${length} long and the model has room for ${limit} tokens. Shorten the request or raise the context size.`,
  );
}

/** Reads how likely a model is to open a frame, before its reply and after it. */
class FrameReader {
  readonly #opening: Token | undefined;

  constructor(
    private readonly frame: Frame,
    private readonly vocabulary: Spelling,
    private readonly predict: (tokens: readonly Token[], questions: Question[]) => Promise<Probabilities[]>,
  ) {
    [this.#opening] = vocabulary.tokenize(frame.opening.split("\n")[0] ?? "");
  }

  async chanceOfOpening(prompt: readonly Token[]): Promise<number> {
    const [first] = await this.predict(prompt, [this.#about(prompt.length)]);
    return this.#opens(first);
  }

  /** The second frame may follow at once or on the next line. `led` is the prompt and the lead. */
  async chanceOfAnother(led: readonly Token[], { text, tokens }: Decoded): Promise<number> {
    const { vocabulary } = this;
    const rest = Buffer.from(text + this.frame.closing).subarray(vocabulary.spell(tokens).length);
    const closed = [...led, ...tokens, ...vocabulary.tokenize(rest.toString())];
    const newline = vocabulary.tokenize("\n").slice(0, 1);
    const [atOnce, onNextLine] = await this.predict(
      [...closed, ...newline],
      [this.#about(closed.length), this.#about(closed.length + newline.length)],
    );
    const breaksLine = this.#chance(atOnce, (piece) => /^\s+$/.test(piece));
    // A tag that is rare in training shares its probability with the unused tokens beside it, so its rank says more.
    const [likeliest] = [...(onNextLine ?? [])].sort(([, left], [, right]) => right - left);
    return this.#opens(atOnce) + (likeliest?.[0] === this.#opening ? breaksLine : 0);
  }

  #about(length: number): Question {
    return { length, wanted: new Set(this.#opening === undefined ? [] : [this.#opening]), breadth: BREADTH };
  }

  #opens(probabilities: Probabilities | undefined): number {
    const mark = this.vocabulary.spell(this.#opening === undefined ? [] : [this.#opening]).toString();
    return this.#chance(probabilities, (piece) => piece.startsWith(mark));
  }

  #chance(probabilities: Probabilities | undefined, test: (piece: string) => boolean): number {
    return [...(probabilities ?? [])]
      .filter(([token]) => test(this.vocabulary.spell([token]).toString()))
      .reduce((sum, [, probability]) => sum + probability, 0);
  }
}
