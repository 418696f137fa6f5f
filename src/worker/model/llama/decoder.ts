import type { Token } from "node-llama-cpp";
import { ErrandError } from "../../../shared/errors.js";
import type { Grammar } from "../../grammar/grammar.js";
import { type Position, startOf } from "../../grammar/matcher.js";
import { confidenceOf, type Decision } from "./confidence.js";
import { checkProgress, echoCosts } from "./repetition.js";
import { MAX_WANTED_TOKENS } from "./sequence.js";
import type { Vocabulary } from "./vocabulary.js";

const MAX_OPTIONS = 512;
/** More than any one token holds. */
const CONTINUATION_LENGTH = 32;

export interface Decoding {
  grammar: Grammar;
  vocabulary: Pick<Vocabulary, "bytesOf" | "isEnd" | "spell" | "tokenize">;
  /** The probabilities of the token that follows the reply so far. */
  predict(reply: readonly Token[], wanted: ReadonlySet<Token> | "all"): Promise<Map<Token, number>>;
  maxTokens: number;
}

export interface Decoded {
  text: string;
  confidence: number;
  forcedTokens: number;
  sampledTokens: number;
}

interface Option {
  token: Token;
  bytes: Buffer;
  weight: number;
  /** Undefined for the token that ends the reply. */
  position: Position | undefined;
}

/** Writes the text that the model and the grammar's preferences favour, one token at a time. */
export async function decode({ grammar, vocabulary, predict, maxTokens }: Decoding): Promise<Decoded> {
  const reply: Token[] = [];
  const decisions: Decision[] = [];
  let position: Position | undefined = startOf(grammar);
  let ending = "";

  while (position) {
    const forced: { text: string; position: Position } = position.forced();
    if (forced.position.finished) {
      // No choice follows, so the model need not see it.
      ending = forced.text;
      break;
    }
    const dictated = settledTokens(forced, vocabulary);
    reply.push(...dictated);
    const here: Position = position.advance(vocabulary.spell(dictated))?.position ?? position;
    checkProgress(reply, maxTokens);

    const wanted = wantedTokens(here, vocabulary);
    let weighed = weigh(await predict(reply, new Set(wanted.keys())), here, wanted, vocabulary);
    if (weighed.options.length === 0) weighed = weigh(await predict(reply, "all"), here, wanted, vocabulary);
    const costs = echoCosts(reply);
    const merit = ({ token, weight }: Option) => weight * Math.exp(-(costs.get(token) ?? 0));
    const [best] = weighed.options.sort((left, right) => merit(right) - merit(left));
    if (!best) throw new ErrandError("invalid_reply", "The model has no token that can continue its reply.");
    decisions.push({
      offset: vocabulary.spell(reply).length,
      options: weighed.options.map(({ bytes, weight }) => ({ bytes, weight })),
      discarded: weighed.discarded,
    });
    reply.push(best.token);
    position = best.position;
  }

  const bytes = Buffer.concat([vocabulary.spell(reply), Buffer.from(ending)]);
  return {
    text: bytes.toString(),
    confidence: confidenceOf(bytes, decisions),
    forcedTokens: reply.length - decisions.length + vocabulary.tokenize(ending).length,
    sampledTokens: decisions.length,
  };
}

/**
 * The tokens of forced text, less the last if it may merge with what follows. A model that never saw
 * ` "` and `/` apart in training will not write a path after the first.
 */
function settledTokens(
  { text, position }: { text: string; position: Position },
  vocabulary: Decoding["vocabulary"],
): readonly Token[] {
  const tokens = vocabulary.tokenize(text);
  const last = tokens.at(-1);
  if (last === undefined) return tokens;
  const tail = vocabulary.spell([last]).toString();
  const merges = [...position.continuations().keys()].some(
    (continuation) => vocabulary.tokenize(tail + opening(continuation))[0] !== last,
  );
  return merges ? tokens.slice(0, -1) : tokens;
}

/**
 * The first token of each way on that the grammar spells out, with that way's bonus. These may be far from
 * the model's likeliest tokens.
 */
function wantedTokens(position: Position, vocabulary: Decoding["vocabulary"]): Map<Token, number> {
  const ranked = [...position.continuations()].sort(([, left], [, right]) => right - left);
  // Ways that tie are all in or all out, since an arbitrary few would beat likelier ones that were left out.
  const cutoff = ranked[MAX_WANTED_TOKENS]?.[1] ?? -Infinity;
  const wanted = new Map<Token, number>();
  for (const [text, bonus] of ranked) {
    if (bonus <= cutoff) break;
    const [token] = vocabulary.tokenize(opening(text));
    if (token !== undefined && !wanted.has(token)) wanted.set(token, bonus);
  }
  return wanted;
}

function opening(text: string): string {
  return [...text.slice(0, 2 * CONTINUATION_LENGTH)].slice(0, CONTINUATION_LENGTH).join("");
}

function weigh(
  probabilities: Map<Token, number>,
  position: Position,
  wanted: Map<Token, number>,
  vocabulary: Decoding["vocabulary"],
): { options: Option[]; discarded: number } {
  const { worstBonus } = position;
  // A model that has written the token "track" does not go on with "s", since it knows "tracks" as one
  // token. So a token that splits a wanted one does not earn that one's bonus.
  const splitting = new Set(
    [...wanted.keys()].flatMap((token) => {
      const bytes = vocabulary.spell([token]);
      return Array.from(bytes, (_, length) => bytes.toString("latin1", 0, length));
    }),
  );
  const options: Option[] = [];
  let admitted = 0;
  for (const [token, probability] of probabilities) {
    const bytes = vocabulary.bytesOf(token);
    const move = bytes && position.advance(bytes);
    if (move) {
      const bonus = Math.min(
        move.bonus,
        wanted.get(token) ?? (splitting.has(bytes.toString("latin1")) ? worstBonus : 0),
      );
      options.push({ token, bytes, weight: probability * Math.exp(bonus), position: move.position });
    } else if (position.complete && vocabulary.isEnd(token)) {
      options.push({ token, bytes: Buffer.alloc(0), weight: probability, position: undefined });
    } else {
      continue;
    }
    admitted += probability;
    if (options.length === MAX_OPTIONS) break;
  }
  // What the grammar rules out is no more preferred than the worst that it allows.
  return { options, discarded: Math.max(0, 1 - admitted) * Math.exp(worstBonus) };
}
