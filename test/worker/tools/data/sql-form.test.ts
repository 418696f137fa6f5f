import { expect, test } from "vitest";
import { sqlForm } from "../../../../src/worker/tools/data/sql-form.js";

const files = new Map([
  [{ name: "sales", columns: [] }, "data/sales.csv"],
  [{ name: "stores", columns: [] }, "stores.csv"],
]);
const read = (text: string, query: string) =>
  sqlForm(files, [], async () => ({})).read(text, query, new AbortController().signal);

test.each([
  ["Which store has the highest total in sales.csv?", undefined],
  ["Export the rows in sales.csv", undefined],
  ["Export sales.csv to top.csv, leaving out the stores in stores.csv", "top.csv"],
  ["Sort the sales and store them in out/sorted.json", "out/sorted.json"],
  ['Save sales.csv as "my report.csv"', "my report.csv"],
])("%j writes %s, whatever the model copies to", async (query, output) => {
  const { input, doubt } = await read("COPY (SELECT * FROM sales) TO 'output.csv'", query);
  expect([input.output, doubt]).toEqual([output, undefined]);
});

test.each(["Convert sales.csv to JSON", "Save the sales as Q1 report.csv"])(
  "%j names no file that can be told, which is a doubt",
  async (query) => {
    expect((await read("SELECT * FROM sales", query)).doubt).toContain("none is written");
  },
);

test("INTO is taken out of a query, and not out of its text", async () => {
  const { input } = await read("SELECT * INTO copy FROM sales WHERE a = 'put into storage from x'", "");
  expect(input.steps).toMatchObject([{ sql: "SELECT * FROM sales WHERE a = 'put into storage from x'" }]);
});
