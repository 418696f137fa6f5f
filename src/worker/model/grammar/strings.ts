import { LRUCache } from "lru-cache";
import { countOf, type JsonSchema } from "../../../shared/json-schema/json-schema.js";
import { FORMAT_PATTERNS } from "./formats.js";
import { choice, type Grammar, NEVER, repeat, sequence } from "./grammar.js";
import { string } from "./json-text.js";
import { lengthsOf, patternGrammar } from "./pattern.js";
import { quoted } from "./quoted.js";

const patterned = new LRUCache<string, Grammar>({
  max: 512,
  maxSize: 2 ** 16,
  sizeCalculation: (_grammar, key) => key.length,
});

/** Of a pattern and a format, the grammar follows the pattern. */
export function compileString(schema: JsonSchema): Grammar {
  const min = countOf(schema.minLength, 0);
  const max = countOf(schema.maxLength, Infinity);
  const pattern = schema.pattern ?? FORMAT_PATTERNS.get(schema.format);
  if (typeof pattern !== "string" || min > max) return string(min, max);

  const key = `${min} ${max} ${pattern}`;
  let grammar = patterned.get(key);
  if (!grammar) {
    const text = patternGrammar(pattern);
    grammar = text ? quoted(within(text, min, max)) : string(min, max);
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
