import type {
  LlamaEmbedding,
  LlamaEmbeddingContext,
  LlamaModel,
  LlamaRankingContext,
  Token,
} from "node-llama-cpp";
import { ErrandError, messageOf } from "../../../shared/errors.js";
import type { Embedder, Reranker } from "../model.js";
import { Calls } from "./calls.js";

const EMBEDDER_CONTEXT_SIZE = 256;
/** The start and end tokens, and the slot that the library keeps free. */
const RESERVED_TOKENS = 4;
const MAX_CHARACTERS = 4000;

const RERANKER_CONTEXT_SIZE = 512;
const MAX_QUERY_TOKENS = 96;

/** Node runs native work on four threads, and files and name lookups need some. */
const MAX_LANES = 2;

/** Embeds the opening of a text, as much as fits. */
export class LlamaEmbedder implements Embedder {
  readonly name: string;
  readonly #calls = new Calls();
  #lanes: Promise<{ context: LlamaEmbeddingContext; waiting: number }[]> | undefined;
  #underWay = 0;

  private constructor(
    private readonly context: LlamaEmbeddingContext,
    private readonly contextSize: number,
    private readonly threads: number,
  ) {
    this.name = context.model.filename ?? "embedder";
  }

  static async open(weights: LlamaModel, threads: number): Promise<LlamaEmbedder> {
    const { context, contextSize } = await openEncoder("embedder", weights, EMBEDDER_CONTEXT_SIZE, (sizes) =>
      weights.createEmbeddingContext({ ...sizes, threads }),
    );
    return new LlamaEmbedder(context, contextSize, threads);
  }

  embed(text: string): Promise<Float32Array> {
    return this.#calls.run(undefined, async () => {
      const { model } = this.context;
      const tokens = model
        .tokenize(text.slice(0, MAX_CHARACTERS))
        .slice(0, this.contextSize - RESERVED_TOKENS);
      // A text of no tokens would get a vector of no dimensions.
      const input = tokens.length > 0 ? tokens : ".";
      const isAlone = this.#underWay++ === 0 || this.threads < MAX_LANES || model.gpuLayers > 0;
      const embedding = isAlone ? this.context.getEmbeddingFor(input) : this.#embedInLane(input);
      const { vector } = await embedding.finally(() => this.#underWay--);
      const length = Math.hypot(...vector) || 1;
      return Float32Array.from(vector, (component) => component / length);
    });
  }

  /** Threads that share a text wait for each other, and for whatever else takes a core. So each of many texts gets fewer. */
  async #embedInLane(input: Token[] | string): Promise<LlamaEmbedding> {
    const { contextSize } = this;
    const options = { contextSize, batchSize: contextSize, threads: Math.floor(this.threads / MAX_LANES) };
    this.#lanes ??= Promise.all(
      Array.from({ length: MAX_LANES }, async () => ({
        context: await this.context.model.createEmbeddingContext(options),
        waiting: 0,
      })),
    );
    const lane = (await this.#lanes).reduce((least, next) => (next.waiting < least.waiting ? next : least));
    lane.waiting++;
    return lane.context.getEmbeddingFor(input).finally(() => lane.waiting--);
  }

  close(): Promise<void> {
    return this.#calls.close();
  }
}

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
    const { context, contextSize } = await openEncoder("reranker", weights, RERANKER_CONTEXT_SIZE, (sizes) =>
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

/** Makes the context of an embedder or a reranker, no larger than the model was trained for. */
async function openEncoder<Context>(
  role: "embedder" | "reranker",
  weights: LlamaModel,
  maxContextSize: number,
  create: (sizes: { contextSize: number; batchSize: number }) => Promise<Context>,
): Promise<{ context: Context; contextSize: number }> {
  const contextSize = Math.min(maxContextSize, weights.trainContextSize);
  // An encoder attends in both directions, so all that it reads must fit in one batch.
  const context = await create({ contextSize, batchSize: contextSize }).catch((cause: unknown) => {
    const message = `The ${role} ${weights.filename} cannot start (${messageOf(cause)}).`;
    throw new ErrandError("invalid_model", message, { cause });
  });
  return { context, contextSize };
}
