import { expect, test } from "vitest";
import { fieldNames, schemaOfFields } from "../../../src/shared/json-schema/fields.js";

test("a list of fields becomes a schema, in its order", () => {
  const schema = schemaOfFields(
    " company, due date : Date,total:number, n:integer,\npaid:boolean, kind:invoice | credit note, tags[], days:date[],",
  );
  expect(Object.entries(Object(schema.properties))).toEqual([
    ["company", { type: "string" }],
    ["due date", { type: "string", format: "date" }],
    ["total", { type: "number" }],
    ["n", { type: "integer" }],
    ["paid", { type: "boolean" }],
    ["kind", { type: "string", enum: ["invoice", "credit note"] }],
    ["tags", { type: "array", items: { type: "string" } }],
    ["days", { type: "array", items: { type: "string", format: "date" } }],
  ]);
});

test.each([
  [" , ", /No fields/],
  ["total:money", /"total" has the type "money". Use text/],
  ["kind:a|", /two or more choices/],
  [":date", /has no name/],
  ["a, a:number", /"a" is named twice/],
  ["a|b", /follows a colon/],
  ["__proto__", /cannot be a field's name/],
])("the fields %j are refused with the cause", (list, message) => {
  expect(() => schemaOfFields(list)).toThrow(message);
});

test("a schema's fields are found through its $ref and allOf", () => {
  const $defs = { base: { type: "object", properties: { b: {}, a: {} } } };
  expect(fieldNames({ $ref: "#/$defs/base", $defs })).toEqual(["b", "a"]);
  expect(fieldNames({ allOf: [{ $ref: "#/$defs/base" }, { properties: { c: {} } }], $defs })).toEqual([
    ..."bac",
  ]);
});

test.each([
  [null],
  [{}],
  [{ type: "object" }],
  [{ type: "array" }],
  [{ anyOf: [{ properties: { a: {} } }] }],
])("%j is no schema of an object with fields", (schema) =>
  expect(() => fieldNames(schema)).toThrow(/not that of an object with fields/),
);
