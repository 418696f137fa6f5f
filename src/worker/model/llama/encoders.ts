import type { LlamaEmbeddingContext, LlamaModel } from "node-llama-cpp";
import type { Embedder } from "../model.js";
import { Calls } from "./calls.js";
import { openEncoder } from "./encoder-context.js";

const CONTEXT_SIZE = 256;
/** The start and end tokens, and the slot that the library keeps free. */
const RESERVED_TOKENS = 4;
const MAX_CHARACTERS = 4000;

/** Embeds the opening of a text, as much as fits. */
export class LlamaEmbedder implements Embedder {
  readonly name: string;
  readonly #calls = new Calls();

  private constructor(
    private readonly context: LlamaEmbeddingContext,
    private readonly maxTokens: number,
  ) {
    this.name = context.model.filename ?? "embedder";
  }

  static async open(weights: LlamaModel, threads: number): Promise<LlamaEmbedder> {
    const { context, contextSize } = await openEncoder("embedder", weights, CONTEXT_SIZE, (sizes) =>
      weights.createEmbeddingContext({ ...sizes, threads }),
    );
    return new LlamaEmbedder(context, contextSize - RESERVED_TOKENS);
  }

  embed(text: string): Promise<Float32Array> {
    return this.#calls.run(undefined, async () => {
      const { model } = this.context;
      const tokens = model.tokenize(text.slice(0, MAX_CHARACTERS)).slice(0, this.maxTokens);
      // A text of no tokens would get a vector of no dimensions.
      const { vector } = await this.context.getEmbeddingFor(tokens.length > 0 ? tokens : ".");
      const length = Math.hypot(...vector) || 1;
      return Float32Array.from(vector, (component) => component / length);
    });
  }

  close(): Promise<void> {
    return this.#calls.close();
  }
}
