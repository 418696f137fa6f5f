import fc from "fast-check";
import { expect, test } from "vitest";
import type { Test } from "../../../../src/worker/tools/code/input-schema.js";
import { describeFailures, judgeTest } from "../../../../src/worker/tools/code/judge.js";
import { parseLiteral } from "../../../../src/worker/tools/code/parse-literal.js";
import { type Result, toJson } from "../../../../src/worker/tools/code/protocol.js";

const passes = (expected: unknown, result: Result) =>
  judgeTest({ call: "f()", expect: expected } as Test, { result }).passed;

test.each<[string, Result, unknown[], unknown[]]>([
  ["true", { value: true }, [true, "true", "True"], [1, "1", "yes", false, [true]]],
  ["one", { value: 1n }, [1, "1", "1.0"], [true, "True", "01", "", [1], 1 + Number.EPSILON]],
  ["null", { value: null }, [null, "None", "null"], [false, 0, "", "undefined", []]],
  ["digits as text", { value: "5" }, ["5"], [5, "'5'", "5.0", "5\n"]],
  ["a rounded float", { value: 0.1 + 0.2 }, [0.3, "0.3"], [0.30000001, 0]],
  ["a large float", { value: 2 ** 52 + 1 }, [2 ** 52 + 1], [2 ** 52]],
  ["a float that lost a digit", { value: 2 ** 53 }, ["9007199254740992"], ["9007199254740993"]],
  ["a wide integer", { value: [2n ** 53n] }, [["9007199254740992"], "[9007199254740992]"], [[2 ** 53]]],
  ["an integer past any float", { value: [10n ** 400n] }, [`[${10n ** 400n}]`], ["[inf]"]],
  ["NaN", { value: Number.NaN }, ["NaN", "nan"], [null, 0]],
  [
    "a list",
    { value: [1n, "it's"] },
    [[1, "it's"], `(1, "it's")`, "[1, 'it\\'s',]"],
    [["1", "it's"], ["it's", 1], [1]],
  ],
  [
    "a set",
    { value: new Set([1n, 2n]) },
    [[2, 1], "{2, 1}"],
    [
      [1, 1],
      [1, 2, 3],
    ],
  ],
  [
    "a record",
    { value: new Map([["a", null]]) },
    [{ a: null }, "{'a': None}", "{a: null}"],
    [{}, { b: null }, [null]],
  ],
  ["a printed number", { stdout: "1.50\n" }, ["1.50", "1.50\n", 1.5], ["1.5", true]],
  ["printed lines", { stdout: "1\n2\n" }, ["1\n2", ["1", "2"], [1, 2]], [12, 1, "1 2"]],
  ["nothing printed", { stdout: "" }, ["", []], [null, 0, true, false]],
  [
    "one cell",
    { columns: ["n"], rows: [[1n]] },
    [1, "1", [1], [[1]], { n: 1 }, [{ n: 1 }]],
    [true, { m: 1 }],
  ],
  [
    "one row",
    { columns: ["a", "a"], rows: [[1n, "x"]] },
    [[1, "x"], [[1, "x"]], "[(1, 'x')]"],
    [1, { a: "x" }],
  ],
  [
    "one column",
    { columns: ["n"], rows: [[1n], [2n]] },
    [
      [1, 2],
      [[1], [2]],
    ],
    [1, [2, 1], [[1, 2]]],
  ],
  ["no rows", { columns: ["n"], rows: [] }, [[]], [null, 0, [[]], {}]],
])("%s matches only what means the same", (_name, result, same, different) => {
  expect(same.filter((expected) => !passes(expected, result))).toEqual([]);
  expect(different.filter((expected) => passes(expected, result))).toEqual([]);
});

test("any JSON text is read as the value that it spells", () => {
  const isExact = (json: string) => !/\d{16}/.test(json);
  const texts = fc.json({ maxDepth: 3, stringUnit: "binary" }).filter(isExact);
  fc.assert(
    fc.property(texts, (json) => {
      const value = parseLiteral(json);
      expect(value === undefined ? value : toJson(value)).toEqual(JSON.parse(json));
    }),
    { seed: 1, numRuns: 300 },
  );
});

test.each(['"\\'.repeat(2 ** 19), "[".repeat(5000) + "]".repeat(5000)])(
  "endless quotes or brackets are read as no literal (%#)",
  (text) => {
    expect(parseLiteral(text)).toBeUndefined();
  },
);

test("a wide integer that was written as a number gets the way out", () => {
  const failure = { test: { call: "f()", expect: 2 ** 60 }, outcome: { result: { value: 2n ** 60n } } };
  expect(describeFailures([failure], 1, "")).toContain("write them as text");
});
