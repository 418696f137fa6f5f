import { z } from "zod";
import { describeIssues, ErrandError } from "../../../shared/errors.js";
import { NO_USAGE, type Usage } from "../../../shared/step.js";

const candidateSchema = z.object({
  token: z.string(),
  logprob: z.number(),
  bytes: z.array(z.number()).nullish(),
});
const tokenSchema = candidateSchema.extend({ top_logprobs: z.array(candidateSchema).nullish() });

const partSchema = z.object({ type: z.string(), text: z.string().optional() });
const messageSchema = z.object({
  content: z.union([z.string(), z.array(partSchema)]).nullish(),
  refusal: z.string().nullish(),
});
const count = z.number().min(0).optional().catch(undefined);

/** A whole completion or one chunk of a stream. What a reply can do without is dropped if it is malformed. */
const chunkSchema = z
  .object({
    choices: z
      .array(
        z.object({
          message: messageSchema.nullish(),
          delta: messageSchema.nullish(),
          finish_reason: z.string().nullish(),
          logprobs: z
            .object({ content: z.array(tokenSchema) })
            .nullish()
            .catch(undefined),
        }),
      )
      .nullish(),
    usage: z
      .object({
        prompt_tokens: count,
        completion_tokens: count,
        prompt_tokens_details: z.object({ cached_tokens: count }).nullish(),
      })
      .nullish(),
  })
  .refine(({ choices, usage }) => choices || usage, "it has no choices");

/** A token that the model wrote, with the likeliest at its place. */
export type ScoredToken = z.infer<typeof tokenSchema>;

export interface Completion {
  /** Absent if the response ended before the reply did. */
  finishReason?: string;
  /** Why the model would not reply, in its words. */
  refusal: string;
  tokens: ScoredToken[];
  usage: Usage;
}

/** Reads a completion, and gives its content to `onContent`. Thinking, in a field or a part of its own, is not read. */
export async function readCompletion(
  chunks: AsyncIterable<unknown>,
  onContent: (piece: string) => void,
): Promise<Completion> {
  const completion: Completion = { refusal: "", tokens: [], usage: NO_USAGE };
  for await (const chunk of chunks) {
    const parsed = chunkSchema.safeParse(chunk);
    if (!parsed.success) {
      const message = `The model server sent no chat completion (${describeIssues(parsed.error)}). Check that the URL is that of an OpenAI-compatible API.`;
      throw new ErrandError("invalid_reply", message);
    }
    const { choices, usage } = parsed.data;
    const { message, delta, finish_reason: finishReason, logprobs } = choices?.[0] ?? {};
    const { content, refusal } = delta ?? message ?? {};
    const parts = typeof content === "string" ? [{ type: "text", text: content }] : (content ?? []);
    for (const { type, text } of parts) if (type === "text" && text) onContent(text);
    for (const token of logprobs?.content ?? []) completion.tokens.push(token);
    completion.refusal += refusal ?? "";
    if (finishReason || (message && !delta)) completion.finishReason = finishReason || "stop";
    if (usage) {
      completion.usage = {
        promptTokens: usage.prompt_tokens ?? 0,
        cachedTokens: usage.prompt_tokens_details?.cached_tokens ?? 0,
        forcedTokens: 0,
        sampledTokens: usage.completion_tokens ?? 0,
      };
    }
  }
  return completion;
}
