import { hasType } from "../../../shared/json-schema/flatten.js";
import { type JsonSchema, mapSubschemas } from "../../../shared/json-schema/json-schema.js";
import type { KnownValues, Mention } from "../../../shared/text/known-values.js";
import { wordsOf } from "../../../shared/text/words.js";
import type { FieldGuesses, Guess } from "../../model/grammar/assignment.js";
import type { Callable } from "../../toolkit/call-format.js";
import type { Clues } from "../clues.js";
import type { Field, Profile } from "../profile.js";
import { KNOWN_WEIGHTS } from "./known.js";
import { slotsOf } from "./slots.js";
import { waysToFill, weightNamesOf } from "./values.js";
import { WEIGHTS } from "./weights.js";

// Bonuses over a value that the model makes up, in nats, for values within a list or an object.
const MENTIONED = 10;
const RELATED = 9;
const OUTDONE = 6;
const NUMBER = 7;
const SPAN = 4;
/** A run of the request's words may break any of these. */
const BOUNDS = ["enum", "pattern", "format", "maxLength"];

const MAX_GUESSES = 12;
/** How much the guesses count beside the model's own log probabilities. */
const STRENGTH = 1.5;
/** "Some other value" is many values, and the model is about to pick one of them. In nats. */
const MADE_UP_COST = 4;

/** A logit bias toward the values that the request gives. The schema admits the same inputs. */
export function withValueBias(profile: Profile, clues: Clues): Pick<Callable, "input" | "guesses"> {
  // The values at the start of a long text are no likelier than those that were not read.
  if (clues.isPartial) return { input: profile.schema };
  let isRecursive = false;

  /** `depth` is 0 for the input and 1 for a field's own value, which the guesses are about. */
  const bias = (schema: JsonSchema, field: Field | undefined, depth: number): JsonSchema => {
    if ("const" in schema || schema.contentMediaType !== undefined) return schema;
    const branches = [schema.anyOf, schema.oneOf, schema.allOf].flat();
    const plain = mapSubschemas(schema, (subschema, name) => {
      if (branches.includes(subschema)) return bias(subschema, field, depth);
      if (name === undefined) return bias(subschema, field, 2);
      return bias(
        subschema,
        depth === 0 ? profile.fields.find((each) => each.name === name) : undefined,
        depth + 1,
      );
    });
    isRecursive ||= schema.$ref === "#";
    const preferred = depth > 1 ? innerPreferences(schema, profile.known.get(schema), field, clues) : [];
    return preferred.length === 0 ? plain : { anyOf: [...preferred, plain] };
  };

  const input = bias(profile.schema, undefined, 0);
  // The guesses are for the input itself, not for each part of it that has the same form.
  return { input, guesses: isRecursive ? undefined : guessesFor(profile, clues) };
}

function innerPreferences(
  schema: JsonSchema,
  known: KnownValues | undefined,
  field: Field | undefined,
  clues: Clues,
): JsonSchema[] {
  const mentions = (known ? clues.mentions(known) : []).map((mention) => ({
    const: mention.value,
    "x-bonus": clues.isOutdone(mention) ? OUTDONE : mention.same ? MENTIONED : RELATED,
  }));
  const numbers = clues.numbers
    .filter(
      ({ value }) => hasType(schema, "number") || (hasType(schema, "integer") && Number.isInteger(value)),
    )
    .filter(({ value }) => !Array.isArray(schema.enum) || schema.enum.includes(value))
    .filter(({ value }) => isWithinBounds(value, schema))
    .map(({ value }) => ({ const: value, "x-bonus": NUMBER }));
  const isBounded = BOUNDS.some((keyword) => keyword in schema);
  const takesSpan = field?.takesSpan && hasType(schema, "string") && !isBounded;
  return [...mentions, ...numbers, ...(takesSpan ? [{ "x-span-of": clues.text, "x-bonus": SPAN }] : [])];
}

