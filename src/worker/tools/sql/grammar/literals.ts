import { isFunctionWord, wordsOf } from "../../../../shared/text/words.js";
import { numbersIn } from "../../../agent/routing/numbers.js";
import {
  characters,
  choice,
  EMPTY,
  type Grammar,
  literal,
  optional,
  repeat,
  sequence,
  weightedChoice,
} from "../../../grammar/grammar.js";
import { quoteText } from "../names.js";
import { oneCharacter } from "./alphabets.js";
import type { Field } from "./tables.js";
import { RARE, UNCOMMON } from "./ways.js";

const DIGITS = repeat(characters([0x30, 0x39]), 1);
const HEX_DIGIT = characters([0x30, 0x39], [0x41, 0x46], [0x61, 0x66]);
const [QUOTE, POINT, PERCENT] = [oneCharacter("'"), oneCharacter("."), oneCharacter("%")];
const ANY_NUMBER = sequence(
  choice([sequence(DIGITS, optional(sequence(POINT, optional(DIGITS)))), sequence(POINT, DIGITS)]),
  optional(sequence(oneCharacter("e"), optional(characters([0x2b, 0x2b], [0x2d, 0x2d])), DIGITS)),
);
const ANY_TEXT = sequence(
  QUOTE,
  repeat(choice([characters([1, 0x26], [0x28, 0xd7ff], [0xe000, 0x10ffff]), sequence(QUOTE, QUOTE)])),
  QUOTE,
);
export const HEXADECIMAL = choice([
  sequence(oneCharacter("0"), oneCharacter("x"), repeat(HEX_DIGIT, 1, 16)),
  sequence(oneCharacter("x"), QUOTE, repeat(sequence(HEX_DIGIT, HEX_DIGIT)), QUOTE),
]);

const MAX_WORDS = 60;
const MAX_UNMENTIONED = 20;
const FROM_REQUEST = -1;
/** Below the request's words, or a question about a country with no rows would get another country's. */
const UNMENTIONED = -2.5;

/** Any number and any text, leaning toward those of a request. */
export class Literals {
  readonly number: Grammar;
  readonly #spans: Grammar;

  constructor(
    query: string,
    private readonly mentioned: ReadonlySet<string>,
  ) {
    // 0 and 1 are meant without being said: "any", "the highest".
    const numbers = new Set([0, 1, ...numbersIn(query).map(({ value }) => Math.abs(value))]);
    this.number = weightedChoice([
      ...[...numbers].map((value) => ({ grammar: literal(String(value)), bonus: 0 })),
      { grammar: ANY_NUMBER, bonus: UNCOMMON },
    ]);
    this.#spans = sequence(QUOTE, optional(PERCENT), spansOf(query), optional(PERCENT), QUOTE);
  }

  /** `subject` is the column that the text is compared with. */
  text(subject: Field | undefined): Grammar {
    const known = subject?.values ?? [];
    const named = subject ? known.filter((value) => this.mentioned.has(value)) : [...this.mentioned];
    const offer = (values: readonly string[], bonus: number) =>
      values.map((value) => ({ grammar: literal(quoteText(value)), bonus }));
    return weightedChoice([
      ...offer(named, 0),
      { grammar: this.#spans, bonus: FROM_REQUEST },
      ...offer(known.length <= MAX_UNMENTIONED ? known : [], UNMENTIONED),
      { grammar: ANY_TEXT, bonus: RARE },
    ]);
  }
}

/** A run of the request's words. Runs share their tails, so the size is linear. */
function spansOf(query: string): Grammar {
  const words = wordsOf(query).slice(0, MAX_WORDS);
  const starts: Grammar[] = [];
  let onward = EMPTY;
  for (const [index, word] of [...words.entries()].reverse()) {
    const fromHere = sequence(word.text, onward);
    if (!isFunctionWord(word) || (index > 0 && word.text !== word.folded)) starts.push(fromHere);
    const gap = query.slice(words[index - 1]?.end, word.start);
    onward = optional(sequence(gap.replaceAll("'", "''"), fromHere));
  }
  return choice(starts);
}
