import type { FieldGuesses, Guess } from "../../../grammar/assignment.js";
import type { Clues } from "../clues.js";
import type { Profile } from "../profile.js";
import { waysToFill } from "./candidates.js";
import { KNOWN_WEIGHTS } from "./known.js";
import { WEIGHTS } from "./weights.js";

const MAX_GUESSES = 12;
/** How much the guesses count beside the model's own log probabilities. */
const STRENGTH = Number(process.env.X_STR ?? 1.5);
/** "Some other value" is many values, and the model is about to pick one of them. In nats. */
const MADE_UP_COST = Number(process.env.X_MADE ?? 4);

const weights = new Map(Object.entries({ ...WEIGHTS, ...KNOWN_WEIGHTS }));

function scoreOf(features: readonly string[]): number {
  return STRENGTH * features.reduce((sum, feature) => sum + (weights.get(feature) ?? 0), 0);
}

/** For each field of a tool, the values that a request likely gives it, the likeliest first. */
export function guessesFor(profile: Profile, clues: Clues): Map<string, FieldGuesses> {
  return new Map(
    waysToFill(profile, clues).map(({ slot, candidates, other, absent }) => {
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
