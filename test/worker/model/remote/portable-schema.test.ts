import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import type { JsonSchema } from "../../../../src/shared/json-schema/json-schema.js";
import { portableSchema } from "../../../../src/worker/model/remote/portable-schema.js";

// Strict, so that a private keyword fails.
const ajv = new Ajv2020({ strictTypes: false });
const text = { type: "string" };
const tree = { type: "object", properties: { next: { allOf: [{ $ref: "#" }] }, name: text } };

test.each<[string, JsonSchema, unknown[], unknown[]]>([
  ["preferences", { anyOf: [{ const: "a", "x-bonus": 3 }, { "x-span-of": "a b" }, text] }, ["a", "z"], [1]],
  [
    "a property named like a private keyword",
    { type: "object", properties: { "x-bonus": text } },
    [{}],
    [{ "x-bonus": 1 }],
  ],
  [
    "nested definitions",
    {
      $ref: "#/$defs/a",
      $defs: { a: { type: "array", items: { $ref: "#/$defs/a/$defs/b" }, $defs: { b: text } } },
    },
    [["a"]],
    [[1]],
  ],
  ["recursion", tree, [{ next: { next: {}, other: 1 } }], [{ next: { name: 1 } }]],
  [
    "allOf",
    { allOf: [{ type: "object", required: ["a"] }, { properties: { b: text } }] },
    [{ a: [null] }],
    [{}, { a: 1, b: 1 }],
  ],
  [
    "a union beside properties",
    { properties: { a: text }, oneOf: [{ required: ["a"] }, { required: ["b"] }] },
    [{ b: 1 }],
    [{ a: 1 }],
  ],
  ["a tuple", { type: "array", prefixItems: [text, { type: "null" }], items: false }, [["a", null]], [[1]]],
  ["bounds", { type: ["integer", "string"], minimum: 1, maxLength: 2 }, [1, "ab"], [0, "abc"]],
  ["no constraint", {}, [1, "a", null, [{ a: true }]], []],
])("a schema with %s keeps its meaning, in an envelope too", (_, schema, valid, invalid) => {
  const [bare, enveloped] = [ajv.compile(portableSchema(schema)), ajv.compile(portableSchema(schema, true))];
  expect([...valid, ...invalid].filter((value) => bare(value))).toEqual(valid);
  expect([...valid, ...invalid].filter((reply) => enveloped({ reply }))).toEqual(valid);
});

test("what makes llama-server refuse or drop its grammar is left out", () => {
  expect(portableSchema({ ...text, pattern: "^\\d+$", maxLength: 2000 })).toEqual(text);
});
