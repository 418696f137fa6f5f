import { Ajv2020 } from "ajv/dist/2020.js";
import fc from "fast-check";
import { expect, test } from "vitest";
import { isJsonObject, type JsonSchema } from "../../../../src/shared/json-schema/json-schema.js";
import { normalise } from "../../../../src/shared/json-schema/normalise.js";
import { EFFORT, reaches, SEED, startIfSatisfiable, wander } from "./fixture.js";

const name = fc.constantFrom("a", "b", "ab");
const scalar = fc.constantFrom(null, true, 0, 1, 2.5, -3, "", "a", "ab");

const { value } = fc.letrec<{ value: unknown }>((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    scalar,
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(name, tie("value"), { maxKeys: 2, noNullPrototype: true }),
  ),
}));

/** Keywords thrown together with no regard for sense, so that they overlap and contradict each other. */
const { schema } = fc.letrec<{ schema: JsonSchema; part: unknown; member: unknown }>((tie) => {
  const some = (inner: fc.Arbitrary<unknown>) => fc.array(inner, { minLength: 1, maxLength: 2 });
  const type = fc.constantFrom("object", "array", "string", "integer", "number", "null");
  const keywords = Object.entries<fc.Arbitrary<unknown>>({
    type: fc.oneof(type, fc.uniqueArray(type, { minLength: 1, maxLength: 3 })),
    enum: some(scalar),
    const: scalar,
    minimum: fc.nat(2),
    maxLength: fc.nat(2),
    pattern: fc.constantFrom("^a", "b$"),
    minItems: fc.nat(2),
    maxItems: fc.nat(2),
    items: tie("member"),
    prefixItems: some(tie("member")),
    properties: fc.dictionary(name, tie("member"), { maxKeys: 2, noNullPrototype: true }),
    required: fc.uniqueArray(name, { maxLength: 2 }),
    additionalProperties: tie("member"),
    patternProperties: fc.dictionary(fc.constantFrom("^a", "b$"), tie("member"), { maxKeys: 1 }),
    propertyNames: tie("member"),
    minProperties: fc.nat(2),
    maxProperties: fc.nat(2),
    allOf: some(tie("part")),
    anyOf: some(tie("part")),
    oneOf: some(tie("part")),
    not: tie("part"),
  }).map(([keyword, values]) => values.map((each) => [keyword, each] as const));
  return {
    schema: fc.array(fc.oneof(...keywords), { minLength: 1, maxLength: 4 }).map(Object.fromEntries),
    part: fc.oneof({ maxDepth: 3 }, fc.boolean(), { arbitrary: tie("schema"), weight: 8 }),
    member: fc.oneof(fc.constant({ $ref: "#" }), { arbitrary: tie("part"), weight: 4 }),
  };
});

/** The value with each order of each object's keys. No object here has more than two. */
function orders(whole: unknown): unknown[] {
  if (typeof whole !== "object" || whole === null) return [whole];
  const lists = Object.entries(whole).reduce<[string, unknown][][]>(
    (starts, [key, inner]) =>
      starts.flatMap((start) => orders(inner).map((each): [string, unknown][] => [...start, [key, each]])),
    [[]],
  );
  if (!isJsonObject(whole)) return lists.map((entries) => entries.map(([, each]) => each));
  return lists.flatMap((entries) => [entries, entries.toReversed()]).map(Object.fromEntries);
}

test("for any mix of keywords, what Ajv accepts is admitted, and no text leads to a dead end", () => {
  const ajv = new Ajv2020({ strict: false, meta: false, validateSchema: false, code: { optimize: false } });
  const values = fc.sample(value, { seed: SEED, numRuns: 60 });
  let checked = 0;
  fc.assert(
    fc.property(schema, fc.infiniteStream(fc.noBias(fc.nat())), (written, picks) => {
      const start = startIfSatisfiable(normalise(written));
      const isValid = ajv.compile(written);
      for (const each of values.filter((candidate) => isValid(candidate))) {
        checked++;
        expect(
          orders(each).some((ordered) => reaches(start, ordered)),
          JSON.stringify(each),
        ).toBe(true);
      }
      const text = start && wander(start, picks, 30);
      if (text) JSON.parse(text);
    }),
    { seed: SEED, numRuns: 80 * EFFORT },
  );
  expect(checked).toBeGreaterThan(500);
});
