// Apart from pattern-syntax.ts, so that the grammar does not load RE2.
import type { AST } from "@eslint-community/regexpp";
import { RE2JS } from "re2js";
import { nativeRegExp, parsePattern, type Range, rangesOf } from "./pattern-syntax.js";

/**
 * Tests texts against a JavaScript pattern in linear time. What RE2 cannot run (a lookaround, a backreference, a
 * count over 1,000) goes to the backtracking engine, so a caller with an untrusted schema still needs a deadline.
 */
export function linearPattern(source: string): { test(text: string): boolean; toString(): string } {
  try {
    const pattern = parsePattern(source);
    if (!pattern) return nativeRegExp(source);
    const compiled = RE2JS.compile(translate(pattern));
    // Ajv tells patterns apart by their text.
    return { test: (text) => compiled.test(text), toString: () => `linear ${source}` };
  } catch {
    return nativeRegExp(source);
  }
}

/** Classes are spelled out, because `.`, `\s` and many escapes mean something else to RE2. */
function translate(node: AST.Node): string {
  const ranges = rangesOf(node);
  if (ranges) return ranges.length > 0 ? `[${spell(ranges)}]` : "[^\\x{0}-\\x{10ffff}]";
  switch (node.type) {
    case "Pattern":
    case "Group":
    case "CapturingGroup":
      return `(?:${node.alternatives.map(translate).join("|")})`;
    case "Alternative":
      return node.elements.map(translate).join("");
    case "Quantifier":
      return `${translate(node.element)}{${node.min},${node.max === Infinity ? "" : node.max}}`;
    case "CharacterClass": {
      const members = node.elements.map((element) => spell(rangesOf(element) ?? []) || translate(element));
      return `[${node.negate ? "^" : ""}${members.join("")}]`;
    }
    case "CharacterSet":
      if (node.kind !== "property" || /^(scx|Script_Extensions)$/.test(node.key)) break;
      return `\\${node.negate ? "P" : "p"}{${node.value ?? node.key}}`;
    case "Assertion":
      if (node.kind !== "lookahead" && node.kind !== "lookbehind") return node.raw;
  }
  throw new Error(`RE2 has no ${node.raw}`);
}

function spell(ranges: Range[]): string {
  return ranges.map((range) => range.map((point) => `\\x{${point.toString(16)}}`).join("-")).join("");
}
