import { expect, test } from "vitest";
import { closeObjects } from "../../../src/shared/json-schema/close-objects.js";

const open = { type: "object", properties: { a: { type: "string" } } };
const closed = { ...open, additionalProperties: false };

test("objects are closed at any depth", () => {
  const around = (inner: object) => ({
    properties: { list: { items: inner }, either: { anyOf: [inner, { $ref: "#/$defs/inner" }] } },
    $defs: { inner },
  });
  expect(closeObjects(around(open))).toEqual({ ...around(closed), additionalProperties: false });
});

test.for([
  { ...open, additionalProperties: true },
  { ...open, required: ["b"] },
  { allOf: [open, { properties: { b: {} } }] },
  { oneOf: [{ $ref: "#/$defs/open" }, { properties: { b: {} } }], $defs: { open } },
  { anyOf: [{ $ref: "#/$defs/open", properties: { b: {} } }], $defs: { open } },
  { items: { type: "object", properties: {} } },
  { const: open },
])("%j is left as it is", (schema) => {
  expect(closeObjects(schema)).toEqual(schema);
});
