import type { Token } from "node-llama-cpp";
import { ErrandError } from "../../../shared/errors.js";
import type { Grammar } from "../../grammar/grammar.js";
import { startOf } from "../../grammar/matcher.js";
import type { Choice } from "../model.js";
import { choicesOf, type Decision } from "./confidence.js";
import type { Probabilities } from "./evaluator.js";
import { type End, type Fork, nextFork, type Option, type Spelling, weigh } from "./fork.js";
import { checkProgress, echoCosts } from "./repetition.js";
import type { Question } from "./sequence.js";

/** A way on that leads every other by this many nats is drafted. A wrong draft costs its tokens as prompt. */
const DRAFT_LEAD_NATS = 3;
const MAX_DRAFTED_FORKS = 12;
/** A token that the model gives this much probability pays nothing for going against the grammar's preferences. */
const SURE = 0.9;

export interface Decoding {
  grammar: Grammar;
  vocabulary: Spelling;
  /** Answers each question about what follows a part of `reply`, in one evaluation. */
  predict(reply: readonly Token[], questions: readonly Question[]): Promise<Probabilities[]>;
  maxTokens: number;
  /** Whether text that the grammar dictates goes in as prompt. */
  dictates: boolean;
  /** Whether preferred text is evaluated before the model has chosen it. The reply is the same either way. */
  drafts: boolean;
}

export interface Decoded {
  text: string;
  choices: Choice[];
  forcedTokens: number;
  sampledTokens: number;
}

/** Writes the text that the model and the grammar's preferences favour, token by token. */
export async function decode(decoding: Decoding): Promise<Decoded> {
  const { grammar, vocabulary, predict, maxTokens, dictates } = decoding;
  const decisions: Decision[] = [];
  let next = nextFork([], startOf(grammar), vocabulary, dictates);

  while ("position" in next) {
    checkProgress(next.reply, maxTokens);
    const draft = draftFrom(next, decoding);
    const answers = await predict(
      draft.at(-1)?.fork.reply ?? [],
      draft.map(({ fork }) => ({ length: fork.reply.length, wanted: new Set(fork.wanted.keys()) })),
    );
    for (const [index, { fork, token }] of draft.entries()) {
      const { best, decision } = await choose(fork, answers[index], decoding);
      decisions.push(decision);
      const drafted: Fork | undefined = best.token === token ? draft[index + 1]?.fork : undefined;
      next = drafted ?? nextFork([...fork.reply, best.token], best.position, vocabulary, dictates);
      if (!drafted) break;
    }
  }

  const bytes = Buffer.concat([vocabulary.spell(next.reply), Buffer.from(next.ending)]);
  return {
    text: bytes.toString(),
    choices: choicesOf(bytes, decisions),
    forcedTokens: next.reply.length - decisions.length + vocabulary.tokenize(next.ending).length,
    sampledTokens: decisions.length,
  };
}

/** `first`, and the forks that follow for as long as one token is clearly preferred, each with that token. */
function draftFrom(first: Fork, { vocabulary, maxTokens, dictates, drafts }: Decoding) {
  const draft: { fork: Fork; token: Token | undefined }[] = [];
  let fork: Fork | End = first;
  while ("position" in fork && fork.reply.length < maxTokens) {
    const token = drafts && draft.length < MAX_DRAFTED_FORKS ? clearFavourite(fork) : undefined;
    draft.push({ fork, token });
    const move = token !== undefined && fork.position.advance(vocabulary.spell([token]));
    if (!move) break;
    fork = nextFork([...fork.reply, token], move.position, vocabulary, dictates);
  }
  return draft;
}

function clearFavourite({ wanted, position }: Fork): Token | undefined {
  const [first, second] = wanted;
  const rival = Math.max(second?.[1] ?? -Infinity, position.openBonus);
  return first && first[1] - rival >= DRAFT_LEAD_NATS ? first[0] : undefined;
}

async function choose(fork: Fork, likeliest: Probabilities | undefined, { vocabulary, predict }: Decoding) {
  let { options, discarded } = weigh(likeliest ?? new Map(), fork, vocabulary);
  if (options.length === 0) {
    const [all = new Map()] = await predict(fork.reply, [{ length: fork.reply.length, wanted: "all" }]);
    ({ options, discarded } = weigh(all, fork, vocabulary));
  }
  const costs = echoCosts(fork.reply);
  const merit = (option: Option) => weightOf(option) * Math.exp(-(costs.get(option.token) ?? 0));
  const [best] = options.sort((left, right) => merit(right) - merit(left));
  if (!best) throw new ErrandError("invalid_reply", "The model has no token that can continue its reply.");
  const decision: Decision = {
    offset: vocabulary.spell(fork.reply).length,
    options: options.map((option) => ({ bytes: option.bytes, weight: weightOf(option) })),
    // What the grammar rules out is no more preferred than the worst that it allows.
    discarded: discarded * Math.exp(fork.position.worstBonus),
  };
  return { best, decision };
}

/** A token's probability, times what its bonus is worth. */
function weightOf({ probability, bonus }: Option): number {
  return probability >= SURE ? probability : probability * Math.exp(bonus);
}
