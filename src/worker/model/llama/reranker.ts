import type { LlamaModel, LlamaRankingContext } from "node-llama-cpp";
import type { Reranker } from "../model.js";
import { Calls } from "./calls.js";
import { openEncoder } from "./encoder-context.js";

const CONTEXT_SIZE = 512;
const MAX_QUERY_TOKENS = 96;
const MAX_CHARACTERS = 4000;

/** Reads the opening of the query and of the passage, as much as fits. */
export class LlamaReranker implements Reranker {
  readonly name: string;
  readonly #calls = new Calls();

  private constructor(
    private readonly context: LlamaRankingContext,
    private readonly contextSize: number,
  ) {
    this.name = context.model.filename ?? "reranker";
  }

  static async open(weights: LlamaModel, threads: number): Promise<LlamaReranker> {
    const { context, contextSize } = await openEncoder("reranker", weights, CONTEXT_SIZE, (sizes) =>
      weights.createRankingContext({ ...sizes, threads }),
    );
    return new LlamaReranker(context, contextSize);
  }

  rank(query: string, passage: string, signal?: AbortSignal): Promise<number> {
    return this.#calls.run(signal, () => {
      const tokensOf = (text: string) => this.context.model.tokenize(text.slice(0, MAX_CHARACTERS));
      const question = tokensOf(query).slice(0, MAX_QUERY_TOKENS);
      const answer = tokensOf(passage);
      // The library keeps one slot free.
      const excess = this.context.calculateInputLength(question, answer) + 1 - this.contextSize;
      return this.context.rank(question, excess > 0 ? answer.slice(0, -excess) : answer);
    });
  }

  close(): Promise<void> {
    return this.#calls.close();
  }
}
