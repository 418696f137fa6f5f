import { expect, test } from "vitest";
import { faultsOfGraph } from "../../../src/worker/toolkit/steps/graph.js";
import { fill, referencesIn } from "../../../src/worker/toolkit/steps/references.js";

const table = {
  columns: ["name", "total"],
  rows: [
    ["a|b", 1],
    ["c\nd", null],
  ],
  truncated: false,
};
const results = new Map<string, unknown>([
  ["table", table],
  ["cut", { ...table, truncated: true }],
  ["page", { content: "abc", truncated: true }],
  ["user", { id: 7, tags: ["x"], note: "{{secret}}", body: { truncated: true, id: 1 } }],
  ["secret", "hidden"],
]);

test.each([
  ["{{user.id}}", 7],
  ["{{ user.tags }}", ["x"]],
  ["{{table}}", table],
  ["{{table.rows.0.total}}", 1],
  ["{{table.rows.1.0}}", "c\nd"],
  ["{{table.rows.length}}", 2],
  ["{{cut.rows.0.name}}", "a|b"],
  ["{{user.body.id}}", 1],
  ["id {{user.id}}, tags {{user.tags}}", 'id 7, tags ["x"]'],
  ["Totals\n{{table}}", "Totals\n| name | total |\n| --- | --- |\n| a\\|b | 1 |\n| c d |  |"],
  ["Note: {{user.note}}", "Note: {{secret}}"],
  ["\\{{user.id}}", "{{user.id}}"],
  ['{{"a": 1}}', '{{"a": 1}}'],
])("%j is filled in as %j", (template, value) => {
  expect(fill(template, results)).toEqual(value);
});

test.each([
  ["{{nobody}}", /names no earlier result/],
  ["{{user.name}}", /no "name" in an object with the keys id, tags/],
  ["{{user.constructor}}", /no "constructor"/],
  ["{{table.rows.0.price}}", /a row with the columns name, total/],
  ["{{table.rows.5}}", /a list of 2/],
  ["{{user[0]}}", /Write an index as \.0/],
  ["{{user.tags[0]}}", /Write an index as \.0/],
  ["{{cut}}", /cut short/],
  ["{{cut.rows}}", /cut short/],
  ["{{cut.rows.length}} rows", /cut short/],
  ["{{page.content}}", /cut short/],
])("%s is refused", (template, message) => {
  expect(() => fill(template, results)).toThrow(message);
});

test("a tool that reads references itself keeps its own, and gets none from a value", () => {
  const once = fill("{{own.id}} {{user.note}}", results, { isReadAgain: true });
  expect(referencesIn(once)).toEqual(["own"]);
  expect(fill(String(once), new Map([...results, ["own", { id: 1 }]]))).toBe("1 {{secret}}");
});

test.each([1, 2, 3, 25])("a cycle of %i steps is found", (length) => {
  const ring = Array.from({ length }, (_, index) => ({
    id: `s${index}`,
    after: [`s${(index + 1) % length}`],
  }));
  expect(faultsOfGraph([{ id: "first", after: [] }, ...ring], "step")).toEqual([
    expect.stringMatching(/s0 is a cycle/),
  ]);
});

test("values that meet cannot form a reference for a tool that reads its own", () => {
  const values = new Map([
    ["open", "{"],
    ["rest", "{own}}"],
    ["slash", "\\"],
  ]);
  const twice = (template: string) =>
    fill(String(fill(template, values, { isReadAgain: true })), new Map([["own", "private"]]));
  expect(twice("{{open}}{{rest}} {{own}}")).toBe("{{own}} private");
  expect(twice("{{{rest}} \\{{own}}")).toBe("{{own}} {{own}}");
  expect(() => twice("{{slash}}{{own}}")).toThrow(/backslash/);
});
