import { expect, test } from "vitest";
import { formatPercent } from "../../../src/producer/console/format.js";
import { rateTools } from "../../../src/producer/console/overview/tool-table.js";
import { fieldsOf, readCorrection } from "../../../src/producer/console/review/correction.js";

test("tools are rated worst first, and slow only beside faster ones", () => {
  const usual = { calls: 100, failures: 9, medianMs: 5, p95Ms: 20, isBreakerOpen: false };
  const slow = { ...usual, name: "b", p95Ms: 3000 };
  const rated = rateTools([
    { ...usual, name: "a" },
    slow,
    { ...usual, name: "c", failures: 10 },
    { ...usual, name: "d", calls: 0, failures: 0 },
    { ...usual, name: "e", calls: 0, failures: 0, isBreakerOpen: true },
  ]);
  expect(rated.map(({ name, health }) => `${name} ${health}`)).toEqual([
    "e breaker_open",
    "c failing",
    "b slow",
    "a healthy",
    "d idle",
  ]);
  expect(rateTools([slow])).toMatchObject([{ health: "healthy" }]);
});

test("a success rate reads 100% only when nothing failed", () => {
  expect([1, 0.99999, 0.57].map(formatPercent)).toEqual(["100%", "99.9%", "57%"]);
});

const schema = {
  properties: {
    count: { type: "integer" },
    note: { type: "string" },
    size: { enum: [1, "1"] },
    urgent: { type: "boolean" },
  },
  required: ["count"],
};

test("a form is offered only where it would hide nothing of the input", () => {
  expect(fieldsOf(schema, { count: 1 })).toHaveLength(4);
  expect(fieldsOf(schema, { count: 1, extra: true })).toBeUndefined();
  expect(fieldsOf({ properties: { lines: { type: "array" } } }, {})).toBeUndefined();
});

test.each([
  [{}, { count: 1, note: "" }],
  [
    { count: " 7 ", size: '"1"', urgent: "false" },
    { count: 7, note: "", size: "1", urgent: false },
  ],
  [{ count: "", note: "" }, {}],
  [{ count: "seven" }, { count: "seven", note: "" }],
])("the edits %j give the input %j", (edits, expected) => {
  const input = { count: 1, note: "" };
  expect(readCorrection({ input, edits }, fieldsOf(schema, input))).toEqual(expected);
});

test("a corrected integer keeps all of its digits", () => {
  const expected = { count: "9007199254740993" };
  expect(readCorrection({ json: '{"count": 9007199254740993}' })).toEqual(expected);
  expect(readCorrection({ input: {}, edits: expected }, fieldsOf(schema, {}))).toEqual(expected);
});
