import type { LlamaContext, LlamaContextSequence, Token } from "node-llama-cpp";

/** Tokens whose probabilities are needed, however unlikely, besides the likeliest. */
export type Wanted = ReadonlySet<Token> | "all";
export interface Interest {
  wanted: Wanted;
  /** How many of the likeliest. Sorting a whole vocabulary at each step would cost more than the step. */
  breadth: number;
}
export type Probabilities = Map<Token, number>;

/** Enough to bring any plausible token to the top, and little enough that the rest stay within float32. */
const LIFT_NATS = 30;
const PRIORITY = 5;
export const EVERY_TOKEN: Interest = { wanted: "all", breadth: Infinity };

interface NativeSampler {
  applyConfig(config: Record<string, unknown>): void;
  dispose(): void;
}

interface PrivateContext {
  _ctx: { sampleToken(row: number, sampler: NativeSampler, all: true): Promise<[number, number[]?]> };
  _llama: { _bindings: { AddonSampler: new (model: unknown) => NativeSampler } };
  model: { _model: unknown };
}

interface PrivateSequence {
  _contextShift: unknown;
  _takeIntervalCheckpointIfNeededAfterBatch: unknown;
  _decodeTokens<Value>(
    tokens: readonly Token[],
    logits: boolean[],
    priority: number,
    meter: unknown,
    shift: unknown,
    read: (row: number, index: number) => Promise<Value>,
    afterBatch: unknown,
  ): Promise<(Value | undefined)[]>;
}

/**
 * Evaluates tokens, and reads the probabilities that follow any of them. It alone uses private parts of
 * node-llama-cpp, which is why that library's version is pinned. The public calls allocate a buffer as long as
 * the vocabulary for each evaluation, and read every sequence's logits at once on several threads, while
 * llama.cpp orders those rows on the first read without a lock: one request could get the logits of another.
 */
export class Evaluator {
  readonly #context: PrivateContext;
  readonly #sampler: NativeSampler;
  #reading: Promise<unknown> = Promise.resolve();

  constructor(context: LlamaContext) {
    this.#context = context as unknown as PrivateContext;
    this.#sampler = new this.#context._llama._bindings.AddonSampler(this.#context.model._model);
  }

  /** Appends `tokens`. For each index in `asked`, in order, gives the probabilities of the token after it. */
  async evaluate(
    sequence: LlamaContextSequence,
    tokens: readonly Token[],
    asked: ReadonlyMap<number, Interest>,
  ): Promise<Probabilities[]> {
    const inner = sequence as unknown as PrivateSequence;
    // The library never settles an evaluation whose reader rejects, so a failure travels as a value.
    const rows = await inner._decodeTokens(
      tokens,
      tokens.map((_, index) => asked.has(index)),
      PRIORITY,
      sequence.tokenMeter,
      inner._contextShift,
      (row, index) => {
        const read = this.#reading.then(() => this.#read(row, asked.get(index) ?? EVERY_TOKEN));
        const settled = read.catch((cause: unknown) => ({ cause }));
        this.#reading = settled;
        return settled;
      },
      inner._takeIntervalCheckpointIfNeededAfterBatch,
    );
    return [...asked.keys()].map((index) => {
      const row = rows[index];
      if (row instanceof Map) return row;
      throw row?.cause ?? new Error("llama.cpp gave no probabilities");
    });
  }

  close(): void {
    this.#sampler.dispose();
  }

  async #read(row: number, { wanted, breadth }: Interest): Promise<Probabilities> {
    const lifted: ReadonlySet<Token> = wanted === "all" ? new Set() : wanted;
    this.#sampler.applyConfig({
      temperature: 1,
      topP: 1,
      minP: 0,
      seed: 0,
      topK: wanted === "all" ? 0 : lifted.size + breadth,
      tokenBiasKeys: Uint32Array.from(lifted),
      tokenBiasValues: new Float32Array(lifted.size).fill(LIFT_NATS),
    });
    const [, pairs = []] = await this.#context._ctx.sampleToken(row, this.#sampler, true);
    const probabilities: Probabilities = new Map();
    let total = 0;
    for (let index = 0; index < pairs.length; index += 2) {
      const token = pairs[index] as Token;
      const probability = (pairs[index + 1] ?? 0) / (lifted.has(token) ? Math.exp(LIFT_NATS) : 1);
      probabilities.set(token, probability);
      total += probability;
    }
    for (const [token, probability] of probabilities) probabilities.set(token, probability / total);
    return probabilities;
  }
}
