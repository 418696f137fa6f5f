import type { Token } from "node-llama-cpp";
import { ErrandError } from "../../../shared/errors.js";

/** This many tokens in a cycle no longer than `period` are a loop. A list of 50 zeros is still shorter. */
const LOOP = { tokens: 160, period: 32 };
/** A passage of this many tokens is not written again by chance, unless it has as few kinds as a list of zeros. */
const PASSAGE = { tokens: 8, kinds: 5 };
const NATS_PER_REPEAT = 1.5;
const MAX_PENALTY_NATS = 4.5;

/**
 * The repetition penalty, in nats, for each token that followed the reply's last passage earlier in the reply. It
 * leads a small model out of a loop, and is too little to stop one that means to repeat itself.
 */
export function repetitionPenalties(reply: readonly Token[]): Map<Token, number> {
  const costs = new Map<Token, number>();
  const passage = reply.slice(-PASSAGE.tokens);
  if (new Set(passage).size < PASSAGE.kinds) return costs;
  for (const [end, next] of reply.entries()) {
    const start = end - PASSAGE.tokens;
    if (start >= 0 && passage.every((token, index) => token === reply[start + index])) {
      costs.set(next, Math.min(MAX_PENALTY_NATS, (costs.get(next) ?? -NATS_PER_REPEAT) + NATS_PER_REPEAT));
    }
  }
  return costs;
}

export function isLooping(reply: readonly Token[]): boolean {
  const tail = reply.slice(-LOOP.tokens);
  const repeatsEvery = (period: number) =>
    tail.every((token, index) => index < period || token === tail[index - period]);
  return (
    tail.length === LOOP.tokens &&
    Array.from({ length: LOOP.period }, (_, index) => index + 1).some(repeatsEvery)
  );
}

/** The failure of JSON that was stopped before its end. */
export function unfinished(reply: readonly Token[]): ErrandError {
  const [fault, wayOut] = isLooping(reply)
    ? ["was repeating itself", "use a larger model"]
    : ["had not finished its reply", "raise the context size or sampling.maxTokens"];
  return new ErrandError(
    "output_too_long",
    `The model ${fault} after ${reply.length} tokens, and was stopped. Reword the request or ${wayOut}.`,
  );
}
