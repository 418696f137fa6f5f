import { LRUCache } from "lru-cache";
import { countOf, type JsonSchema } from "../../../shared/json-schema/json-schema.js";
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

const LEAP_YEAR = "(\\d\\d(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)";
const DAY = "((0[1-9]|1[0-2])-(0[1-9]|1\\d|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)";
const DATE = `(\\d{4}-${DAY}|${LEAP_YEAR}-02-29)`;
const HOUR = "([01]\\d|2[0-3])";
const TIME = `${HOUR}:[0-5]\\d:([0-5]\\d|60)(\\.\\d+)?([Zz]|[+-]${HOUR}(:?[0-5]\\d)?)`;
const HEX = "[0-9a-fA-F]";
const OCTET = "(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const LABEL = "[a-zA-Z0-9]([a-zA-Z0-9-]*[a-zA-Z0-9])?";
const ATOM = "[a-zA-Z0-9!#$%&'*+/=?^_`{|}~-]+";
const CLOCK = "T(\\d+H(\\d+M)?(\\d+S)?|\\d+M(\\d+S)?|\\d+S)";
const CALENDAR = "(\\d+Y(\\d+M)?(\\d+D)?|\\d+M(\\d+D)?|\\d+D)";

/** For each format, a pattern that matches at least all that validation accepts. */
export const FORMAT_PATTERNS: ReadonlyMap<unknown, string> = new Map(
  Object.entries({
    date: DATE,
    time: TIME,
    "date-time": `${DATE}[Tt\\s]${TIME}`,
    duration: `P(${CALENDAR}(${CLOCK})?|${CLOCK}|\\d+W)`,
    email: `${ATOM}(\\.${ATOM})*@(${LABEL}\\.)+${LABEL}`,
    hostname: `${LABEL}(\\.${LABEL})*\\.?`,
    ipv4: `(${OCTET}\\.){3}${OCTET}`,
    ipv6: "[0-9a-fA-F:.]{2,45}",
    // Wider than RFC 3986, because `z.url()` has this format too and takes letters of any script.
    uri: '[a-zA-Z][a-zA-Z0-9+.-]*:[^\\x00-\\x20"<>\\\\]*',
    uuid: `([uU][rR][nN]:[uU][uU][iI][dD]:)?${HEX}{8}-(${HEX}{4}-){3}${HEX}{12}`,
  }).map(([format, pattern]) => [format, `^${pattern}$`]),
);
