import { characters, type Grammar, type Range, sequence } from "../../../grammar/grammar.js";
import { isReserved } from "../names.js";

/**
 * Stands in a key for a character past ASCII in a name of the model's own. A grammar tells characters apart
 * only by a branch for each, and there are too many of those.
 */
export const BLUR = "\ufffd";

/** One way to write a word: bare, or within one kind of quotes. */
export interface Alphabet {
  open: string;
  close: string;
  /** The ASCII characters of a name of the model's own, at its start and further on. */
  first: readonly string[];
  later: readonly string[];
  canSpell(key: string): boolean;
}

const LETTERS = [..."abcdefghijklmnopqrstuvwxyz_"];
const PRINTABLE = Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index)).filter(
  (character) => !/[A-Z]/.test(character),
);

export const BARE: Alphabet = {
  open: "",
  close: "",
  first: LETTERS,
  later: [...LETTERS, ..."0123456789"],
  canSpell: (key) => /^[a-z_\u0080-\uffff][\w$\u0080-\uffff]*$/.test(key) && !isReserved(key),
};

function quotes(open: string, close: string): Alphabet {
  // Brackets have no way to escape their end.
  const canSpell = (key: string) => open === close || !key.includes(close);
  const usable = PRINTABLE.filter(canSpell);
  return { open, close, first: usable, later: usable, canSpell };
}

export const DOUBLE_QUOTES = quotes('"', '"');
export const OTHER_QUOTES = [quotes("`", "`"), quotes("[", "]")];

const only = (character: string): Range => [character.codePointAt(0) ?? 0, character.codePointAt(0) ?? 0];
const ASCII = Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  return characters(only(character), ...(/[a-z]/.test(character) ? [only(character.toUpperCase())] : []));
});

/** In either case if it is an ASCII letter. Not a literal, which a decoder would look up tokens for. */
export function oneCharacter(character: string): Grammar {
  return ASCII[character.charCodeAt(0)] ?? characters(only(character));
}

export function withinWord(character: string, { close }: Alphabet): Grammar {
  const grammar = oneCharacter(character);
  return character === close ? sequence(grammar, grammar) : grammar;
}

const ANY_PAST_ASCII = characters([0x80, 0xd7ff], [0xe000, 0x10ffff]);

export function isPastAscii(character: string): boolean {
  return character.charCodeAt(0) >= 0x80;
}

export function pastAscii(except: readonly string[]): Grammar {
  if (except.length === 0) return ANY_PAST_ASCII;
  const gaps = [...except.map(only), [0xd800, 0xdfff], [0x110000, 0x110000]] satisfies Range[];
  const ranges: Range[] = [];
  let from = 0x80;
  for (const [first, last] of gaps.sort(([left], [right]) => left - right)) {
    if (from < first) ranges.push([from, first - 1]);
    from = last + 1;
  }
  return characters(...ranges);
}