function isWithinBounds(
  value: number,
  { minimum, maximum, exclusiveMinimum, exclusiveMaximum }: JsonSchema,
): boolean {
  const [low, high] = [Number(minimum ?? -Infinity), Number(maximum ?? Infinity)];
  return (
    value >= low &&
    value <= high &&
    value > Number(exclusiveMinimum ?? -Infinity) &&
    value < Number(exclusiveMaximum ?? Infinity)
  );
}

/** Gives a value that the model copied from the request the case, accents and punctuation of a known one. */
export function respell(
  input: Record<string, unknown>,
  { fields }: Profile,
  clues: Clues,
): Record<string, unknown> {
  const spell = (value: unknown, known: readonly KnownValues[]): unknown => {
    if (Array.isArray(value)) return value.map((item) => spell(item, known));
    if (typeof value !== "string" || known.some((values) => values.has(value))) return value;
    const mentions = known.flatMap((values) => clues.mentions(values));
    const isMeant = (mention: Mention) =>
      mention.same && clues.textAt(mention) === value && lettersOf(mention.value) === lettersOf(value);
    return mentions.find(isMeant)?.value ?? value;
  };
  return Object.fromEntries(
    Object.entries(input).map(([name, value]) => [
      name,
      spell(value, fields.find((field) => field.name === name)?.known ?? []),
    ]),
  );
}

/** The same for "AC/DC" and "acdc", but not for "V1.5" and "V15", nor for "William" and "Williams". */
function lettersOf(text: string): string {
  const words = wordsOf(text).map(({ folded }) => folded);
  return words.join(" ").replace(/(?<!\d) | (?!\d)/g, "");
}

const weights = new Map(Object.entries({ ...WEIGHTS, ...KNOWN_WEIGHTS }));
/** By scope, then by feature. Features come from a fixed set, so it is bounded. */
const worth = new Map<string, Map<string, number>>();

function scorerFor(scope: string): (features: readonly string[]) => number {
  const known = worth.get(scope) ?? new Map<string, number>();
  worth.set(scope, known);
  const lookUp = (feature: string) => {
    const sum = weightNamesOf(feature, scope).reduce((total, name) => total + (weights.get(name) ?? 0), 0);
    known.set(feature, sum);
    return sum;
  };
  return (features) =>
    STRENGTH * features.reduce((sum, feature) => sum + (known.get(feature) ?? lookUp(feature)), 0);
}

const made = new WeakMap<Clues, WeakMap<Profile, Map<string, FieldGuesses>>>();

/** For each field of a tool, the values that a request likely gives it, the likeliest first. */
function guessesFor(profile: Profile, clues: Clues): Map<string, FieldGuesses> {
  const byProfile = made.get(clues) ?? new WeakMap();
  const guesses = byProfile.get(profile) ?? guess(profile, clues);
  made.set(clues, byProfile.set(profile, guesses));
  return guesses;
}

/** How many required fields of plain values the request has no likely value for. */
export function countUnfilled(profile: Profile, clues: Clues): number {
  const guessed = guessesFor(profile, clues);
  return slotsOf(profile).filter(({ field, kind }) => {
    const { guesses = [], other = -Infinity } = guessed.get(field.name) ?? {};
    return field.required && kind !== "other" && (guesses[0]?.score ?? -Infinity) < other;
  }).length;
}

function guess(profile: Profile, clues: Clues): Map<string, FieldGuesses> {
  return new Map(
    waysToFill(profile, clues).map(({ slot, scope, values, other, absent }) => {
      const scoreOf = scorerFor(scope);
      const madeUpCost = slot.kind === "option" ? 1 : MADE_UP_COST;
      const guesses: Guess[] = values
        .map(({ value, words, features }) => ({ value, words, score: scoreOf(features) }))
        .filter(({ score }) => score > scoreOf(other) - madeUpCost)
        .sort((left, right) => right.score - left.score)
        .slice(0, MAX_GUESSES);
      return [slot.field.name, { guesses, other: scoreOf(other), absent: scoreOf(absent), madeUpCost }];
    }),
  );
}
