import { characters, choice, type Grammar, literal, NEVER, type Range, rule, sequence } from "./grammar.js";

/** The code points that stand for themselves in a JSON string. */
export const UNESCAPED: readonly Range[] = [
  [0x20, 0x21],
  [0x23, 0x5b],
  [0x5d, 0xd7ff],
  [0xe000, 0x10ffff],
];
const ESCAPED = [0x22, 0x5c, ...Array.from({ length: 0x20 }, (_, codePoint) => codePoint)];
const BACKSLASH = spelled("\\");
/** What follows the backslash. */
const ESCAPES = new Map(
  ESCAPED.map((point) => [point, spelled(JSON.stringify(String.fromCodePoint(point)).slice(2, -1))]),
);

const converted = new WeakMap<Grammar, Grammar>();

/** The JSON strings whose text `grammar` admits, spelled as `JSON.stringify` spells them. */
export function quoted(grammar: Grammar): Grammar {
  return sequence('"', escaped(grammar), '"');
}

function escaped(grammar: Grammar): Grammar {
  const result = converted.get(grammar) ?? convert(grammar);
  converted.set(grammar, result);
  return result;
}

function convert(grammar: Grammar): Grammar {
  switch (grammar.kind) {
    case "literal":
      return escapedText(grammar.text);
    case "characters":
      return escapedRanges(grammar.ranges);
    case "sequence":
      return { ...grammar, items: grammar.items.map(escaped) };
    case "choice":
      if (grammar.branches.length === 0) return grammar;
      return {
        ...grammar,
        branches: grammar.branches.map((branch) => ({ ...branch, grammar: escaped(branch.grammar) })),
      };
    case "repeat":
      return { ...grammar, item: escaped(grammar.item) };
    case "rule":
      return rule(() => escaped(grammar.resolve()));
  }
}

function escapedText(text: string): Grammar {
  return literal(JSON.stringify(text).slice(1, -1));
}

function escapedRanges(ranges: readonly Range[]): Grammar {
  const plain = ranges
    .flatMap(([first, last]) =>
      UNESCAPED.map(([low, high]): Range => [Math.max(first, low), Math.min(last, high)]),
    )
    .filter(([first, last]) => first <= last);
  const escapes = ESCAPED.filter((point) => ranges.some(([first, last]) => first <= point && point <= last));
  const escapeSequence = sequence(BACKSLASH, choice(escapes.flatMap((point) => ESCAPES.get(point) ?? [])));
  return choice([plain.length > 0 ? characters(...plain) : NEVER, escapeSequence]);
}

/** As characters and not as a literal, or a decoder would ask about each escape at every point of a text. */
function spelled(text: string): Grammar {
  return sequence(
    ...Array.from(text, (character) => characters([character.charCodeAt(0), character.charCodeAt(0)])),
  );
}
