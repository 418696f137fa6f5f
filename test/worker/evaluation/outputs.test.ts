import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { schemaOfFields } from "../../../src/shared/json-schema/fields.js";
import { Comparer } from "../../../src/worker/evaluation/outputs/compare.js";
import { readLabelledTable } from "../../../src/worker/evaluation/outputs/labelled-table.js";

const directory = mkdtempSync(join(tmpdir(), "errand-eval-"));
afterAll(() => rmSync(directory, { recursive: true }));

/** The first of the column's labels is the one that is judged. */
function judge(type: string | object, column: unknown[], got?: unknown) {
  const schema = typeof type === "string" ? schemaOfFields(`a:${type}`) : { properties: { a: type } };
  const labels = column.map((a) => ({ a }));
  const comparer = new Comparer(schema, schema, labels);
  const [label = {}] = labels;
  return comparer.problemsOf(label)[0] ?? comparer.compare(label, { a: got }).a;
}

const item = { type: "object", properties: { name: { type: "string" }, price: { type: "number" } } };
const items = { anyOf: [{ type: "array", items: item }, { type: "null" }] };
const instant = { type: "string", format: "date-time" };

test.each<[string | object, unknown, unknown]>([
  ["text", "  ACME  Sdn Bhd\n", "Acme SDN\u00a0BHD"],
  ["text", "Straße’s", "STRASSE'S"],
  ["text", "25/12/2018", "2018-12-25"],
  ["text", 42, "42"],
  ["number", "RM 9.00", 9],
  ["number", "100", 100],
  ["number", "$1,234.50", 1234.5],
  ["number", "1.234,50 €", 1234.5],
  ["number", "1 234,5", 1234.5],
  ["number", "Rs. 1,23,456", 123456],
  ["number", "CHF 1'200.-", 1200],
  ["number", "(12.50)", -12.5],
  ["number", "12.50-", -12.5],
  ["number", "−.5", -0.5],
  ["number", "0.00", 0],
  ["number", "1.5E+3", 1500],
  ["number", 0.1 + 0.2, 0.3],
  ["number", "n/a", null],
  ["integer", "12,345,678,901,234,567,891", "12345678901234567891"],
  ["date", "25/12/18", "2018-12-25"],
  ["date", "12-25-2018", "2018-12-25"],
  ["date", "5 Mar 2018", "2018-03-05"],
  ["date", "05-MAR-18", "2018-03-05"],
  ["date", "March 5th, 2018", "2018-03-05"],
  ["date", "20180305", "2018-03-05"],
  ["date", "2018-03-05 00:00:00", "2018-03-05"],
  [instant, "2018-03-05T14:30:00+01:00", "2018-03-05T13:30:00Z"],
  ["boolean", "No", false],
  ["a|b", "B", "b"],
  ["text[]", '["b", "A"]', ["a", "b"]],
  ["text[]", "b; A, Inc.", ["a, inc.", "b"]],
  ["number[]", "1,200.50, 3", [3, 1200.5]],
  ["text[]", null, []],
  [items, '[{"name": "Tea", "price": "$2"}, {"name": "Pie"}]', [{ name: "pie" }, { price: 2, name: "tea" }]],
  [items, [{ name: "Tea" }], [{ name: "tea", price: 2 }]],
  [item, null, { name: null, price: null }],
])("as %j, the label %j means %j", (type, label, got) => {
  expect(judge(type, [label], got)).toBe("right");
});

test.each<[string | object, unknown, unknown, string]>([
  ["text", "00042", "42", "wrong"],
  ["text", "1.10", "1.1", "wrong"],
  ["text", "none", null, "missed"],
  ["number", "12.50", -12.5, "wrong"],
  ["number", "0", null, "missed"],
  ["number", null, 0, "invented"],
  ["boolean", null, false, "invented"],
  ["integer", "12345678901234567891", "12345678901234567892", "wrong"],
  ["date", "2018-03-05", "2018-05-03", "wrong"],
  [instant, "2018-03-05 14:30", "2018-03-05T14:31:00Z", "wrong"],
  ["text[]", '["a", "a"]', ["a"], "wrong"],
  ["text[]", "a", [], "missed"],
  [items, null, [{ name: "Tea" }], "invented"],
  [{ type: "object" }, { tea: 1 }, { tea: 1, pie: 2 }, "wrong"],
  [
    items,
    [
      { name: "a", price: 1 },
      { name: "b", price: 2 },
    ],
    [
      { name: "a", price: 2 },
      { name: "b", price: 1 },
    ],
    "wrong",
  ],
])("as %j, against the label %j, %j is %s", (type, label, got, verdict) => {
  expect(judge(type, [label], got)).toBe(verdict);
});

