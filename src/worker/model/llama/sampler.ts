import { createHash, randomInt } from "node:crypto";
import type { Token } from "node-llama-cpp";
import type { Sampling } from "../../../shared/run/sampling.js";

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
