import type { Grammar } from "../../../grammar/grammar.js";

// Bonuses, in nats. A model that is sure leads by more than any of them.
export const UNCOMMON = -1.5;
export const RARE = -3;
export const LAST_RESORT = -6;

const USUAL_ITEMS = 4;

export interface Entry {
  /** With ASCII letters in lower case. */
  key: string;
  bonus: number;
  /** As the database spells it, for a name that the decoder should weigh even where the model would not. */
  spelling?: string;
}

interface Preferred {
  bonus: number;
  /** Whether it leads toward the statement's end, which is favoured more as the statement grows. */
  closes?: boolean;
}

/** A name may be quoted, and has to be where it is reserved. */
export interface WordWay extends Preferred {
  kind: "keyword" | "name" | "symbol";
  entries: readonly Entry[];
  /** Admits names of the model's own too. Gives their bonus by length, and never more for a longer one. */
  other?: ((length: number) => number) | undefined;
  /** May refuse, by giving no way, only a name that is not among `entries`. */
  next(key: string): Way[];
}

/**
 * A token that may come next, and the ways on from it. These are worked out only once the token is written,
 * so they can depend on all that came before: what an alias stands for, or which columns are in scope.
 */
export type Way =
  WordWay | (Preferred & { kind: "value"; grammar: Grammar; next(): Way[] }) | (Preferred & { kind: "end" });

export function entries(keys: string, bonus: number): Entry[] {
  return keys.split(" ").map((key) => ({ key, bonus }));
}

/** The bonus for going on with a list of `count` items. */
export function anotherItem(count: number): number {
  return Math.max(RARE, Math.min(0, (USUAL_ITEMS - count) / 2));
}

/** Keywords and symbols, with spaces between them. */
export function say(phrase: string, next: () => Way[], bonus = 0): Way[] {
  const [first = "", ...rest] = phrase.split(" ");
  return [
    {
      kind: /^\w/.test(first) ? "keyword" : "symbol",
      entries: [{ key: first.toLowerCase(), bonus: 0 }],
      bonus,
      next: rest.length > 0 ? () => say(rest.join(" "), next) : () => next(),
    },
  ];
}

export function sayAny(phrases: readonly string[], next: () => Way[], bonus = 0): Way[] {
  return phrases.flatMap((phrase) => say(phrase, next, bonus));
}

export function maybe(phrases: readonly string[], next: () => Way[], bonus = 0): Way[] {
  return [...sayAny(phrases, next, bonus), ...next()];
}

export function close(phrase: string, next: () => Way[]): Way[] {
  return say(phrase, next).map((way) => ({ ...way, closes: true }));
}

export function name(entries: readonly Entry[], next: WordWay["next"], other?: WordWay["other"]): Way[] {
  return entries.length > 0 || other ? [{ kind: "name", entries, other, bonus: 0, next }] : [];
}

export function anyName(next: WordWay["next"]): Way[] {
  return name([], next, () => 0);
}

/** For an alias where a column or a keyword could also stand: a long one is more likely a misspelling. */
export function shortName(length: number): number {
  return length <= 2 ? -1 : length === 3 ? RARE : LAST_RESORT;
}

export function shift(ways: Way[], nats: number): Way[] {
  return nats === 0 ? ways : ways.map((way) => ({ ...way, bonus: way.bonus + nats }));
}

export function highest(items: Iterable<{ bonus: number }>): number {
  let best = -Infinity;
  for (const { bonus } of items) best = Math.max(best, bonus);
  return best;
}
