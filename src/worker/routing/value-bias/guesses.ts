import type { FieldGuesses, Guess } from "../../model/grammar/assignment.js";
import type { Clues } from "../clues.js";
import type { Profile } from "../profile.js";
import { KNOWN_WEIGHTS } from "./known.js";
import { slotsOf } from "./slots.js";
import { waysToFill, weightNamesOf } from "./values.js";
import { WEIGHTS } from "./weights.js";

const MAX_GUESSES = 12;
/** How much the guesses count beside the model's own log probabilities. */
const STRENGTH = 1.5;
/** "Some other value" is many values, and the model is about to pick one of them. In nats. */
const MADE_UP_COST = 4;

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
export function guessesFor(profile: Profile, clues: Clues): Map<string, FieldGuesses> {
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
    waysToFill(profile, clues).map(({ slot, scope, candidates, other, absent }) => {
      const scoreOf = scorerFor(scope);
      const madeUpCost = slot.kind === "option" ? 1 : MADE_UP_COST;
      const guesses: Guess[] = candidates
        .map(({ value, words, features }) => ({ value, words, score: scoreOf(features) }))
        .filter(({ score }) => score > scoreOf(other) - madeUpCost)
        .sort((left, right) => right.score - left.score)
        .slice(0, MAX_GUESSES);
      return [slot.field.name, { guesses, other: scoreOf(other), absent: scoreOf(absent), madeUpCost }];
    }),
  );
}
