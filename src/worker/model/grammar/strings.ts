import { LRUCache } from "lru-cache";
import { countOf, type JsonSchema } from "../../../shared/json-schema/json-schema.js";
import { atMost } from "./at-most.js";
import { FORMATS, isUriFormat } from "./formats.js";
import { choice, type Grammar, NEVER, repeat, sequence } from "./grammar.js";
import { string } from "./json-text.js";
import { lengthsOf, patternGrammar } from "./pattern.js";
import { quoted } from "./quoted.js";

const patterned = new LRUCache<string, Grammar>({
  max: 512,
  maxSize: 2 ** 16,
  sizeCalculation: (_grammar, key) => key.length,
});

/** Of a pattern and a format, the grammar follows the pattern, within the format's length. */
export function compileString(schema: JsonSchema, uriLength?: number): Grammar {
  const usual = FORMATS.get(schema.format);
  const format =
    usual && uriLength && isUriFormat(schema.format) ? { ...usual, maxLength: uriLength } : usual;
  const min = countOf(schema.minLength, 0);
  const max = countOf(schema.maxLength, Infinity);
  const pattern = schema.pattern ?? format?.pattern;
  if (typeof pattern !== "string" || min > max) return string(min, max);

  const key = `${min} ${max} ${format?.maxLength} ${pattern}`;
  let grammar = patterned.get(key);
  if (!grammar) {
    const text = patternGrammar(pattern);
    // A schema that asks for more than is usual for its format is not refused for that.
    const least = Math.max(min, text ? lengthsOf(text)[0] : 0);
    const most = format && max === Infinity ? (least > format.maxLength ? least * 2 : format.maxLength) : max;
    const fitted = text && within(text, min, most);
    grammar = fitted ? quoted(format ? atMost(fitted, most) : fitted) : string(min, most);
    patterned.set(key, grammar);
  }
  return grammar;
}

/**
 * Keeps every text of `min` to `max` characters. It drops all others where only one part varies in length, as
 * in `^[a-z][a-z0-9]*$`.
 */
function within(grammar: Grammar, min: number, max: number): Grammar {
  const [shortest, longest] = lengthsOf(grammar);
  if (shortest > max || longest < min) return NEVER;
  if (shortest >= min && longest <= max) return grammar;
  switch (grammar.kind) {
    case "choice":
      return choice(grammar.branches.map((branch) => within(branch.grammar, min, max)));
    case "sequence": {
      const lengths = grammar.items.map(lengthsOf);
      const varying = lengths.filter(([least, most]) => least < most);
      if (varying.length > 1) return grammar;
      const fixed = shortest - (varying[0]?.[0] ?? 0);
      return sequence(
        ...grammar.items.map((item, index) =>
          lengths[index] === varying[0] ? within(item, min - fixed, max - fixed) : item,
        ),
      );
    }
    case "repeat": {
      const [least, most] = lengthsOf(grammar.item);
      if (least < most) return grammar;
      return repeat(
        grammar.item,
        Math.max(grammar.min, Math.ceil(min / least)),
        Math.min(grammar.max, Math.floor(max / least)),
      );
    }
    default:
      return grammar;
  }
}

export const FORMAT_PATTERNS: ReadonlyMap<unknown, string> = new Map(
  [...FORMATS].map(([format, { pattern }]) => [format, pattern]),
);
