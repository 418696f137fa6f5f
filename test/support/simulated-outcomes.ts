import type { Outcome } from "../../src/worker/toolkit/certify.js";

/** Numbers from 0 to 1, the same for the same seed. */
export function seededRandom(seed: number): () => number {
  let count = Math.imul(seed, 0x632be5ab);
  return () => {
    count = (count + 0x9e3779b9) | 0;
    let mixed = Math.imul(count ^ (count >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** The chance of a mistake at each confidence, where confidence is spread evenly from 0 to 1. */
export const SHAPES: Record<string, (confidence: number) => number> = {
  steep: (confidence) => 0.7 * (1 - confidence) ** 7,
  gentle: (confidence) => 0.02 + 0.12 * (1 - confidence),
  "noisy labels": (confidence) => 0.025 + 0.6 * (1 - confidence) ** 7,
  "just too high throughout": () => 0.0505,
  "wrong when surest": (confidence) => (confidence > 0.95 ? 0.2 : confidence > 0.3 ? 0.02 : 0.15),
  cliff: (confidence) => (confidence > 0.5 ? 0.045 : 0.5),
};

/** With `levels`, confidence takes only so many values. */
export function drawOutcomes(
  shape: (confidence: number) => number,
  count: number,
  random: () => number,
  levels = 2 ** 32,
): Outcome[] {
  return Array.from({ length: count }, () => {
    const exact = random();
    return { confidence: Math.floor(exact * levels) / levels, isRight: random() >= shape(exact) };
  });
}

/** The true share of wrong ones among the results at or above a threshold. */
export function trueError(shape: (confidence: number) => number, threshold: number): number {
  const steps = 1000;
  let sum = 0;
  for (let step = 0.5; step < steps; step++) sum += shape(threshold + ((1 - threshold) * step) / steps);
  return sum / steps;
}
