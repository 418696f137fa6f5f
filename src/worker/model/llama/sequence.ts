import type { LlamaContextSequence, Token } from "node-llama-cpp";
import { evaluate, type Interest, type Probabilities } from "./evaluator.js";
import type { Lockstep, Padding } from "./lockstep.js";

/** Asks what follows the first `length` tokens of a text. */
export interface Question extends Interest {
  length: number;
}

export function commonLength(left: readonly Token[], right: readonly Token[]): number {
  let length = 0;
  while (length < left.length && left[length] === right[length]) length++;
  return length;
}

/** One slot of a context. Callers name the whole text each time, and it evaluates only what it lacks. */
export class Sequence {
  /** How many tokens it has ever evaluated, without padding. */
  evaluatedTokens = 0;
  readonly #order: number;
  /** The one length that a recurrent model can go back to. */
  #checkpoint = 0;
  /** Its own length, while padding follows that. */
  #unpadded: number | undefined;

  constructor(
    private readonly native: LlamaContextSequence,
    private readonly lockstep: Lockstep,
  ) {
    this.#order = lockstep.join((count) => this.#pad(count));
  }

  /** False for a recurrent model, whose state has to be computed again to take back a token. */
  get rewindsCheaply(): boolean {
    return !this.native.needsCheckpoints;
  }

  /** How many of the first `tokens` it need not evaluate again. */
  held(tokens: readonly Token[]): number {
    return this.#reachable(Math.min(commonLength(this.native.contextTokens, tokens), this.#length));
  }

  /** Makes it hold `tokens` and nothing more, as a point that it can go back to. */
  async fill(tokens: readonly Token[], signal: AbortSignal): Promise<void> {
    await this.predict(tokens, [], signal);
    if (!this.rewindsCheaply) await this.lockstep.chore(() => this.#takeCheckpoint());
  }

  /** Makes it hold `tokens`, and answers each question. They come in order of length. */
  async predict(
    tokens: readonly Token[],
    questions: readonly Question[],
    signal: AbortSignal,
  ): Promise<Probabilities[]> {
    let start = this.#reachable(Math.min(this.held(tokens), (questions[0]?.length ?? Infinity) - 1));
    if (start < this.#length) start = await this.lockstep.chore(() => this.#rewind(start));
    const answers: Probabilities[] = [];
    // A batch at a time, so that a long prompt holds up no other sequence, nor a cancel.
    while (start < tokens.length) {
      signal.throwIfAborted();
      await this.lockstep.step(this.#order, tokens.length - start, async (width) => {
        const count = Math.min(width, tokens.length - start);
        // The next call takes this back, as it does a wrong guess. What is only filled may be saved, so it gets none.
        const padding = questions.length > 0 ? this.#padding(width - count, start + count) : [];
        const asked = new Map(
          questions
            .filter(({ length }) => length > start && length <= start + count)
            .map((question) => [question.length - start - 1, question]),
        );
        const batch = [...tokens.slice(start, start + count), ...padding];
        answers.push(...(await evaluate(this.native, batch, asked)));
        start += count;
        this.evaluatedTokens += count;
      });
    }
    return answers;
  }

  async save(path: string): Promise<void> {
    await this.lockstep.chore(() => this.native.saveStateToFile(path));
  }

  load(path: string): Promise<void> {
    return this.lockstep.chore(async () => {
      // When a load fails, the library forgets the old tokens and leaves their cells behind.
      await this.#rewind(0);
      await this.native.loadStateFromFile(path, { acceptRisk: true });
      await this.#takeCheckpoint();
    });
  }

  get #length(): number {
    return this.#unpadded ?? this.native.nextTokenIndex;
  }

  /** The nearest that it can come to `length` without evaluating anything. */
  #reachable(length: number): number {
    if (this.rewindsCheaply || length === this.#length) return length;
    return length >= this.#checkpoint ? this.#checkpoint : 0;
  }

  async #takeCheckpoint(): Promise<void> {
    await this.native.takeCheckpoint();
    this.#checkpoint = this.native.nextTokenIndex;
  }

  /** Goes back to `length` tokens, or to none if the window before that point is gone. Returns which. */
  async #rewind(length: number): Promise<number> {
    const { model, stateCellsStartIndex: oldest, nextTokenIndex: end } = this.native;
    // A file holds only the last window of a sliding-window model, and the library would go on with part of one.
    const { swaSize } = model.fileInsights;
    const isCut = this.rewindsCheaply && swaSize && oldest > Math.max(0, length + 1 - swaSize);
    const start = isCut ? 0 : length;
    await this.native.eraseContextTokenRanges([{ start, end }]);
    if (start < this.#checkpoint) this.#checkpoint = 0;
    return start;
  }

  /** Tokens that mean nothing, to follow the first `start`. None where they do not fit, or cannot be taken back. */
  #padding(count: number, start: number): Token[] {
    return this.rewindsCheaply && start + count < this.native.contextSize ? Array(count).fill(0) : [];
  }

  async #pad(count: number): ReturnType<Padding> {
    const { native } = this;
    const start = native.nextTokenIndex;
    const padding = this.#padding(count, start);
    if (padding.length === 0) return undefined;
    this.#unpadded = start;
    await evaluate(native, padding).catch(() => {});
    return () =>
      native.eraseContextTokenRanges([{ start, end: start + count }]).finally(() => {
        this.#unpadded = undefined;
      });
  }
}
