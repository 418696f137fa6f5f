import type { LlamaModel } from "node-llama-cpp";
import { ErrandError, messageOf } from "../../../shared/errors.js";
import type { Prompt } from "../model.js";
import { LlamaChatModel } from "./chat-model.js";

/** Room for the long preambles that some templates add. */
const CONTEXT_SIZE = 1024;
const BATCH_SIZE = 64;

/** Every role that a real prompt has, and all of JSON's punctuation before a choice that is the model's. */
const PROMPT: Prompt = {
  prefix: [{ role: "system", content: "JSON" }],
  messages: [
    { role: "user", content: "a" },
    { role: "assistant", content: "{}" },
    { role: "user", content: "b" },
  ],
  // The prefix of a seeded reply is not kept.
  sampling: { temperature: 1, seed: 0 },
  schema: {
    type: "object",
    properties: { a: { const: [{}] }, b: { enum: [0, 1] } },
    required: ["a", "b"],
    additionalProperties: false,
  },
};

/**
 * Has a model write one tiny reply, so that a file which loads but cannot answer stops the worker instead of
 * failing every run. It has a context of its own, and leaves nothing in any cache.
 */
export async function probe(weights: LlamaModel, path: string, signal?: AbortSignal): Promise<void> {
  const context = await weights
    .createContext({ contextSize: CONTEXT_SIZE, batchSize: BATCH_SIZE, failedCreationRemedy: false })
    .catch((cause: unknown) => {
      const message = `There is no room to run the model ${path} (${messageOf(cause)}); free some memory or choose a smaller model.`;
      throw new ErrandError("out_of_memory", message, { cause });
    });
  let model: LlamaChatModel | undefined;
  try {
    model = new LlamaChatModel(context);
    await model.generate(PROMPT, signal ?? new AbortController().signal);
  } catch (cause) {
    signal?.throwIfAborted();
    const reason = messageOf(cause).split("\n")[0]?.replace(/\.$/, "");
    const message = `The model ${path} loads but cannot write a call (${reason}); choose another chat model.`;
    throw new ErrandError("invalid_model", message, { cause });
  } finally {
    await model?.close();
    await context.dispose();
  }
}
