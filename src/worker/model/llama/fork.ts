import type { Token } from "node-llama-cpp";
import type { Move, Position } from "../grammar/matcher.js";
import type { Probabilities } from "./evaluator.js";
import type { Vocabulary } from "./vocabulary.js";

export type Spelling = Pick<Vocabulary, "bytesOf" | "isEnd" | "spell" | "tokenize">;

const MAX_WANTED_TOKENS = 256;
const MAX_OPTIONS = 512;
/** More than any one token holds. */
const CONTINUATION_LENGTH = 32;

/** A point of a reply where the model has a choice. */
export interface Fork {
  /** The reply up to here. */
  reply: readonly Token[];
  position: Position;
  /** The first token of each way on that the grammar spells out, with that way's bonus, the best first. */
  wanted: Map<Token, number>;
}

/** A reply that has no choice left. The model need not see its ending. */
export interface End {
  reply: readonly Token[];
  ending: string;
}

export interface Option {
  token: Token;
  bytes: Buffer;
  probability: number;
  /** What the grammar's preferences charge for it, in nats: 0 or less. */
  bonus: number;
  /** Undefined for the token that ends the reply. */
  position: Position | undefined;
}

/** Goes on from `position` through the text that the grammar dictates. */
export function nextFork(
  reply: readonly Token[],
  position: Position | undefined,
  vocabulary: Spelling,
  dictates = true,
): Fork | End {
  if (!position || position.finished) return { reply, ending: "" };
  if (!dictates) return { reply, position, wanted: wantedTokens(position, vocabulary) };
  const forced = position.forced();
  if (forced.position.finished) return { reply, ending: forced.text };
  const dictated = settledTokens(forced, vocabulary);
  const here = position.advance(vocabulary.spell(dictated))?.position ?? position;
  return { reply: [...reply, ...dictated], position: here, wanted: wantedTokens(here, vocabulary) };
}

/**
 * The tokens of forced text, less the last if it may merge with what follows. A model that never saw
 * ` "` and `/` apart in training will not write a path after the first.
 */
function settledTokens(
  { text, position }: { text: string; position: Position },
  vocabulary: Spelling,
): readonly Token[] {
  const tokens = vocabulary.tokenize(text);
  const last = tokens.at(-1);
  if (last === undefined) return tokens;
  const tail = vocabulary.spell([last]).toString();
  if (tail.endsWith('"') && position.openBonus > -Infinity) return tokens.slice(0, -1);
  const merges = [...position.continuations().keys()].some(
    (continuation) => vocabulary.tokenize(tail + opening(continuation))[0] !== last,
  );
  return merges ? tokens.slice(0, -1) : tokens;
}

/** These may be far from the model's likeliest tokens. */
function wantedTokens(position: Position, vocabulary: Spelling): Map<Token, number> {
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

/** The tokens that the grammar admits at a fork, and the probability of those that it does not. */
export function weigh(
  probabilities: Probabilities,
  { position, wanted }: Fork,
  vocabulary: Spelling,
): { options: Option[]; discarded: number } {
  const { worstBonus, openBonus } = position;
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
    const move = bytes && (position.advance(bytes) ?? finishing(position, bytes));
    if (move) {
      const ceiling = wanted.get(token) ?? (splitting.has(bytes.toString("latin1")) ? worstBonus : 0);
      const bonus = Math.min(move.bonus, Math.max(ceiling, openBonus));
      options.push({ token, bytes, probability, bonus, position: move.position });
    } else if (position.complete && vocabulary.isEnd(token)) {
      options.push({ token, bytes: Buffer.alloc(0), probability, bonus: 0, position: undefined });
    } else {
      continue;
    }
    admitted += probability;
    if (options.length === MAX_OPTIONS) break;
  }
  return { options, discarded: Math.max(0, 1 - admitted) };
}

/** Vocabularies have tokens such as `"}}\n`, and a model that may not write those goes on with a comma instead. */
function finishing(position: Position, bytes: Buffer): Move | undefined {
  const length = bytes.toString("latin1").replace(/[ \n]+$/, "").length;
  const move = length > 0 && length < bytes.length ? position.advance(bytes.subarray(0, length)) : undefined;
  return move?.position.finished ? move : undefined;
}
