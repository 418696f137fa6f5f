import { Ajv2020 } from "ajv/dist/2020.js";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import type { JsonSchema } from "../../../../src/shared/json-schema/json-schema.js";
import { compileSchema } from "../../../../src/worker/model/grammar/compile.js";
import { admits, admitsText, SEED, startFor, wander } from "./fixture.js";

/** A schema, with a source of values that satisfy it. */
interface Sample {
  schema: JsonSchema;
  values: fc.Arbitrary<unknown>;
}

const bounds = fc.tuple(fc.nat(2), fc.nat(3)).map(([min, extra]) => ({ min, max: min + extra }));
const text = fc.string({ unit: "binary", maxLength: 4 });

const { sample } = fc.letrec<{ sample: Sample }>((tie) => ({
  sample: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom<Sample>(
      { schema: { type: "integer" }, values: fc.maxSafeInteger() },
      { schema: { type: "number" }, values: fc.double({ noNaN: true, noDefaultInfinity: true }) },
      { schema: { type: ["boolean", "null"] }, values: fc.constantFrom(true, false, null) },
      { schema: {}, values: fc.jsonValue({ maxDepth: 2 }) },
    ),
    bounds.map(({ min, max }) => ({
      schema: { type: "string", minLength: min, maxLength: max },
      values: fc.string({ unit: "binary", minLength: min, maxLength: max }),
    })),
    fc
      .uniqueArray(fc.oneof(text, fc.integer()), { minLength: 1, maxLength: 4 })
      .map((members) => ({ schema: { enum: members }, values: fc.constantFrom(...members) })),
    fc.tuple(tie("sample"), bounds).map(([item, { min, max }]) => ({
      schema: { type: "array", items: item.schema, minItems: min, maxItems: max },
      values: fc.array(item.values, { minLength: min, maxLength: max }),
    })),
    fc.array(tie("sample"), { minLength: 1, maxLength: 3 }).map((items) => ({
      schema: { type: "array", prefixItems: items.map(({ schema }) => schema), items: false, minItems: 1 },
      values: fc
        .tuple(fc.tuple(...items.map(({ values }) => values)), fc.nat(2))
        .map(([all, more]) => all.slice(0, 1 + more)),
    })),
    tie("sample").map((value) => ({
      schema: { type: "object", additionalProperties: value.schema },
      values: fc.dictionary(text, value.values, { maxKeys: 3 }),
    })),
    fc.array(tie("sample"), { minLength: 1, maxLength: 3 }).map((branches) => ({
      schema: { anyOf: branches.map(({ schema }) => schema) },
      values: fc.oneof(...branches.map(({ values }) => values)),
    })),
    fc.array(fc.tuple(tie("sample"), fc.boolean()), { maxLength: 4 }).map((members) => {
      const named = members.map(([member, needed], index) => ({
        name: `field "${index}"`,
        ...member,
        needed,
      }));
      const required = named.filter(({ needed }) => needed).map(({ name }) => name);
      const properties = Object.fromEntries(named.map(({ name, schema }) => [name, schema]));
      return {
        schema: { type: "object", properties, required, additionalProperties: false },
        values: fc.record(Object.fromEntries(named.map(({ name, values }) => [name, values])), {
          requiredKeys: required,
        }),
      };
    }),
  ),
}));

describe("for any schema", () => {
  test("every valid value is admitted", () => {
    const cases = sample.chain(({ schema, values }) => values.map((value) => ({ schema, value })));
    fc.assert(
      fc.property(cases, ({ schema, value }) => {
        expect(admits(schema, value)).toBe(true);
      }),
      { seed: SEED, numRuns: 300 },
    );
  });

  test("whatever the grammar lets through parses and validates", () => {
    const ajv = new Ajv2020({ strict: false, strictNumbers: false });
    fc.assert(
      fc.property(sample, fc.infiniteStream(fc.noBias(fc.nat())), ({ schema }, picks) => {
        const written = wander(startFor(schema), picks);
        fc.pre(written !== undefined);
        expect(ajv.validate(schema, JSON.parse(written)), written).toBe(true);
      }),
      { seed: SEED, numRuns: 100 },
    );
  });
});

test("optional fields may be left out, and required ones may not", () => {
  const schema = z.toJSONSchema(z.strictObject({ a: z.int().optional(), b: z.int(), c: z.int().optional() }));
  expect([{ b: 2 }, { a: 1, b: 2 }, { b: 2, c: 3 }].map((value) => admits(schema, value))).not.toContain(
    false,
  );
  expect([{}, { a: 1, c: 3 }, { b: 2, d: 4 }].map((value) => admits(schema, value))).not.toContain(true);
});

test("a union of objects admits each form and no mixture", () => {
  const schema = z.toJSONSchema(
    z.union([z.strictObject({ sql: z.string() }), z.strictObject({ table: z.enum(["a"]) })]),
  );
  expect(admits(schema, { sql: "x" })).toBe(true);
  expect(admits(schema, { table: "a" })).toBe(true);
  expect(admits(schema, { table: "b" })).toBe(false);
  expect(admits(schema, { sql: "x", table: "a" })).toBe(false);
});

