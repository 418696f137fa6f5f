import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { expect, test } from "vitest";
import { openTables } from "./fixture.js";

const { folder, read } = openTables();

test.each([
  ["ISO dates", "2024-06-01,Tea,2.50\n2024-06-02,Jam,4.00", [1, 2]],
  ["decimal commas", "01.06.2024;Tee;-2,50;EUR\n02.06.2024;Brot;1.204,00;EUR", [1, 2]],
  ["only a date", "Ada,3 Mar 2024\nBo,14 Apr 2024", [1, 2]],
  ["ids", "17,Printer jams\n18,No toner", [1, 2]],
  ["money", 'Ada,"$1,200.00"\nBo,($30.00)', [1, 2]],
  ["years of birth", "Ada,1990\nBo,1985", [1, 2]],
  ["a gap in the first row", "2024-06-01,Tea,,x\n2024-06-02,Jam,NA,y\n2024-06-03,Egg,1,z", [1, 2, 3]],
  ["a title", "Statement\n\n2024-06-01,Tea,2.50\n2024-06-02,Jam,4.00", [3, 4]],
  ["one row", "2024-06-01,Tea,2.50", [1]],
  ["e-mail addresses", "Ada,ada@example.org\nBo,bo@example.com", [1, 2]],
  ["codes", "INV-204,Printer jams\nINV-9,No toner", [1, 2]],
  ["one column", "5\n70\n9", [1, 2, 3]],
])("a file with no header and %s keeps its first row", async (_, text, lines) => {
  const table = await read(text);
  expect(table).toMatchObject({
    lines,
    warnings: expect.stringContaining(`set --header-line to ${lines[0]}`),
  });
  expect(table.columns[0]).toBe("column_1");
});

test.each([
  ["name,city\nAda,Rome", "name|city", /^$/],
  ["ISO-639,name\nde,German\nfi,Finnish", "ISO-639|name", /^$/],
  ["land,2023,2024\nPeru,5,7\nMali,1,2", "land|2023|2024", /^$/],
  ["item,2024-01,2024-02\nTea,5,7", "item|2024-01|2024-02", /^$/],
  ["shoe,38,39,40\nBoot,5,0,7", "shoe|38|39|40", /set --header-line to 0/],
  ["price\n1,50\n2,75", "price", /^$/],
  ["day,,memo\n2024-06-01,x,y\n2024-06-02,z,w", "day|column_2|memo", /^$/],
  ["id,id,\n1,2,3", "id|id_2|column_3", /^$/],
  ["shop,2023,,2024,\n,in,out,in,out\nA,1,2,3,5", "shop|2023 in|2023 out|2024 in|2024 out", /lines 1 to 2/],
  [
    "Report\nland,shop,Q1,,Q2,\n,,in,out,in,out\nX,A,1,2,3,5",
    "land|shop|Q1 in|Q1 out|Q2 in|Q2 out",
    /lines 2 to 3/,
  ],
  [",Q1,Q1,Q2,Q2\nshop,in,out,in,out\nA,1,2,3,5", "shop|Q1 in|Q1 out|Q2 in|Q2 out", /lines 1 to 2/],
  ["Bill,,Ship,\nzip,town,zip,town\nA1,Ely,B2,Rye", "Bill zip|Bill town|Ship zip|Ship town", /lines 1 to 2/],
  [
    ",A,,,,B,,,\n,x,,y,,x,,y,\nk,n,m,n,m,n,m,n,m\nr,1,5,2,8,3,1,4,4",
    "k|A x n|A x m|A y n|A y m|B x n|B x m|B y n|B y m",
    /lines 1 to 3/,
  ],
  [",Who,,What,\nid,name,city,day,sum\n1,A,B,C,2", "id|name|city|day|sum", /found on line 2/],
  ["item,mass,cost\n,(kg),$\nTea,1,2", "item|mass|cost", /line 2 .* units and left out.*--header-line to 1/],
  ["item,mass,cost\nJam,none yet,unknown\nTea,1,2", "item|mass|cost", /^$/],
  ["Exported,2024-06-01,\nid,name,id\n1,A,2", "id|name|id_2", /found on line 2/],
  ['Stock\n"item\nname","in\nstore"\nTea,1', "item\nname|in\nstore", /found on line 2,/],
])("%j has the columns %s", async (text, columns, warning) => {
  const table = await read(text);
  expect(table.columns.join("|")).toBe(columns);
  expect(table.warnings).toMatch(warning);
});

