import { formatJson } from "../../../shared/json.js";
import { type Grammar, lazy, literal, NEVER, sequence, weightedChoice } from "./grammar.js";
import { startOf } from "./matcher.js";

/** No value and no key costs more than this, in nats, so that a model that is sure can write any. */
const MAX_VALUE_COST = 10;
const MAX_KEY_COST = 6;
/** For taking words that an earlier property took. */
export const REUSE_COST = 4;
const LOOKAHEAD = { properties: 16, guesses: 4, beam: 12 };
const NO_GUESSES: FieldGuesses = { guesses: [], other: 0, absent: 0, madeUpCost: 0 };

export interface Guess {
  value: unknown;
  score: number;
  /** A bit for each word of the request that it uses up. */
  words: bigint;
}

/** What a property's value is likely to be. Scores are in nats, and mean something only against each other. */
export interface FieldGuesses {
  /** The likeliest first. */
  guesses: readonly Guess[];
  /** The scores of having some other value, and none. */
  other: number;
  absent: number;
  /** What any one other value costs on top. */
  madeUpCost: number;
}

/** Likely values for the fields of one object within a schema. */
export interface Guesses {
  /** The object's place, as a `$ref` would name it. If it is a union, the guesses hold for each branch. */
  at: string;
  fields: ReadonlyMap<string, FieldGuesses>;
}

export interface Member {
  name: string;
  value: Grammar;
  isRequired: boolean;
  guessed: FieldGuesses | undefined;
}

/**
 * An object's members in order, then `rest`, biased toward the best way to share a request's words among
 * them. A value's bonus counts what it leaves for later members, so that "from Oslo to Rome" is not spent on
 * the first alone. States are built as a reply reaches them.
 */
export function assignment(members: readonly Member[], rest: (isFirst: boolean) => Grammar): Grammar {
  if (members.some(({ isRequired, value }) => isRequired && value === NEVER)) return NEVER;
  return lazy(() => {
    const fields = members.filter(({ value }) => value !== NEVER).map(withValidGuesses);
    const outlook = remembered((index, used) =>
      bestScore(fields.slice(index, index + LOOKAHEAD.properties), used),
    );
    const prospect = (guess: Guess, index: number, used: bigint) =>
      scoreOf(guess, used) + outlook(index + 1, used | guess.words);

    const values = ({ value, guesses, other, madeUpCost }: Field, index: number, used: bigint) =>
      capped(MAX_VALUE_COST, [
        ...guesses.map((guess) => ({
          grammar: sequence(literal(formatJson(guess.value)), from(index + 1, used | guess.words)),
          bonus: prospect(guess, index, used),
        })),
        {
          grammar: sequence(value, from(index + 1, used)),
          bonus: other - madeUpCost + outlook(index + 1, used),
        },
      ]);

    const keys = (start: number, used: bigint) => {
      const branches = [];
      let skipped = 0;
      for (const [index, field] of [...fields.entries()].slice(start)) {
        const guessed = field.guesses
          .slice(0, LOOKAHEAD.guesses)
          .map((guess) => prospect(guess, index, used));
        branches.push({
          grammar: sequence(
            `${start === 0 ? "" : ", "}${JSON.stringify(field.name)}: `,
            lazy(() => values(field, index, used)),
          ),
          bonus: skipped + Math.max(field.other + outlook(index + 1, used), ...guessed),
        });
        if (field.isRequired) return capped(MAX_KEY_COST, branches);
        skipped += field.absent;
      }
      return capped(MAX_KEY_COST, [...branches, { grammar: rest(start === 0), bonus: skipped }]);
    };

    const from: (index: number, used: bigint) => Grammar = remembered((index, used) =>
      lazy(() => keys(index, index < fields.length ? used : 0n)),
    );
    return from(0, 0n);
  });
}

type Field = Omit<Member, "guessed"> & FieldGuesses;

function withValidGuesses({ guessed = NO_GUESSES, ...member }: Member): Field {
  const start = guessed.guesses.length > 0 ? startOf(member.value) : undefined;
  const isValid = ({ value }: Guess) => start?.advance(Buffer.from(formatJson(value)))?.position.complete;
  return { ...member, ...guessed, guesses: guessed.guesses.filter(isValid) };
}

function scoreOf({ score, words }: Guess, used: bigint): number {
  return words & used ? score - REUSE_COST : score;
}

/** The best total that a narrow beam finds for `fields`, once the words in `used` are taken. */
function bestScore(fields: readonly Field[], used: bigint): number {
  let beam = new Map([[used, 0]]);
  for (const { guesses, other, absent, isRequired } of fields) {
    const fallback = isRequired ? other : Math.max(other, absent);
    const next = new Map<bigint, number>();
    const offer = (words: bigint, score: number) =>
      next.set(words, Math.max(score, next.get(words) ?? -Infinity));
    for (const [taken, score] of beam) {
      offer(taken, score + fallback);
      for (const guess of guesses.slice(0, LOOKAHEAD.guesses))
        if (guess.score > fallback) offer(taken | guess.words, score + scoreOf(guess, taken));
    }
    beam = new Map([...next].sort(([, left], [, right]) => right - left).slice(0, LOOKAHEAD.beam));
  }
  return Math.max(...beam.values());
}

function capped(maxCost: number, branches: { grammar: Grammar; bonus: number }[]): Grammar {
  const floor = Math.max(...branches.map(({ bonus }) => bonus)) - maxCost;
  return weightedChoice(branches.map(({ grammar, bonus }) => ({ grammar, bonus: Math.max(bonus, floor) })));
}

function remembered<Value>(compute: (index: number, used: bigint) => Value) {
  const values = new Map<string, Value>();
  return (index: number, used: bigint): Value => {
    const key = `${index} ${used.toString(32)}`;
    const value = values.get(key) ?? compute(index, used);
    values.set(key, value);
    return value;
  };
}
