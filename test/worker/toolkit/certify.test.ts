import { expect, test } from "vitest";
import { certify, examplesNeeded, upperBound } from "../../../src/worker/toolkit/certify.js";
import { drawOutcomes, SHAPES, seededRandom, trueError } from "../../support/simulated-outcomes.js";

/** From the surest down, wrong at the given places. */
const ranked = (count: number, isWrong: (place: number) => boolean = () => false) =>
  Array.from({ length: count }, (_, place) => ({ confidence: 1 - place / count, isRight: !isWrong(place) }));

test.each([0.5, 0.2, 0.05, 0.01])("%d is certified by as many examples as are said to be needed", (error) => {
  const needed = examplesNeeded(error);
  expect(certify(ranked(needed), error)).toMatchObject({ accepted: needed, wrong: 0 });
  expect(certify(ranked(needed - 1), error)).toBeUndefined();
});

test("the upper bound is Clopper and Pearson's", () => {
  expect(examplesNeeded(0.05)).toBe(59);
  expect(upperBound(0, 59)).toBeCloseTo(1 - 0.05 ** (1 / 59), 8);
  expect(upperBound(5, 100)).toBeCloseTo(0.10225, 4);
  expect(upperBound(5000, 100_000)).toBeCloseTo(0.05115, 4);
  expect(upperBound(0, 0)).toBe(1);
});

test("a few mistakes among the surest do not cost the certificate", () => {
  const outcomes = ranked(1500, (place) => place < 8 || place >= 1300);
  expect(certify(outcomes, 0.05)?.accepted).toBeGreaterThan(1300);
});

test("results that are equally sure are accepted or refused together", () => {
  const outcomes = ranked(400, (place) => place >= 300).map(({ isRight }, place) => ({
    confidence: place < 200 ? 0.9 : 0.6,
    isRight,
  }));
  expect(certify(outcomes, 0.05)).toEqual({ threshold: 0.9, accepted: 200, wrong: 0 });
});

test.each(Object.entries(SHAPES))("the bound fails in at most 5% of samples: %s", (_name, shape) => {
  const random = seededRandom(1);
  const rounds = 300;
  let failures = 0;
  for (const [count, levels] of [[100], [600], [600, 10]] as const) {
    for (let round = 0; round < rounds; round++) {
      const certificate = certify(drawOutcomes(shape, count, random, levels), 0.05);
      if (certificate && trueError(shape, certificate.threshold) > 0.05) failures++;
    }
  }
  expect(failures / (3 * rounds)).toBeLessThanOrEqual(0.05);
});