test("a header's line that is given is the only one, and nothing is guessed", async () => {
  const text = "shop,2023,,2024,\n,in,out,in,out\nA,1,2,3,5";
  expect(await read(text, { headerLine: 2 })).toMatchObject({
    columns: ["column_1", "in", "out", "in_2", "out_2"],
    warnings: "",
  });
  expect(await read("7,2.5\n8,1", { headerLine: 1 })).toMatchObject({ columns: ["7", "2.5"], warnings: "" });
  await expect(read(text, { headerLine: 9 })).rejects.toThrow("nothing on line 9. Check --header-line");
});

test.each([
  [
    "A,x,1\nA Total,,1\nB,y,2\nB Total,,2\nGrand total,,3",
    /lines 3 \("A Total"\), 5 .*, 6 .*filter them out/,
  ],
  ["A,x,1\nA,Subtotal,1\nB,y,2", /line 3 \("Subtotal"\)/],
  ["A,x,1\n,Zwischensumme,1\nGesamt,EUR,1\n* rounded", /--footer-rows to 3/],
  ["A,x,1\n合計,,1", /--footer-rows to 1/],
  ["Total Recall,Verhoeven,113\nSummer,x,1\nWhat is the total of all sales,,2", /^$/],
  ["A,x,1\nk,v,n\nB,y,2", /repeats its header, which was left out on line 3/],
  ["A,x,1\n\nAll figures are rough,,", /lone text.* line 4.*--footer-rows to 1/],
])("the rows %j bring the warning %s", async (rows, warning) => {
  expect((await read(`k,v,n\n${rows}`)).warnings).toMatch(warning);
});

test.each(["Source: census, 2020", "\n* rounded\nAsk Ann", "(1 row affected)", "Generated on 2024-06-01,,"])(
  "the notes %j are left out, unless there is said to be no footer",
  async (notes) => {
    const text = `k,v,n\nA,x,1\n${notes}\n`;
    expect(await read(text)).toMatchObject({
      lines: [2],
      warnings: expect.stringContaining("--footer-rows to 0"),
    });
    expect((await read(text, { footerRows: 0 })).rows.length).toBeGreaterThan(1);
  },
);

test("a space before a quoted cell is passed over, and a stray quote is text", async () => {
  const { rows } = await read('k,v\n"a", "b, c"\n5" nail,"d"\ne, "f" g');
  expect(rows).toEqual([
    ["a", "b, c"],
    ['5" nail', "d"],
    ["e", ' "f" g'],
  ]);
});

test("a bad row comes in its place, a short one is filled, and a footer may be anything", async () => {
  const { rows, warnings } = await read("k,v\na,1\0\nb,2,3\nc\n d ,4\nx,y,z", { footerRows: 1 });
  expect(rows).toEqual([
    expect.stringContaining("NUL"),
    expect.stringContaining('"3" has no column'),
    ["c", ""],
    [" d ", "4"],
  ]);
  expect(warnings).toContain("fewer cells than the header: 1, the first on line 4");
});

test.each([
  ["a.jsonl", '{"id": 12345678901234567890}\n{"tags": [1]}'],
  ["a", '[{"id": 12345678901234567890},\n{"tags": [1]}]'],
  ["a.json", '{"data": [{"id": 12345678901234567890}, {"tags": [1]}]}'],
])("the columns of %s are the keys of all its rows", async (name, text) => {
  expect(await read(text, {}, name)).toEqual({
    columns: ["id", "tags"],
    rows: [
      ["12345678901234567890", undefined],
      [undefined, [1]],
    ],
    lines: [1, 2],
    warnings: "",
  });
});

test("a Parquet file gives exact numbers and ISO dates", async () => {
  const path = join(folder, "made");
  const connection = await (await DuckDBInstance.create()).connect();
  await connection.run(`COPY (SELECT 7, 12.50, 0.1::FLOAT, 'NaN'::DOUBLE, 'NaN', DATE '2024-06-01',
    TIMESTAMP '2024-06-01 10:20:00', [1, 2]) TO '${path}' (FORMAT parquet)`);
  expect((await read(readFileSync(path), {}, "b[1].parquet")).rows).toEqual([
    [7, "12.50", 0.1, null, "NaN", "2024-06-01", "2024-06-01T10:20:00", [1, 2]],
  ]);
  await expect(read("k,v", {}, "b.parquet")).rejects.toThrow("b.parquet cannot be read as Parquet");
});

test.each([
  ["shop,sales\nEly,10\nRye,25\n,35", /line 4 \(no label\).*--footer-rows to 1/],
  ["shop,sales\nEly,10\n,25\nRye,4\n,35", /^$/],
  ["shop,town,sales\nA,Ely,10\nB,Rye,25\n,Hull,35", /^$/],
])("a last row of %j may be a total only if it alone has no label", async (text, warning) => {
  expect((await read(text)).warnings).toMatch(warning);
});
