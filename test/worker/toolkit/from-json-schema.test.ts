import { expect, test } from "vitest";
import { z } from "zod";
import { describeIssues } from "../../../src/shared/errors.js";
import { fromJsonSchema } from "../../../src/worker/toolkit/from-json-schema.js";

const TREE = {
  type: "object",
  properties: { root: { $ref: "#/$defs/node" }, day: { type: "string", format: "date" } },
  additionalProperties: false,
  $defs: {
    node: {
      type: "object",
      properties: {
        id: { type: "integer", minimum: 0 },
        label: { type: "string", pattern: "^[\\w_]+$" },
        colour: { enum: ["red", "blue"] },
        children: { type: "array", items: { $ref: "#/$defs/node" } },
      },
    },
  },
};

test("z.toJSONSchema gives the original back, whatever an earlier caller did to its copy", () => {
  const schema = fromJsonSchema(TREE);
  z.toJSONSchema(schema, { override: ({ jsonSchema }) => delete jsonSchema.properties });
  const { $schema: _, ...given } = z.toJSONSchema(schema, { io: "input" });
  expect(given).toEqual(TREE);
});

test.each([
  [{ root: { children: [{ colour: "green" }] } }, 'root.children[0].colour: must be one of "red", "blue"'],
  [{ rot: {} }, 'unknown field "rot" (the fields: "root", "day")'],
  [{ day: "2025-02-30" }, 'day: must match format "date"'],
  [{ root: { id: "7" } }, "root.id: must be integer"],
  [{ root: { id: "-9007199254740993" } }, "root.id: must be >= 0"],
  [{ root: { label: "a b" } }, "root.label: must match pattern"],
])("%j is refused at its place", (input, message) => {
  const { error } = fromJsonSchema(TREE).safeParse(input);
  expect(error && describeIssues(error)).toContain(message);
});

test("a large integer's digits become a bigint only where a number belongs", () => {
  const input = { root: { id: "9007199254740993", label: "9007199254740993" } };
  expect(fromJsonSchema(TREE).parse(input)).toEqual({
    root: { id: 9007199254740993n, label: "9007199254740993" },
  });
  expect(input.root.id).toBe("9007199254740993");
});

test("a draft-07 schema is read by its own rules", () => {
  const schema = fromJsonSchema({
    $schema: "http://json-schema.org/draft-07/schema#",
    items: [{ type: "string" }],
  });
  expect([["a", 1], [1]].map((input) => schema.safeParse(input).success)).toEqual([true, false]);
});

test.each([{ type: "text" }, { required: "id" }, { $ref: "#/$defs/gone" }, { $ref: "other.json" }])(
  "%j is no schema",
  (schema) => {
    expect(() => fromJsonSchema(schema)).toThrow(expect.objectContaining({ code: "invalid_schema" }));
  },
);

test("draft-04's dependencies are checked", () => {
  const schema = fromJsonSchema({ dependencies: { card: ["address"], gift: { required: ["note"] } } });
  const inputs = [{ card: 1, address: 1 }, { card: 1 }, { gift: 1 }];
  expect(inputs.map((input) => schema.safeParse(input).success)).toEqual([true, false, false]);
});

test.each([{ pattern: "(a+)+$" }, { pattern: "^(\\p{L}+\\s?)+$" }, { format: "url" }])(
  "%j does not backtrack on a text that nearly fits",
  (schema) => {
    const text = `http://${"a".repeat(20_000)} !`;
    expect(fromJsonSchema(schema).safeParse(text.slice("format" in schema ? 0 : 7)).success).toBe(false);
  },
);

test("a lookahead and a backreference are checked", () => {
  const schema = fromJsonSchema({ pattern: "^(?!aa)(.)\\1$" });
  expect(["bb", "aa", "ab"].map((text) => schema.safeParse(text).success)).toEqual([true, false, false]);
});
