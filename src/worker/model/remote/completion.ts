import { z } from "zod";
import { describeIssues, ErrandError } from "../../../shared/errors.js";
import { NO_USAGE, type Usage } from "../../../shared/run/step.js";
import type { ReplyText } from "../reply-text.js";

const logprobSchema = z.object({
  token: z.string(),
  logprob: z.number(),
  bytes: z.array(z.number()).nullish(),
});
const tokenSchema = logprobSchema.extend({ top_logprobs: z.array(logprobSchema).nullish() });

const partSchema = z.object({ type: z.string(), text: z.string().optional() });
const callPieceSchema = z.object({
  index: z.number().nullish(),
  id: z.string().nullish(),
  function: z.object({ name: z.string().nullish(), arguments: z.unknown().optional() }).nullish(),
});
const messageSchema = z.object({
  content: z.union([z.string(), z.array(partSchema)]).nullish(),
  refusal: z.string().nullish(),
  tool_calls: z.array(callPieceSchema).nullish().catch(undefined),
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
  /** A server may give these in place of content. Each `input` is the text that it sent. */
  calls: { key: string | number | undefined; tool: string; input: string }[];
  tokens: ScoredToken[];
  usage: Usage;
}

/**
 * Reads a completion, and gives its content to `content`. Thinking, in a field or a part of its own, is not read. It hangs
 * up on a server that writes on past a stop sequence.
 */
export async function readCompletion(
  chunks: AsyncIterable<unknown>,
  content: ReplyText,
): Promise<Completion> {
  const completion: Completion = { refusal: "", calls: [], tokens: [], usage: NO_USAGE };
  let textPieces = 0;
  for await (const chunk of chunks) {
    const parsed = chunkSchema.safeParse(chunk);
    if (!parsed.success) {
      const message = `The model server sent no chat completion (${describeIssues(parsed.error)}). Check that the URL is that of an OpenAI-compatible API.`;
      throw new ErrandError("invalid_reply", message);
    }
    const { choices, usage } = parsed.data;
    const { message, delta, finish_reason: finishReason, logprobs } = choices?.[0] ?? {};
    const { content: said, refusal, tool_calls: pieces } = delta ?? message ?? {};
    const parts = typeof said === "string" ? [{ type: "text", text: said }] : (said ?? []);
    for (const { type, text } of parts) {
      if (type !== "text" || !text) continue;
      content.add(text);
      textPieces++;
    }
    for (const piece of pieces ?? []) addPiece(completion, piece);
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
    if (content.hasStopped) {
      // A stream has its usage at the end, and mostly a token in each piece.
      const sampledTokens = completion.usage.sampledTokens || textPieces;
      return { ...completion, finishReason: "stop", usage: { ...completion.usage, sampledTokens } };
    }
  }
  return completion;
}

/** Not every server numbers its pieces. Without an `index` or an `id`, a name opens a call and the rest continue it. */
function addPiece({ calls }: Completion, piece: z.infer<typeof callPieceSchema>): void {
  const { name, arguments: given } = piece.function ?? {};
  const key = piece.index ?? (piece.id || undefined);
  const begun =
    key === undefined ? (name ? undefined : calls.at(-1)) : calls.find((call) => call.key === key);
  const call = begun ?? { key, tool: "", input: "" };
  if (!begun) calls.push(call);
  call.tool ||= name ?? "";
  call.input += typeof given === "string" ? given : given ? JSON.stringify(given) : "";
}