test.each<[string, string[], unknown]>([
  ["date", ["03/04/2025", "25/04/2025"], "2025-04-03"],
  ["date", ["03/04/2025", "04/25/2025"], "2025-03-04"],
  ["number", ["1,234", "9.50"], 1234],
  ["number", ["1.234", "9,50"], 1234],
  ["number", ["1.234"], 1.234],
])("a %s is read as the other labels prove: %j", (type, column, got) => {
  expect(judge(type, column, got)).toBe("right");
});

test.each<[string | object, unknown[], RegExp]>([
  ["date", ["03/04/2025"], /"03\/04\/2025" may be 2025-04-03 or 2025-03-04/],
  ["date", ["03/04/2025", "25/04/2025", "04/25/2025"], /may be/],
  ["date", ["March 5"], /not a date/],
  ["date", ["5 March 10:30"], /not a date/],
  ["date", ["31/02/2025"], /not a date/],
  ["number", ["1,234"], /may be 1234 or 1.234/],
  ["number", ["5k"], /not a number/],
  ["number", ["12 or 13"], /not a number/],
  ["boolean", ["maybe"], /neither true nor false/],
  ["a|b", ["c"], /none of its choices: "a", "b"/],
  [items, ['[{"name": "Tea"'], /not JSON for a list/],
  [items, [[{ title: "Tea" }]], /the schema has no "title"/],
])("as %j, the first of %j is named and not guessed at", (type, column, message) => {
  expect(judge(type, column)).toMatch(message);
});

async function read(name: string, lines: string[], fields = ["total", "status", "note"]) {
  const file = join(directory, name);
  writeFileSync(file, lines.join("\n"));
  const warnings: string[] = [];
  const warn = (message: string) => void warnings.push(message);
  const source = { file, options: {}, signal: new AbortController().signal, warn };
  return {
    rows: await readLabelledTable(source, { inputs: ["file", "text"], optional: [], fields }),
    warnings,
  };
}

test("an extraction's output is a labelled table, as CSV and as JSON Lines", async () => {
  const csv = await read("out.csv", [
    "file,Total,output_status,status,confidence",
    "'=a.txt,-5,'+paid,reviewed,",
    "b.txt,,'tis due,accepted,0.9",
    "c.txt,,,failed,",
  ]);
  const json = await read("out.jsonl", [
    "",
    '{"file": "=a.txt", "status": "reviewed", "output": {"total": "-5", "status": "+paid"}}',
    `{"file": "b.txt", "status": "accepted", "output": {"status": "'tis due"}}`,
    '{"file": "c.txt", "status": "failed", "output": null}',
  ]);
  expect(json).toEqual(csv);
  expect(csv).toEqual({
    rows: [
      { line: 2, inputs: { file: "=a.txt" }, label: { total: "-5", status: "+paid" } },
      { line: 3, inputs: { file: "b.txt" }, label: { total: null, status: "'tis due" } },
    ],
    warnings: [
      expect.stringMatching(/not judged: "note"/),
      expect.stringMatching(/"failed" .* left out: 1 case, the first on line 4/),
      expect.stringMatching(/not checked by a person.* line 3/),
    ],
  });
});

test("a field that is named like a column of errand's own is still a field", async () => {
  expect(await read("own.csv", ["file,text,status", "a.txt,Hello,accepted"], ["text", "status"])).toEqual({
    rows: [{ line: 2, inputs: { file: "a.txt" }, label: { text: "Hello", status: "accepted" } }],
    warnings: [],
  });
});

test.each([
  [["name,total", "a.txt,5"], /no column "file" or "text". Its columns: "name", "total"/],
  [["file,sum", "a.txt,5"], /none of the fields "total", "status", "note"/],
  [["file,total", "a.txt,5", ",6", "b.txt,7"], /line 3: it has no file/],
  [["file,total"], /no labelled rows/],
])("the table %j is refused", async (lines, message) => {
  await expect(read("bad.csv", lines)).rejects.toThrow(message);
});
