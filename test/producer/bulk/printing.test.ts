import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { Meter } from "../../../src/cli/print/progress.js";
import { batchLayout, Formatter } from "../../../src/producer/bulk/result-format.js";

const csv = new Formatter("csv", batchLayout());

test.each([
  ["=1+1", "'=1+1"],
  [" @SUM(A1)", "' @SUM(A1)"],
  ["-2+3", "'-2+3"],
  [-5, "-5"],
  ['two\r\n"lines"', 'two\r\n"lines"'],
  [{ rows: [["=1"]] }, '{"rows":[["=1"]]}'],
])("in CSV, the output %j is the cell %j", (output, cell) => {
  const text = csv.header + csv.line({ result: JSON.stringify({ line: 2, output }) });
  expect(parse(text, { columns: true })).toMatchObject([{ line: "2", output: cell }]);
});

test("a spreadsheet that splits on semicolons finds no formula after one", () => {
  expect(csv.line({ result: JSON.stringify({ answer: "a;=1+1" }) })).toContain('"a;=1+1"');
});

function written(isTTY: boolean, moments: [done: number, atMs: number][]): string[] {
  const texts: string[] = [];
  const meter = new Meter({ isTTY, write: (text) => texts.push(text) }, "Done", 2000);
  for (const [done, atMs] of moments) meter.show(done, atMs);
  return texts;
}

test("a pipe gets a line for each tenth or minute, with the time left at the pace of this start", () => {
  const moments: [number, number][] = [
    [1000, 0],
    [1100, 1000],
    [1200, 2000],
    [1201, 3000],
    [1250, 100_000],
  ];
  expect(written(false, moments)).toEqual([
    "Done 1,200 of 2,000, 8 s left\n",
    "Done 1,250 of 2,000, 5 min left\n",
  ]);
});

test("a terminal gets a bar, which is gone at the end", () => {
  expect(
    written(true, [
      [0, 0],
      [1000, 7_200_000],
      [2000, 8_000_000],
    ]).slice(1),
  ).toEqual([`\r\x1b[2K${"█".repeat(12)}${"░".repeat(12)} Done 1,000 of 2,000, 2 h 0 min left`, "\r\x1b[2K"]);
});
