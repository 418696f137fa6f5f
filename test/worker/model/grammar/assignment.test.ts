import fc from "fast-check";
import { expect, test } from "vitest";
import { formatJson } from "../../../../src/shared/json.js";
import type { FieldGuesses } from "../../../../src/worker/model/grammar/assignment.js";
import { compileSchema } from "../../../../src/worker/model/grammar/compile.js";
import { startOf } from "../../../../src/worker/model/grammar/matcher.js";

const schema = {
  type: "object",
  properties: { a: { type: "integer" }, b: { type: "integer", maximum: 5 }, c: { type: "integer" } },
  required: ["b"],
  additionalProperties: false,
};

/** Each number stands for the word at that index. */
function guessing(scores: Record<number, number>): FieldGuesses {
  const guesses = Object.entries(scores).map(([value, score]) => ({
    value: Number(value),
    score,
    words: 1n << BigInt(value),
  }));
  return {
    guesses: guesses.sort((left, right) => right.score - left.score),
    other: 0,
    absent: 0,
    madeUpCost: 1,
  };
}

function costOf(input: unknown, guessed?: Record<string, FieldGuesses>): number {
  const guesses = guessed && { at: "#", fields: new Map(Object.entries(guessed)) };
  const move = startOf(compileSchema(schema, guesses)).advance(Buffer.from(formatJson(input)));
  return move?.position.complete ? Math.abs(move.bonus) : Infinity;
}

test("a field leaves a word to a later one that needs it more", () => {
  const guessed = { a: guessing({ 1: 3, 2: 2 }), b: guessing({ 1: 6 }) };
  expect(costOf({ a: 2, b: 1 }, guessed)).toBe(0);
  expect(costOf({ a: 1, b: 1 }, guessed)).toBe(3);
});

test("guesses admit the same inputs as the schema alone, each at a bounded cost", () => {
  const digit = fc.integer({ min: 0, max: 9 });
  const guesses = fc.dictionary(digit.map(String), fc.integer({ min: -50, max: 50 })).map(guessing);
  const input = fc.record({ a: digit, b: digit, c: digit, d: digit }, { requiredKeys: [] });
  let admitted = 0;
  fc.assert(
    fc.property(input, fc.record({ a: guesses, b: guesses, c: guesses }), (value, guessed) => {
      const cost = costOf(value, guessed);
      expect(cost === Infinity).toBe(costOf(value) === Infinity);
      if (cost === Infinity) return;
      admitted++;
      expect(cost).toBeLessThanOrEqual(16 * Object.keys(value).length + 6);
    }),
    { seed: 7, numRuns: 80 },
  );
  expect(admitted).toBeGreaterThan(0);
});

test("guesses hold for each branch of a union, joined or not, and for no object within it", () => {
  const object = (properties: object) => ({ type: "object", properties, additionalProperties: false });
  const digit = { type: "integer" };
  const cost = (root: Record<string, unknown>, input: unknown) => {
    const grammar = compileSchema(root, { at: "#", fields: new Map([["a", guessing({ 1: 3 })]]) });
    return Math.abs(startOf(grammar).advance(Buffer.from(formatJson(input)))?.bonus ?? Infinity);
  };
  const branch = object({ a: digit });
  for (const root of [{ anyOf: [branch] }, { properties: { a: digit }, allOf: [branch] }])
    expect([cost(root, { a: 1 }), cost(root, { a: 2 })]).toEqual([0, 4]);
  const nested = object({ inner: branch });
  expect(cost(nested, { inner: { a: 2 } })).toBe(cost(nested, { inner: { a: 1 } }));
});
