import { type AST, RegExpParser } from "@eslint-community/regexpp";

/** An inclusive range of code points. */
export type Range = readonly [first: number, last: number];

const LAST_CODE_POINT = 0x10ffff;
/** Parsing recurses, and a longer pattern could overflow the stack. */
const MAX_PATTERN_LENGTH = 2000;

const LINE_BREAKS: Range[] = [
  [0x0a, 0x0a],
  [0x0d, 0x0d],
  [0x2028, 0x2029],
];
const SETS: Record<"digit" | "word" | "space", Range[]> = {
  digit: [[0x30, 0x39]],
  word: [
    [0x30, 0x39],
    [0x41, 0x5a],
    [0x5f, 0x5f],
    [0x61, 0x7a],
  ],
  space: [
    [0x09, 0x0d],
    [0x2000, 0x200a],
    [0x2028, 0x2029],
    ...[0x20, 0xa0, 0x1680, 0x202f, 0x205f, 0x3000, 0xfeff].map((point): Range => [point, point]),
  ],
};

/** With the `u` flag, unless that forbids something in the pattern. */
export function nativeRegExp(pattern: string): RegExp {
  try {
    return new RegExp(pattern, "u");
  } catch {
    return new RegExp(pattern);
  }
}

/** Undefined for a pattern that is invalid, too long, or written in halves of characters. */
export function parsePattern(source: string): AST.Pattern | undefined {
  if (source.length > MAX_PATTERN_LENGTH) return undefined;
  try {
    const { unicode } = nativeRegExp(source);
    if (!unicode && /[\ud800-\udfff]|\\u[dD][89a-fA-F]/.test(source)) return undefined;
    // Later versions let a group set flags, which nothing here reads.
    return new RegExpParser({ ecmaVersion: 2024 }).parsePattern(source, 0, source.length, { unicode });
  } catch {
    return undefined;
  }
}

/** The code points that a node matches. Undefined if that takes Unicode's tables, as `\p{L}` does. */
export function rangesOf(node: AST.Node): Range[] | undefined {
  switch (node.type) {
    case "Character":
      return [[node.value, node.value]];
    case "CharacterClassRange":
      return [[node.min.value, node.max.value]];
    case "CharacterSet":
      if (node.kind === "property") return undefined;
      if (node.kind === "any") return complement(LINE_BREAKS);
      return node.negate ? complement(SETS[node.kind]) : SETS[node.kind];
    case "CharacterClass": {
      const parts = node.elements.map(rangesOf);
      if (!parts.every((part) => part !== undefined)) return undefined;
      const others = complement(parts.flat());
      return node.negate ? others : complement(others);
    }
    default:
      return undefined;
  }
}

/** Every other code point, as ranges in order that do not touch. */
export function complement(ranges: readonly Range[]): Range[] {
  const gaps: Range[] = [];
  let next = 0;
  for (const [first, last] of ranges.toSorted(([left], [right]) => left - right)) {
    if (first > next) gaps.push([next, first - 1]);
    next = Math.max(next, last + 1);
  }
  return next > LAST_CODE_POINT ? gaps : [...gaps, [next, LAST_CODE_POINT]];
}
