import { readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { parse } from "csv-parse/sync";
import { expect } from "vitest";
import { openTable } from "../../../src/shared/table/read-table.js";
import { toWorkbook } from "../../../src/shared/table/write-workbook.js";
import { type Site, test } from "../../support/site.js";
import { BATCH, echo, echoWorker, read, resultsIn, write, writeRows } from "./fixture.js";

async function rowsOf(site: Site, name: string): Promise<Record<string, unknown>[]> {
  const table = await openTable({ path: join(site.directory, name), name }, {}, () => {});
  const rows = [];
  for await (const row of table.rows) rows.push("value" in row ? row.value : { problem: row.message });
  await table.close();
  return rows;
}

test("a row's own columns go into its result, under another name where a result has theirs", async ({
  site,
}) => {
  await echoWorker(site);
  write(site, "in.csv", "id,ticket,text\n007,=T1,one\n008,T2,\n");
  const batch = ["batch", "in.csv", "--template", "{{text}}", "--keep", "ticket,id", "--out"];
  await Promise.all([site.cli(...batch, "out.jsonl"), site.cli(...batch, "out.csv")]);
  expect(resultsIn(site)).toMatchObject([
    { ticket: "=T1", input_id: "007", line: 2, output: "one" },
    { ticket: "T2", input_id: "008", line: 3, status: "failed" },
  ]);
  expect(parse(read(site, "out.csv")).map((cells) => cells.slice(0, 3))).toEqual([
    ["ticket", "input_id", "line"],
    ["'=T1", "007", "2"],
    ["T2", "008", "3"],
  ]);
});

test("a request's custom_id comes back in its result", async ({ site }) => {
  await echoWorker(site);
  writeRows(site, [{ custom_id: "a-1", ...echo("one") }, echo("two")]);
  expect((await site.cli(...BATCH)).code).toBe(0);
  expect(resultsIn(site).map((result) => Object.keys(result)[0])).toEqual(["custom_id", "line"]);
  expect(resultsIn(site)).toMatchObject([{ custom_id: "a-1", output: "one" }, { output: "two" }]);
});

test("a workbook's results are a workbook, which a review updates and an edit protects", async ({ site }) => {
  const { calls } = await echoWorker(site);
  write(
    site,
    "in.xlsx",
    await toWorkbook(
      ["no", "query"],
      [
        [1, "=1+1"],
        [2, "ask"],
      ],
    ),
  );
  const batch = () => site.cli("batch", "in.xlsx", "--keep", "no", "--out", "out.xlsx");
  expect((await batch()).code).toBe(3);
  const [first, held] = await rowsOf(site, "out.xlsx");
  expect([first, held]).toMatchObject([{ no: "1", output: "=1+1" }, { status: "needs_review" }]);

  await site.client.decide(String(held?.id), { decision: "approve" });
  await site.client.wait(String(held?.id));
  const edited = await toWorkbook(["mine"], [["notes"]]);
  const path = join(site.directory, "out.xlsx");
  renameSync(path, `${path}.before`);
  write(site, "out.xlsx", edited);
  expect((await batch()).stderr).toMatch(/out\.xlsx was changed since the batch wrote it/);
  expect(readFileSync(path)).toEqual(edited);

  renameSync(`${path}.before`, path);
  expect((await batch()).code).toBe(0);
  expect(await rowsOf(site, "out.xlsx")).toMatchObject([first, { no: "2", output: "ask" }]);
  expect(calls).toEqual(["=1+1", "ask"]);
});

test("a workbook loses no text that is too long for a cell, or that XML cannot hold", async ({ site }) => {
  const long = `${"a".repeat(32_766)}😀${"b".repeat(40_000)}`;
  write(
    site,
    "long.xlsx",
    await toWorkbook(
      ["text", "odd"],
      [
        [long, "bell\x07 _x0041_"],
        ["short", "x"],
      ],
    ),
  );
  const [row = {}] = await rowsOf(site, "long.xlsx");
  expect(Object.keys(row)).toEqual(["text", "odd", "text (part 2)", "text (part 3)"]);
  expect([row.text, row["text (part 2)"], row["text (part 3)"]].join("")).toBe(long);
  expect(row.odd).toBe("bell\x07 _x0041_");
});

test("a batch that errand 1.0 began goes on, though its file is now read otherwise", async ({ site }) => {
  const { calls } = await echoWorker(site);
  write(site, "other.csv", "query\none\nelse\n");
  write(site, "in.csv", "query\none\ntwo\n");
  await site.cli("batch", "in.csv", "--out", "out.jsonl");
  new Database(join(site.directory, "out.jsonl.state"))
    .exec(
      `UPDATE batch SET record = json_set(json_remove(record, '$.kept'), '$.identity.input', 'as 1.0 read it')`,
    )
    .close();
  expect((await site.cli("batch", "in.csv", "--out", "out.jsonl")).stderr).toContain("Nothing was run");
  expect((await site.cli("batch", "other.csv", "--out", "out.jsonl")).stderr).toContain("different input");
  expect(calls).toHaveLength(2);
});
