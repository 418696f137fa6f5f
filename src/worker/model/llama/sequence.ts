import { setImmediate } from "node:timers/promises";
import type { LlamaContextSequence, Token } from "node-llama-cpp";
import type { Evaluator, Interest, Probabilities } from "./evaluator.js";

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
  /** How many tokens it has ever evaluated. */
  evaluatedTokens = 0;

  constructor(
    private readonly native: LlamaContextSequence,
    private readonly order: number,
    private readonly lockstep: Lockstep,
    private readonly evaluator: Evaluator,
  ) {}

  /** False for a recurrent model, whose state has to be computed again to take back a token. */
  get rewindsCheaply(): boolean {
    return !this.native.needsCheckpoints;
  }

  /** How many of the first `tokens` it has evaluated already. */
  held(tokens: readonly Token[]): number {
    return commonLength(this.native.contextTokens, tokens);
  }

  /** Makes it hold `tokens` and nothing more. */
  async fill(tokens: readonly Token[], signal: AbortSignal): Promise<void> {
    await this.predict(tokens, [], signal);
  }

  /** Makes it hold `tokens`, and answers each question. They come in order of length. */
  async predict(
    tokens: readonly Token[],
    questions: readonly Question[],
    signal: AbortSignal,
  ): Promise<Probabilities[]> {
    const { context, nextTokenIndex: end } = this.native;
    let kept = Math.min(this.held(tokens), (questions[0]?.length ?? Infinity) - 1);
    if (kept < end) kept = await this.lockstep.chore(() => this.#rewind(kept));
    // A share of a batch at a time, so that a long prompt holds up no other sequence, nor a cancel.
    const share = Math.max(1, Math.floor(context.batchSize / context.totalSequences));
    const answers: Probabilities[] = [];
    for (let start = kept; start < tokens.length; start += share) {
      signal.throwIfAborted();
      const part = tokens.slice(start, start + share);
      const asked = new Map(
        questions
          .filter(({ length }) => length > start && length <= start + share)
          .map((question) => [question.length - start - 1, question]),
      );
      this.evaluatedTokens += part.length;
      answers.push(
        ...(await this.lockstep.step(this.order, () => this.evaluator.evaluate(this.native, part, asked))),
      );
    }
    return answers;
  }

  /** Returns the file's size in bytes. */
  async save(path: string): Promise<number> {
    return (await this.lockstep.chore(() => this.native.saveStateToFile(path))).fileSize;
  }

  load(path: string): Promise<void> {
    return this.lockstep.chore(async () => {
      // When a load fails, the library forgets the old tokens and leaves their cells behind.
      await this.native.clearHistory();
      await this.native.loadStateFromFile(path, { acceptRisk: true });
    });
  }

  /** Goes back to `length` tokens, or to none if the window before that point is gone. Returns which. */
  async #rewind(length: number): Promise<number> {
    const { model, stateCellsStartIndex: oldest, nextTokenIndex: end } = this.native;
    // A file holds only the last window of a sliding-window model, and the library would go on with part of one.
    const { swaSize } = model.fileInsights;
    const start = swaSize && oldest > Math.max(0, length + 1 - swaSize) ? 0 : length;
    await this.native.eraseContextTokenRanges([{ start, end }]);
    return start;
  }
}

type Task = () => Promise<void>;

/**
 * Runs a context's work in rounds: the chores one by one, then every waiting step as one batch.
 * Left to itself the library keeps its lock while any step is queued, which starves chores, and lets
 * sequences fall into two half batches that take turns.
 */
export class Lockstep {
  readonly #chores: Task[] = [];
  readonly #steps: { order: number; task: Task }[] = [];
  #running = false;

  /** Work that needs the context to itself, such as erasing or loading a sequence. */
  chore<Value>(work: () => Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#chores.push(() => work().then(resolve, reject));
      void this.#run();
    });
  }

  /** One evaluation on the sequence numbered `order`. */
  step<Value>(order: number, work: () => Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#steps.push({ order, task: () => work().then(resolve, reject) });
      void this.#run();
    });
  }

  async #run(): Promise<void> {
    if (this.#running) return;
    this.#running = true;
    // Each pause lets those who were just answered ask again, in time for the same batch.
    await setImmediate();
    while (this.#chores.length + this.#steps.length > 0) {
      const chore = this.#chores.shift();
      if (chore) {
        await chore();
      } else {
        // llama.cpp computes together only sequences whose numbers come in order.
        const steps = this.#steps.splice(0).sort((left, right) => left.order - right.order);
        await Promise.all(steps.map(({ task }) => task()));
      }
      await setImmediate();
    }
    this.#running = false;
  }
}
