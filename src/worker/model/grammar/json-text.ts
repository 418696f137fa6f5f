import type { Range } from "../../../shared/json-schema/pattern-syntax.js";
import { DIGIT, digits } from "./digits.js";
import {
  characters,
  choice,
  EMPTY,
  type Grammar,
  literal,
  optional,
  repeat,
  rule,
  sequence,
} from "./grammar.js";
import { UNESCAPED } from "./quoted.js";

function between(first: string, last: string): Range {
  return [first.charCodeAt(0), last.charCodeAt(0)];
}

export function oneOf(options: string): Grammar {
  return characters(...[...options].map((option) => between(option, option)));
}

const HEX_DIGIT = characters(between("0", "9"), between("a", "f"), between("A", "F"));
export const ESCAPE = sequence(
  oneOf("\\"),
  choice([oneOf('"\\/bfnrt'), sequence("u", repeat(HEX_DIGIT, 4, 4))]),
);
export const STRING_CHARACTER = choice([characters(...UNESCAPED), ESCAPE]);

export const NULL = literal("null");
export const BOOLEAN = choice([literal("true"), literal("false")]);
export const INTEGER = sequence(
  optional(oneOf("-")),
  choice([oneOf("0"), sequence(digits(1, 9), repeat(DIGIT))]),
);
export const NUMBER = sequence(
  INTEGER,
  optional(sequence(oneOf("."), repeat(DIGIT, 1))),
  optional(sequence(oneOf("eE"), optional(oneOf("+-")), repeat(DIGIT, 1))),
);

export function string(minLength = 0, maxLength = Infinity): Grammar {
  return sequence('"', repeat(STRING_CHARACTER, minLength, maxLength), '"');
}

/** From `min` to `max` items with commas between. */
export function commaSeparated(item: Grammar, min = 0, max = Infinity): Grammar {
  if (max < 1) return repeat(item, min, max);
  const some = sequence(item, repeat(sequence(", ", item), Math.max(0, min - 1), max - 1));
  return min === 0 ? optional(some) : some;
}

const NESTED = rule(() => ANY_VALUE);
export const ANY_VALUE: Grammar = choice([
  string(),
  NUMBER,
  BOOLEAN,
  NULL,
  sequence("[", commaSeparated(NESTED), "]"),
  sequence("{", commaSeparated(sequence(string(), ": ", NESTED)), "}"),
]);

/** A string that holds a run of whole words of `text`. Runs share their tails, so the size is linear. */
export function spanOf(text: string): Grammar {
  const escaped = (part: string) => JSON.stringify(part).slice(1, -1);
  const starts: Grammar[] = [];
  let onward = EMPTY;
  // Sticky, or a long run of marks at the end would be searched again from each of them.
  const words = [...text.matchAll(/([^\p{L}\p{M}\p{N}]*)([\p{L}\p{M}\p{N}]+)/guy)];
  for (const [, gap = "", word = ""] of words.reverse()) {
    const fromHere = sequence(word, onward);
    starts.push(fromHere);
    onward = optional(sequence(escaped(gap), fromHere));
  }
  return sequence('"', choice(starts), '"');
}
