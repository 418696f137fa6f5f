import { dirname } from "node:path";
import { expect, test } from "vitest";
import { z } from "zod";
import { bfclGold, INVALID_GOLD, jsonSchemaBench } from "../../../../bench/calls/coverage/schemas.js";
import { relocate } from "../../../../src/shared/json-schema/flatten.js";
import type { JsonSchema } from "../../../../src/shared/json-schema/json-schema.js";
import { inputSchemaOf } from "../../../../src/worker/model/grammar/input-schema.js";
import { fromJsonSchema } from "../../../../src/worker/toolkit/from-json-schema.js";
import { publicData } from "../../../support/public-data.js";
import { admits } from "./fixture.js";

const COUNT = { type: "integer", minimum: 1 };

const load = (inputSchema: z.ZodType | JsonSchema) => inputSchemaOf({ name: "sample", inputSchema });
const withField = (field: unknown, others: JsonSchema = {}) => ({
  type: "object",
  properties: { field },
  required: ["field"],
  ...others,
});

test.each<[string, JsonSchema, unknown, unknown]>([
  ["definitions", withField({ $ref: "#/definitions/a%20b~1c" }, { definitions: { "a b/c": COUNT } }), 1, 0],
  ["$anchor", withField({ $ref: "#count" }, { $defs: { a: { $anchor: "count", ...COUNT } } }), 1, 0],
  ["draft-04's id", withField({ $ref: "#count" }, { definitions: { a: { id: "#count", ...COUNT } } }), 1, 0],
  [
    "an $id, from which inner references count",
    withField(
      { $ref: "parts/count.json" },
      {
        $id: "https://example.org/root.json",
        $defs: { n: false, a: { $id: "parts/count.json", $ref: "#/$defs/n", $defs: { n: COUNT } } },
      },
    ),
    1,
    0,
  ],
  ["a pointer into an unknown keyword", withField({ $ref: "#/parts/0" }, { parts: [COUNT] }), 1, 0],
  [
    "two definitions of one name",
    withField(
      { items: [{ $ref: "#/$defs/a" }, { $ref: "#/definitions/a" }] },
      { $defs: { a: COUNT }, definitions: { a: { type: "string" } } },
    ),
    [1, "x"],
    [1, 1],
  ],
  [
    "$dynamicRef",
    withField({ type: "array", items: { $dynamicRef: "#node" } }, { $dynamicAnchor: "node" }),
    [{ field: [] }],
    [{}],
  ],
  [
    "a reference in a map",
    withField({ patternProperties: { "^a": { $ref: "#" } }, additionalProperties: false }),
    { a: { field: {} } },
    { a: {} },
  ],
  ["a root without a type that recurs", { properties: { field: { $ref: "#" } }, maxLength: 1 }, "a", "ab"],
  ["draft-04's exclusive bound", withField({ ...COUNT, exclusiveMinimum: true }), 2, 1],
  ["additionalItems", withField({ items: [COUNT], additionalItems: false }), [1], [1, 1]],
  ["nullable", withField({ type: "string", enum: ["a"], nullable: true }), null, "b"],
  [
    "a nullable reference",
    withField({ $ref: "#/$defs/a", nullable: true }, { $defs: { a: COUNT } }),
    null,
    0,
  ],
])("%s: grammar and validation agree, also inside another schema", (_title, schema, valid, invalid) => {
  const checked = fromJsonSchema(schema);
  const inside = {
    items: { $ref: "#/$defs/input" },
    $defs: { input: relocate(load(checked), "#/$defs/input") },
  };
  expect([valid, invalid].map((field) => checked.safeParse({ field }).success)).toEqual([true, false]);
  expect([valid, invalid].map((field) => admits(inside, [{ field }]))).toEqual([true, false]);
  expect(admits(inside, [null])).toBe(false);
});

test.each([
  [{ $ref: "https://example.org/a.json" }, '"$ref" at #/properties/field points to another document'],
  [{ $ref: "#/$defs/gone" }, '"$ref" at #/properties/field points to nothing'],
  [{ anyOf: [{ $ref: "#/properties/field" }, COUNT] }, '"$ref" at #/properties/field/anyOf/0 leads back'],
  [{ type: "float" }, '"type" at #/properties/field is unknown: "float"'],
  [{ items: { pattern: "(" } }, '"pattern" at #/properties/field/items cannot be used as a regular'],
  [{ pattern: "a".repeat(40_000) }, '"pattern" at #/properties/field is past the limit'],
  [{ maxLength: "9" }, '"maxLength" at #/properties/field must be a whole number'],
  [{ required: true }, '"required" at #/properties/field must be a list'],
  ["string", '"properties" at #/properties/field must hold a schema'],
  [{ ...COUNT, maximum: 0 }, '"minimum": 1, "maximum": 0 at #/properties/field'],
  [{ $ref: "#" }, '"$ref" leads back to # without end'],
])("a schema is refused with the keyword and its place (%#)", (field, message) => {
  expect(() => fromJsonSchema(withField(field))).toThrow(
    expect.objectContaining({ code: "invalid_schema", message: expect.stringContaining(message) }),
  );
});

test("a tool with an empty object or a long maxLength compiles, and a bad one is named", () => {
  expect([{}, { a: 1 }].map((input) => admits(load(z.object({})), input))).toEqual([true, false]);
  for (const length of [2000, 65_536]) {
    const schema = load(z.object({ options: z.object({}), text: z.string().max(length) }));
    expect(admits(schema, { options: {}, text: "a".repeat(2001) })).toBe(length > 2000);
  }
  expect(() => load(withField({ type: "text" }))).toThrow(/tool "sample".*"type" at #\/properties\/field/);
});

test.each<[z.ZodType, unknown, unknown]>([
  [z.email(), "a@example.org", "a"],
  [z.url(), "https://example.org/é", "example"],
  [z.iso.datetime({ local: true }), "2024-02-29T08:30", "2023-02-29T08:30"],
  [z.uuid(), "123e4567-e89b-12d3-a456-426614174000", "123"],
  [z.int().positive(), Number.MAX_SAFE_INTEGER, 0],
  [z.string().regex(/^abc$/i), "ABC", 1],
  [z.record(z.enum(["a", "b"]), z.int()), { a: 1, b: 2 }, { a: 1 }],
  [z.intersection(z.object({ a: z.int() }), z.object({ b: z.int() })), { a: 1, b: 2 }, { a: 1 }],
])("the grammar of a zod field admits what zod does (%#)", (field, valid, invalid) => {
  expect(field.safeParse(valid).success).toBe(true);
  const schema = load(z.object({ field }));
  expect([valid, invalid].map((value) => admits(schema, { field: value }))).toEqual([true, false]);
});

test("98% of JSONSchemaBench loads, and the rest is refused by name", ({ skip }) => {
  const { passed, total, failures } = jsonSchemaBench(dirname(publicData("jsonschemabench", skip)));
  expect(passed / total).toBeGreaterThanOrEqual(0.98);
  expect(failures.filter((failure) => !failure.includes(" at #"))).toEqual([]);
});

test("the grammar admits 99% of the BFCL answers that their own schemas allow", ({ skip }) => {
  const { passed, total, failures } = bfclGold(dirname(publicData("bfcl", skip)));
  const invalid = failures.filter((failure) => failure.endsWith(INVALID_GOLD));
  expect(passed / (total - invalid.length)).toBeGreaterThanOrEqual(0.99);
  expect(passed / total).toBeGreaterThanOrEqual(0.98);
});
