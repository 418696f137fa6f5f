import type { LlamaModel } from "node-llama-cpp";
import { ErrandError, messageOf } from "../../../shared/errors.js";

/** Makes the context of an embedder or a reranker, no larger than the model was trained for. */
export async function openEncoder<Context>(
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
