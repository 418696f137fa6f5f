import { characters, type Grammar, type Range } from "../../../grammar/grammar.js";
import { isReserved } from "../names.js";

/** One way to write a word: bare, or within one kind of quotes. */
export interface Alphabet {
  open: string;
  close: string;
  /** The characters of a name of the model's own, at its start and further on. */
  first: readonly Range[];
  later: readonly Range[];
  canSpell(key: string): boolean;
}

const PAST_ASCII: Range[] = [
  [0x80, 0xd7ff],
  [0xe000, 0x10ffff],
];
const LETTERS: Range[] = [[0x41, 0x5a], [0x5f, 0x5f], [0x61, 0x7a], ...PAST_ASCII];

export const BARE: Alphabet = {
  open: "",
  close: "",
  first: LETTERS,
  later: [[0x30, 0x39], ...LETTERS],
  canSpell: (key) => /^[a-z_\u0080-\uffff][\w$\u0080-\uffff]*$/.test(key) && !isReserved(key),
};

function quotes(open: string, close: string): Alphabet {
  const code = close.charCodeAt(0);
  const usable: Range[] = [[0x20, code - 1], [code + 1, 0x7e], ...PAST_ASCII];
  // Brackets have no way to escape their end.
  return {
    open,
    close,
    first: usable,
    later: usable,
    canSpell: (key) => open === close || !key.includes(close),
  };
}

export const DOUBLE_QUOTES = quotes('"', '"');
export const OTHER_QUOTES = [quotes("`", "`"), quotes("[", "]")];

/** In either case if it is an ASCII letter. */
export function rangesOf(character: string): Range[] {
  const code = character.codePointAt(0) ?? 0;
  return code >= 0x61 && code <= 0x7a
    ? [
        [code, code],
        [code - 0x20, code - 0x20],
      ]
    : [[code, code]];
}

/** Not a literal, which a decoder would look up tokens for. */
export function oneCharacter(character: string): Grammar {
  return characters(...rangesOf(character));
}
