import { expect, test } from "vitest";
import type { z } from "zod";
import { profileOf } from "../../../../src/worker/routing/profile.js";
import type { Tool } from "../../../../src/worker/toolkit/tool.js";
import { openFolder } from "./fixture.js";

const few = await openFolder();
const many = await openFolder();

async function offerOf(tool: Tool, query: string, references: string[] = []) {
  const offer = await tool.offer?.({ query, tools: [], references });
  const schema = offer?.inputSchema as z.ZodType;
  return {
    offer,
    takes: (source: unknown) => schema.safeParse({ source, steps: [] }).success,
    grammar: JSON.stringify(profileOf(tool, offer).schema),
  };
}

test("the model is offered the files, the references and the columns that exist now", async () => {
  expect((await offerOf(few.tool, "any")).takes([{ a: 1 }])).toBe(true);
  few.put("Title\nsku;unit price\n1;2\n", "parts.csv");
  few.put("not a workbook", "broken.xlsx");
  few.put("# Notes", "notes.md");

  const { offer, takes, grammar } = await offerOf(few.tool, "any", ["{{earlier}}"]);
  expect(["parts.csv", "{{earlier}}", "notes.md", "other.csv"].map(takes)).toEqual([
    true,
    true,
    false,
    false,
  ]);
  expect(offer?.instructions).toContain("Columns of parts.csv: sku, unit price");
  expect(grammar).toContain('"examples":["sku","unit price"]');
  expect((await offerOf(few.tool, "another request", ["{{earlier}}"])).offer).toBe(offer);

  few.put("sku,colour\n1,red\n", "parts.csv");
  expect((await offerOf(few.tool, "any")).offer?.instructions).toContain("sku, colour");
});

test("among thousands of files the offer stays short, describes the one that is named, and rules none out", async () => {
  const header = Array.from({ length: 300 }, (_, index) => `measure${index}`).join(",");
  for (let index = 0; index < 2100; index++) many.put(`${header}\n`, `day-${index}.csv`);
  const { offer, takes } = await offerOf(many.tool, "Count the rows of day 1234");
  expect(offer?.instructions).toContain("Columns of day-1234.csv: measure0");
  expect(offer?.instructions?.length).toBeLessThan(700);
  expect(takes("day-999.csv")).toBe(true);
});

test("a warning about a query goes back to the model, and one about a file's layout does not", async () => {
  few.put("Crates of May\ncrate,weight,fee\n1,20,5\n2,30,7\n", "crates.csv");
  few.put("crate,fruit\n1,fig\n1,plum\n2,pear\n", "contents.csv");
  const { offer } = await offerOf(few.tool, "crates and contents");
  const read = (sql: string) => offer?.form?.read(sql, "", new AbortController().signal);
  expect((await read("SELECT sum(fee) FROM crates JOIN contents USING (crate)"))?.warning).toMatch(
    /^The join repeats rows.* before joining\.$/,
  );
  const plain = await read("SELECT sum(fee) FROM crates");
  expect([plain?.outcome, plain?.warning]).toEqual([expect.any(String), undefined]);
});
