import { type LlamaContextSequence, type Token, TokenBias } from "node-llama-cpp";

/** Tokens whose probabilities are needed, however unlikely, besides the likeliest. */
export type Wanted = ReadonlySet<Token> | "all";
export interface Interest {
  wanted: Wanted;
  /** How many of the likeliest. Sorting a whole vocabulary at each step would cost more than the step. */
  breadth: number;
}
export type Probabilities = Map<Token, number>;

/** Enough to bring any plausible token to the top, and little enough that the rest stay within float32. */
const LIFT_NATS = 30;
export const EVERY_TOKEN: Interest = { wanted: "all", breadth: Infinity };

/** Appends `tokens`. For each index in `asked`, in order, gives the probabilities of the token after it. */
export async function evaluate(
  sequence: LlamaContextSequence,
  tokens: readonly Token[],
  asked: ReadonlyMap<number, Interest> = new Map(),
): Promise<Probabilities[]> {
  const { model } = sequence;
  // The library's own filter of logits sorts the whole vocabulary. So the wanted tokens are lifted into the top few.
  const questions = new Map(
    [...asked].map(([index, { wanted, breadth }]) => {
      const lifted = new Set(wanted === "all" ? [] : [...wanted].filter((token) => !model.isEogToken(token)));
      return [index, { lifted, topK: wanted === "all" ? 0 : lifted.size + breadth }];
    }),
  );
  const rows = await sequence.controlledEvaluate(
    tokens.map((token, index) => {
      const question = questions.get(index);
      if (!question) return token;
      const { lifted, topK } = question;
      const options = {
        ...{ temperature: 1, topP: 1, minP: 0, seed: 0 },
        topK,
        tokenBias: TokenBias.for(model).set([...lifted], { logit: LIFT_NATS }),
      };
      return [token, { generateNext: { probabilities: true, options } }];
    }),
  );
  return [...questions].map(([index, { lifted }]) => {
    const read = rows[index]?.next.probabilities;
    if (!read) throw new Error("llama.cpp gave no probabilities");
    return withoutLift(read, lifted);
  });
}

function withoutLift(read: Probabilities, lifted: ReadonlySet<Token>): Probabilities {
  const weights = [...read].map(
    ([token, probability]) => [token, probability / (lifted.has(token) ? Math.exp(LIFT_NATS) : 1)] as const,
  );
  const total = weights.reduce((sum, [, weight]) => sum + weight, 0);
  return new Map(weights.map(([token, weight]) => [token, weight / total]));
}
