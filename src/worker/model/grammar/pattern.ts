import type { AST } from "@eslint-community/regexpp";
import {
  complement,
  parsePattern,
  type Range,
  rangesOf,
} from "../../../shared/json-schema/pattern-syntax.js";
import { characters, choice, EMPTY, type Grammar, literal, NEVER, repeat, sequence } from "./grammar.js";

/** The most ways in which counted repeats may have read one text. Past it they are not counted. */
const MAX_STATES = 256;
const SURROGATES: Range = [0xd800, 0xdfff];
/** Up to here, the end of the Latin letters, a Unicode property is looked up. Any later character is admitted. */
const LAST_LOOKED_UP = 0x24f;
const ANY_TEXT = repeat(characters(...complement([SURROGATES])));

/** Whether any text may come before and after, as it may unless the pattern is anchored. */
interface Ends {
  before: boolean;
  after: boolean;
}

/**
 * The texts in which a pattern finds a match. Lookarounds, word boundaries and backreferences are taken to hold.
 * Undefined if the pattern cannot be read.
 */
export function patternGrammar(source: string): Grammar | undefined {
  const pattern = parsePattern(source);
  return pattern && anyOf(pattern.alternatives, { before: true, after: true });
}

function anyOf(alternatives: AST.Alternative[], ends: Ends): Grammar {
  return choice(alternatives.map((alternative) => inOrder(alternative.elements, ends)));
}

function inOrder(all: AST.Element[], ends: Ends): Grammar {
  const kept = all.filter(
    (node) => node.type !== "Assertion" || node.kind === "start" || node.kind === "end",
  );
  if (kept.length === 0) return ends.before || ends.after ? ANY_TEXT : EMPTY;
  const parts = kept.flatMap((node, index) => {
    const before = ends.before && index === 0 && node.raw !== "^";
    const after = ends.after && index === kept.length - 1 && node.raw !== "$";
    if (node.type === "Group" || node.type === "CapturingGroup")
      return anyOf(node.alternatives, { before, after });
    // Beside any text, more repeats than the least add nothing.
    const own = node.type === "Quantifier" && (before || after) ? counted(node, node.min) : single(node);
    return [before ? ANY_TEXT : EMPTY, own, after ? ANY_TEXT : EMPTY];
  });
  return joined(parts);
}

/** With runs of plain characters as one literal, which a decoder can offer as whole tokens. */
function joined(parts: Grammar[]): Grammar {
  const items: Grammar[] = [];
  for (const part of parts.flatMap((each) => (each.kind === "sequence" ? each.items : each))) {
    const last = items.at(-1);
    if (last?.kind === "literal" && part.kind === "literal")
      items.splice(-1, 1, literal(last.text + part.text));
    else if (part !== ANY_TEXT || last !== ANY_TEXT) items.push(part);
  }
  return items.length > 1 ? sequence(...items) : (items[0] ?? EMPTY);
}

function single(node: AST.Element): Grammar {
  switch (node.type) {
    case "Assertion":
      return EMPTY;
    case "Backreference": {
      const group = atomicGroupOf(node);
      return group ? single(group) : ANY_TEXT;
    }
    case "Group":
    case "CapturingGroup":
      return anyOf(node.alternatives, { before: false, after: false });
    case "Quantifier":
      return counted(node, node.max);
    default: {
      const ranges = complement([...complement(rangesOf(node) ?? lookUp(node.raw)), SURROGATES]);
      const [only] = ranges;
      if (!only) return NEVER;
      return ranges.length === 1 && only[0] === only[1]
        ? literal(String.fromCodePoint(only[0]))
        : characters(...ranges);
    }
  }
}

/** The `X` of `(?=(X))\1`, which is how JavaScript says that `X` gives nothing back. */
function atomicGroupOf({ parent, resolved, start }: AST.Backreference): AST.CapturingGroup | undefined {
  const ahead = parent.type === "Alternative" ? parent.elements.find(({ end }) => end === start) : undefined;
  if (ahead?.type !== "Assertion" || ahead.kind !== "lookahead" || ahead.negate) return undefined;
  return [resolved].flat().find((group) => group.start === ahead.start + 3 && group.end === ahead.end - 1);
}

function lookUp(characterClass: string): Range[] {
  const expression = new RegExp(characterClass, "u");
  const ranges: Range[] = [[LAST_LOOKED_UP + 1, 0x10ffff]];
  for (let point = 0; point <= LAST_LOOKED_UP; point++) {
    if (expression.test(String.fromCodePoint(point))) ranges.push([point, point]);
  }
  return ranges;
}

function counted({ element, min }: AST.Quantifier, max: number): Grammar {
  const item = single(element);
  const exact = repeat(item, min, max);
  const [shortest, longest] = lengthsOf(item);
  if (longest === 0) return exact === NEVER ? NEVER : EMPTY;
  return shortest === longest || max === 1 || statesOf(exact) <= MAX_STATES ? exact : uncounted(exact);
}

function uncounted(grammar: Grammar): Grammar {
  if (grammar.kind === "sequence") return sequence(...grammar.items.map(uncounted));
  if (grammar.kind === "choice") return choice(grammar.branches.map((branch) => uncounted(branch.grammar)));
  if (grammar.kind !== "repeat") return grammar;
  return repeat(uncounted(grammar.item), Math.min(grammar.min, 1), grammar.max > 1 ? Infinity : 1);
}

function statesOf(grammar: Grammar): number {
  if (grammar.kind === "repeat")
    return statesOf(grammar.item) * Math.max(1, grammar.max === Infinity ? grammar.min : grammar.max);
  if (grammar.kind === "sequence") return Math.max(1, ...grammar.items.map(statesOf));
  if (grammar.kind !== "choice") return 1;
  return Math.max(1, ...grammar.branches.map((branch) => statesOf(branch.grammar)));
}

/** How many characters the shortest and the longest text of a pattern's grammar have. */
export function lengthsOf(grammar: Grammar): [shortest: number, longest: number] {
  switch (grammar.kind) {
    case "literal":
      return [[...grammar.text].length, [...grammar.text].length];
    case "characters":
      return [1, 1];
    case "sequence":
      return grammar.items
        .map(lengthsOf)
        .reduce(([least, most], [shortest, longest]) => [least + shortest, most + longest], [0, 0]);
    case "choice": {
      const lengths = grammar.branches.map((branch) => lengthsOf(branch.grammar));
      return [Math.min(...lengths.map(([least]) => least)), Math.max(0, ...lengths.map(([, most]) => most))];
    }
    case "repeat": {
      const [shortest, longest] = lengthsOf(grammar.item);
      return [shortest * grammar.min || 0, longest * grammar.max || 0];
    }
    case "rule":
      return [0, Infinity];
  }
}
