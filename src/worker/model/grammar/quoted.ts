import type { Range } from "../../../shared/json-schema/pattern-syntax.js";
import { characters, choice, dependent, type Grammar, literal, NEVER, rule, sequence } from "./grammar.js";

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
      return escapedRanges(grammar.ranges, grammar.next);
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

function escapedRanges(ranges: readonly Range[], next?: (codePoint: number) => Grammar): Grammar {
  const isPlain = ([first, last]: Range) => UNESCAPED.some(([low, high]) => low <= first && last <= high);
  if (next && ranges.every(isPlain)) return dependent(ranges, (point) => escaped(next(point)));
  const plain = ranges
    .flatMap(([first, last]) =>
      UNESCAPED.map(([low, high]): Range => [Math.max(first, low), Math.min(last, high)]),
    )
    .filter(([first, last]) => first <= last);
  const escapes = ESCAPED.filter((point) => ranges.some(([first, last]) => first <= point && point <= last));
  const escapeOf = (point: number) => {
    const spelling = ESCAPES.get(point) ?? NEVER;
    return next
      ? sequence(
          spelling,
          rule(() => escaped(next(point))),
        )
      : spelling;
  };
  const unescaped = next ? dependent(plain, (point) => escaped(next(point))) : characters(...plain);
  return choice([plain.length > 0 ? unescaped : NEVER, sequence(BACKSLASH, choice(escapes.map(escapeOf)))]);
}

/** As characters and not as a literal, or a decoder would ask about each escape at every point of a text. */
function spelled(text: string): Grammar {
  return sequence(
    ...Array.from(text, (character) => characters([character.charCodeAt(0), character.charCodeAt(0)])),
  );
}
