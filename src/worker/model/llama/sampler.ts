import { createHash, randomInt } from "node:crypto";
import type { Token } from "node-llama-cpp";
import type { Sampling } from "../../../shared/run/sampling.js";
import type { Usage } from "../../../shared/run/step.js";
import { UnfinishedReply } from "../model.js";

const TOP_K = { usual: 40, most: 512 };

export interface Contender {
  token: Token;
  /** In proportion to its probability. */
  merit: number;
}

export interface Sampler {
  /** How many of the likeliest tokens it needs to see. */
  breadth: number;
  /** Picks the token that follows `place` tokens of the reply. `ranked` has the best first. */
  pick<Each extends Contender>(ranked: readonly Each[], place: number): Each | undefined;
}

/** This many tokens in a cycle no longer than `period` are a loop. A list of 50 zeros is still shorter. */
const LOOP = { tokens: 160, period: 32 };
/** A passage of this many tokens is not written again by chance, unless it has as few kinds as a list of zeros. */
const PASSAGE = { tokens: 8, kinds: 5 };
const NATS_PER_REPEAT = 1.5;
const MAX_PENALTY_NATS = 4.5;

export function samplerFor(sampling: Sampling = {}): Sampler {
  const { temperature = 0, topP = 1, topK = TOP_K.usual, seed = randomInt(2 ** 32) } = sampling;
  if (temperature === 0) return { breadth: TOP_K.usual, pick: ([best]) => best };
  return {
    breadth: Math.min(Math.max(topK, TOP_K.usual), TOP_K.most),
    pick(ranked, place) {
      const kept = nucleusOf(ranked.slice(0, topK), topP);
      const scores = kept.map(
        ({ token, merit }) => Math.log(merit) / temperature + noiseOf(`${seed} ${place} ${token}`),
      );
      return kept[scores.indexOf(Math.max(...scores))];
    },
  };
}

/** The fewest of the best that together hold `share` of the merit. */
function nucleusOf<Each extends Contender>(ranked: Each[], share: number): Each[] {
  let missing = share * ranked.reduce((sum, { merit }) => sum + merit, 0);
  for (const [index, { merit }] of ranked.entries()) {
    missing -= merit;
    if (missing <= 0) return ranked.slice(0, index + 1);
  }
  return ranked;
}

/**
 * Gumbel noise: the highest log probability plus this is a fair draw. Probabilities move a little with what
 * else is in a batch, and with noise of its own for each token, that changes a seed's draw only in a near tie.
 */
function noiseOf(key: string): number {
  const uniform = (createHash("sha256").update(key).digest().readUInt32BE() + 0.5) / 2 ** 32;
  return -Math.log(-Math.log(uniform));
}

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
export function unfinished(reply: readonly Token[], usage: Usage): UnfinishedReply {
  const [fault, advice] = isLooping(reply)
    ? ["was repeating itself", "use a larger model"]
    : ["had not finished its reply", "raise the context size or sampling.maxTokens"];
  return new UnfinishedReply(
    `The model ${fault} after ${reply.length} tokens, and was stopped. Reword the request or ${advice}.`,
    usage,
  );
}