test("a schema may refer to itself", () => {
  const schema = {
    type: "object",
    properties: { children: { type: "array", items: { $ref: "#" } } },
    additionalProperties: false,
  };
  expect(admits(schema, { children: [{ children: [{}, {}] }] })).toBe(true);
  expect(admits(schema, { children: [{ children: [1] }] })).toBe(false);
  expect(admits({ anyOf: [{ $ref: "#" }, { type: "null" }] }, null)).toBe(true);
});

test("allOf joins the properties of its parts", () => {
  const part = (name: string) => ({
    type: "object",
    properties: { [name]: { type: "integer" } },
    required: [name],
  });
  expect(admits({ allOf: [part("a"), part("b")] }, { a: 1, b: 2 })).toBe(true);
  expect(admits({ allOf: [part("a"), part("b")] }, { a: 1 })).toBe(false);
});

test("long bounds are counted, not unrolled", () => {
  expect(admits({ type: "string", maxLength: 2000 }, "é".repeat(2000))).toBe(true);
  expect(admits({ type: "string", maxLength: 2000 }, "a".repeat(2001))).toBe(false);
  expect(admits({ type: "string", maxLength: 65_536 }, "a".repeat(2001))).toBe(true);
});

test.each(["01", "1.", "+1", '"a\nb"', '"\\x"', "[1,]", "nul"])("%j is not admitted as JSON", (written) => {
  expect(admitsText({}, written)).toBe(false);
});

test.each([
  [{ $ref: "#/$defs/missing" }, "#/$defs/missing"],
  [{ $ref: "other.json" }, "other.json"],
  [{ type: "text" }, '"text" is not a type'],
  [{ type: "object", properties: { a: { enum: [] } }, required: ["a"] }, "No value can satisfy"],
])("%j is refused with its fault", (schema, fault) => {
  expect(() => compileSchema(schema)).toThrow(fault);
});

test.each<[string, JsonSchema, unknown[], unknown[]]>([
  [
    "a tuple with more items",
    { type: "array", prefixItems: [{ type: "string" }], items: { type: "integer" }, minItems: 2 },
    [["a", 1, 2]],
    [["a"], [1, 1], ["a", "b"]],
  ],
  [
    "a map with patterns",
    {
      patternProperties: { "^n_": { type: "integer" }, "^s_": { type: "string" } },
      additionalProperties: false,
    },
    [{}, { n_a: 1, s_b: "x" }],
    [{ n_a: "x" }, { other: 1 }],
  ],
  [
    "a map with a rule for its names, and a size",
    { propertyNames: { pattern: "^[a-z]{2}$" }, minProperties: 1, maxProperties: 2 },
    [{ en: 1, fr: 2 }],
    [{}, { eng: 1 }, { en: 1, fr: 2, de: 3 }],
  ],
  [
    "an open object, whose listed properties do not come again as others",
    { properties: { id: { type: "integer" } } },
    [{ id: 1, i: "x", ids: "y", "": 0 }],
    [{ id: "x" }],
  ],
  ["an enum beside a type", { type: "integer", enum: [1, "2", 2.5] }, [1], ["2", 2.5]],
  [
    "a union that narrows its parent's property",
    {
      properties: { size: { type: "integer", minimum: 0 } },
      oneOf: [{ properties: { size: { maximum: 5 } } }, { properties: { size: { minimum: 100 } } }],
    },
    [{ size: 5 }, { size: 100 }],
    [{ size: -1 }, { size: 50 }, { size: "x" }],
  ],
])("%s", (_title, schema, valid, invalid) => {
  expect(valid.filter((value) => !admits(schema, value))).toEqual([]);
  expect(invalid.filter((value) => admits(schema, value))).toEqual([]);
});

test("a property that could never be finished is not begun", () => {
  const chain = { type: "object", properties: { next: { $ref: "#/$defs/chain" } }, required: ["next"] };
  const start = startFor({
    type: "object",
    properties: { chain, text: { type: "string", pattern: "^a[]" }, id: { type: "integer" } },
    additionalProperties: false,
    $defs: { chain },
  });
  expect(start.advance(Buffer.from('{"'))?.position.forced().text).toBe('id": ');
});

test("unions that multiply are compiled without writing out each combination", () => {
  const $defs: Record<string, JsonSchema> = { level0: { type: "object" } };
  for (let level = 1; level <= 25; level++) {
    const $ref = `#/$defs/level${level - 1}`;
    $defs[`level${level}`] = {
      anyOf: ["a", "b"].map((name) => ({ $ref, required: [`${name}${level}`] })),
      type: "object",
    };
  }
  const grammar = compileSchema({ $ref: "#/$defs/level25", $defs });
  const nodes = new Set([grammar]);
  for (const node of nodes) {
    if (node.kind === "choice") for (const branch of node.branches) nodes.add(branch.grammar);
    if (node.kind === "sequence") for (const item of node.items) nodes.add(item);
    if (node.kind === "repeat") nodes.add(node.item);
    if (node.kind === "rule") nodes.add(node.resolve());
  }
  expect(nodes.size).toBeGreaterThan(25);
  expect(nodes.size).toBeLessThan(200_000);
});

test("a span makes a JSON string of whole words", () => {
  const schema = { "x-span-of": "to New York" };
  expect(["New York", "ew York"].map((value) => admits(schema, value))).toEqual([true, false]);
});
