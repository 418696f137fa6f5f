import { LRUCache } from "lru-cache";
import type { JsonSchema } from "../../../shared/json-schema/json-schema.js";
import { DIGIT, digits, type Edge, fractions, hasZero, wholes } from "./digits.js";
import { choice, EMPTY, type Grammar, NEVER, optional, repeat, sequence } from "./grammar.js";
import { INTEGER, NUMBER, oneOf } from "./json-text.js";

interface Bound {
  value: number;
  exclusive: boolean;
}

const [POINT, MINUS, EXPONENT] = [oneOf("."), oneOf("-"), oneOf("e")];
const FRACTION = optional(sequence(POINT, repeat(DIGIT, 1)));
const MANTISSA = sequence(digits(1, 9), FRACTION);
/** JSON.stringify writes an exponent below the first of these, and from the second. */
const [TINY, HUGE] = [1e-6, 1e21];

const bounded = new LRUCache<string, Grammar>({ max: 512 });

/** Exact for numbers in plain digits, up to 2^53. A number with an exponent is left to validation. */
export function compileNumber(schema: JsonSchema, isInteger: boolean): Grammar {
  const low = boundOf(schema.minimum, schema.exclusiveMinimum, 1);
  const high = boundOf(schema.maximum, schema.exclusiveMaximum, -1);
  if (low.value === -Infinity && high.value === Infinity) return isInteger ? INTEGER : NUMBER;

  const key = `${isInteger} ${low.value} ${low.exclusive} ${high.value} ${high.exclusive}`;
  let grammar = bounded.get(key);
  if (!grammar) {
    const unsigned = isInteger ? integers : decimals;
    const negated = ({ value, exclusive }: Bound) => ({ value: -value, exclusive });
    grammar = choice([
      unsigned(low.value < 0 ? { value: 0, exclusive: false } : low, high),
      sequence(
        MINUS,
        unsigned(high.value >= 0 ? { value: 0, exclusive: true } : negated(high), negated(low)),
      ),
    ]);
    bounded.set(key, grammar);
  }
  return grammar;
}

/** The tighter of the two. `sign` is 1 for a lower bound, and -1 for an upper one. */
function boundOf(inclusive: unknown, exclusive: unknown, sign: number): Bound {
  const [closed = -Infinity, open = -Infinity] = [inclusive, exclusive].map((bound) =>
    typeof bound === "number" ? sign * bound : undefined,
  );
  const tightest = Math.max(closed, open);
  // Zod bounds every integer by 2^53, which is not worth the matcher's time.
  if (tightest <= -Number.MAX_SAFE_INTEGER) return { value: -sign * Infinity, exclusive: false };
  if (tightest >= Number.MAX_SAFE_INTEGER) return { value: sign * Number.MAX_SAFE_INTEGER, exclusive: false };
  return { value: sign * tightest, exclusive: open >= closed };
}

function integers(low: Bound, high: Bound): Grammar {
  return wholes(
    low.exclusive ? Math.floor(low.value) + 1 : Math.ceil(low.value),
    high.exclusive ? Math.ceil(high.value) - 1 : Math.floor(high.value),
  );
}

function decimals(low: Bound, high: Bound): Grammar {
  if (low.value > high.value || (low.value === high.value && (low.exclusive || high.exclusive))) return NEVER;
  // Below the least number that is written in plain digits, those can only spell zero.
  const top = high.value > 0 && high.value < TINY ? { value: 0, exclusive: false } : high;
  const [first, last] = [Math.floor(low.value), Math.floor(high.value)];
  const withFraction = (whole: number, from?: Edge, to?: Edge) =>
    sequence(
      wholes(whole, whole),
      choice([hasZero(from, to) ? EMPTY : NEVER, sequence(POINT, fractions(from, to))]),
    );
  const plain =
    first === last
      ? [withFraction(first, edgeOf(low), edgeOf(top))]
      : [
          withFraction(first, edgeOf(low)),
          sequence(wholes(first + 1, last - 1), FRACTION),
          last === Infinity ? NEVER : withFraction(last, undefined, edgeOf(top)),
        ];
  return choice([...plain, sequence(MANTISSA, EXPONENT, exponents(low.value, high.value))]);
}

function exponents(low: number, high: number): Grammar {
  const powerOf = (value: number) => Number(value.toExponential().split("e")[1]);
  if (low === 0 && high === Infinity) return sequence(optional(oneOf("+-")), repeat(DIGIT, 1, 3));
  const [least, most] = [Math.max(low, Number.MIN_VALUE), Math.min(high, TINY / 2)];
  return choice([
    low < TINY && high > 0 ? sequence(MINUS, wholes(-powerOf(most), -powerOf(least))) : NEVER,
    high === Infinity ? sequence(oneOf("+"), wholes(powerOf(HUGE), powerOf(Number.MAX_VALUE))) : NEVER,
  ]);
}

function edgeOf({ value, exclusive }: Bound): Edge {
  if (value > 0 && value < TINY) return { digits: "", exclusive: true };
  return { digits: String(value).split(".")[1] ?? "", exclusive };
}
