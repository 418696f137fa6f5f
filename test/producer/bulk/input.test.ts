import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { afterAll, expect, test } from "vitest";
import { type InputOptions, readInput } from "../../../src/producer/bulk/input.js";
import { encode } from "../../../src/worker/tools/files/encoding.js";
import { workbook } from "../../shared/table/workbook.js";

const directory = mkdtempSync(join(tmpdir(), "errand-batch-"));
afterAll(() => rmSync(directory, { recursive: true }));

/** Each row as its line, and its query or its problem. */
async function read(
  name: string,
  content: string | Buffer,
  options: InputOptions = {},
  warn?: (text: string) => void,
) {
  const path = join(directory, name);
  writeFileSync(path, content);
  const rows: [number, unknown][] = [];
  for await (const row of readInput({ name, path, isPiped: false, release() {} }, options, warn))
    rows.push([row.line, "message" in row ? `! ${row.message}` : (row.value.query ?? row.value)]);
  return rows;
}

const problem = (text: string) => expect.stringMatching(new RegExp(`^! .*${text}`));
const QUERIES = ["Zoë pays 5 €", 'a, b; "c"', "007"];
const table = (separator = ",") =>
  ["id", "query", "1", "Zoë pays 5 €", "2", '"a, b; ""c"""', "3", "007"]
    .map((cell, index) => cell + (index % 2 ? "\n" : separator))
    .join("");
const CLEAN = {
  "a.csv": table(),
  "a.jsonl": QUERIES.map((query) => `${JSON.stringify({ query })}\n`).join(""),
  "a.txt": `${QUERIES.join("\n")}\n`,
};

test.each<[string, (text: string) => string | Buffer]>([
  ["as it is", (text) => text],
  ["with a byte-order mark", (text) => `\ufeff${text}`],
  ["as UTF-16LE", (text) => encode(`\ufeff${text}`, "utf-16le")],
  ["as UTF-16BE", (text) => encode(`\ufeff${text}`, "utf-16be")],
  ["as UTF-16LE with no mark", (text) => encode(text, "utf-16le")],
  ["as UTF-16BE with no mark", (text) => encode(text, "utf-16be")],
  ["as Windows-1252", (text) => encode(text, "windows-1252")],
  ["with CRLF", (text) => text.replaceAll("\n", "\r\n")],
  ["with CR", (text) => text.replaceAll("\n", "\r")],
  ["with empty rows", (text) => `\n${text.replaceAll("\n", "\n \n\n")}`],
  ["with no last line ending", (text) => text.trimEnd()],
])("each kind of file gives the same queries %s, with or without its extension", async (_name, save) => {
  for (const [name, text] of Object.entries(CLEAN)) {
    expect((await read(name, save(text))).map(([, query]) => query)).toEqual(QUERIES);
    expect((await read("a", save(text))).map(([, query]) => query)).toEqual(QUERIES);
  }
});

test.each([
  ["semicolons", table(";"), [2, 3, 4]],
  ["tabs", table("\t"), [2, 3, 4]],
  ["pipes", table("|"), [2, 3, 4]],
  ["a declared separator", `sep=:\n${table(":")}`, [3, 4, 5]],
  ["rows of only separators", table(";").replaceAll("\n", '\n;""\n'), [3, 5, 7]],
  ["a title", `Questions, May\n\n${table()}`, [4, 5, 6]],
  ["a header in capitals", table().replace("query", " Query"), [2, 3, 4]],
  ["one column below notes", `# By Ann\n# May\nquery\n${QUERIES.join("\n")}`, [4, 5, 6]],
  ["one column and bare commas", `query\n${QUERIES.join("\n")}`, [2, 3, 4]],
])("a CSV with %s gives the same queries, on their own lines", async (_name, text, lines) => {
  expect(await read("a.csv", text)).toEqual(QUERIES.map((query, index) => [lines[index], query]));
});

test.each([
  [["what is a", "query", "in SQL?"]],
  [["explain select, query, and join", "and then this", "and that"]],
  [["first", "explain select, query, and join", "last"]],
  [["first", "second", '{"a": 1} is this JSON?']],
])("the plain lines %j are not taken for another format", async (queries) => {
  expect((await read("a.txt", queries.join("\n"))).map(([, query]) => query)).toEqual(queries);
});

test("a template warns of a name that lacks a brace, and of values that are empty", async () => {
  const warnings: string[] = [];
  const template = 'Find {name} in {{city}} {{zip}} as {"a": 1}';
  await read("a.csv", "name,city,zip\nAda,Rome,1\nBo,,2\nCy, ,3", { template }, (text) =>
    warnings.push(text),
  );
  expect(warnings).toEqual([
    expect.stringContaining("{name} in --template stays as it is"),
    expect.stringContaining('"city" is empty on line 3 and 1 more'),
  ]);
});

test("a JSON line with millions of escapes is read, and so is the next", async () => {
  const rows = await read("a.jsonl", `{"context": "${"\\n".repeat(5e6)}", "query": "a"}\n{"query": "b"}`);
  expect(rows.map(([, query]) => query)).toEqual(["a", "b"]);
});

test("a bad CSV row takes no other row along", async () => {
  const rows = [
    "id,query",
    '1,"two',
    "",
    'lines"',
    '2,"unclosed',
    "3,plain",
    '4,"quoted"',
    "5,a,b",
    "6",
    '7,"end',
    "8,last",
  ];
  expect(await read("a.csv", rows.join("\r\n"))).toEqual([
    [2, "two\n\nlines"],
    [5, problem("never closed")],
    [6, "plain"],
    [7, "quoted"],
    [8, problem("this row 3")],
    [9, problem('no "query"')],
    [10, problem("never closed")],
    [11, "last"],
  ]);
});

test("a bad JSON line takes no other line along", async () => {
  const rows = [
    '{"query": "cut',
    '{"query": "a"}',
    '{"call": {',
    "text",
    "[1]",
    '{"query": "b"} x',
    "{",
    '"query": "c"',
    "}",
  ];
  expect(await read("a.jsonl", rows.join("\n"))).toEqual([
    [1, problem("not valid JSON")],
    [2, "a"],
    [3, problem("not valid JSON")],
    [4, problem("does not start an object")],
    [5, problem("does not start an object")],
    [6, problem("follows the object")],
    [7, "c"],
  ]);
});

test("a line of other bytes among UTF-8 is bad, and garbles no other", async () => {
  const bytes = Buffer.concat([Buffer.from("Zoë\n"), Buffer.from("café\n", "latin1")]);
  expect(await read("a.txt", bytes)).toEqual([
    [1, "Zoë"],
    [2, problem("not UTF-8")],
  ]);
});

test("a stray NUL spoils only its line", async () => {
  expect(await read("a.csv", "query\none\0\ntwo")).toEqual([
    [2, problem("NUL")],
    [3, "two"],
  ]);
});

test("a line ending or a character may lie across two reads", async () => {
  const long = "a".repeat(2 ** 16 - 1);
  expect((await read("a.txt", `${long}\r\nb`)).at(-1)).toEqual([2, "b"]);
  expect(await read("a.txt", `${long}€`)).toEqual([[1, `${long}€`]]);
});

test.each([
  ["a.csv", "Customer;note\n$& {{note}};x\n;\n;y", "{{customer}}!", ["$& {{note}}!", problem("nothing in")]],
  [
    "a.jsonl",
    '{"id": 12345678901234567890, "to": [1]}\n{"id": 1}',
    "{{ id }} {{to}}",
    ["12345678901234567890 [1]", problem('no field "to"')],
  ],
  [
    "a.jsonl",
    '{"user": {"name": "Ada", "tags": ["x"]}, "a.b": 1}\n{"user": null}',
    "{{user.name}} {{user.tags.0}} {{a.b}}",
    ["Ada x 1", problem('no field "user.name"')],
  ],
  ["a.txt", "Smith, Ada\nLee, Bo", "Find {{line}}", ["Find Smith, Ada", "Find Lee, Bo"]],
])("a template is filled in once from %s", async (name, text, template, queries) => {
  expect((await read(name, text, { template })).map(([, query]) => query)).toEqual(queries);
});

test.each([
  [
    "a.csv",
    "id,customer\n1,Ada",
    { template: "{{custmer}}" },
    /no column "custmer". Its columns: "id", "customer"/,
  ],
  ["a.csv", "id,customer\n1,Ada", {}, /no column "query".*--template/],
  ["a.csv", "query,query\na,b", {}, /two columns "query"/],
  ["a.jsonl", '{"id": 1}', { template: "{{constructor}}" }, /field "constructor". Its fields: "id"/],
  ["a.txt", "Ada", { template: "Find {customer}" }, /same for every row/],
  ["a.xlsx", "PK\x03\x04\0\0\b\0 some more bytes of an archive", {}, /cannot be read as an xlsx workbook/],
  ["a.zip", "PK\x03\x04\0\0\b\0 some more bytes of an archive", {}, /is not text/],
  ["a.csv", "id,query\n1,a", { keep: ["key"] }, /no column "key". Its columns: "id", "query"/],
  ["a.jsonl", '{"id": 1, "query": "a"}', { keep: ["key"] }, /field "key". Its fields: "id", "query"/],
  ["a.txt", "Ada\nBo", { keep: ["key"] }, /plain lines, so it has no column "key"/],
  ["a.csv", "query\na", { sheet: "May" }, /has no sheets. Leave --sheet out/],
  ["a.csv", "Ada,Rome\nBo,Oslo", { template: "{{column_2}}" }, /add --header-line 0/],
  ["a.csv", "id,text\n1,query\n2,bye", {}, /no column "query"/],
  ["a.csv", "name,text\nAda,hello\nBo,query\nCy,bye", {}, /no column "query"/],
])("%s holding %j is refused with %j", async (name, text, flags, message) => {
  await expect(read(name, text, flags)).rejects.toThrow(message);
});

test("a file with no header gives every row to a template", async () => {
  const template = "{{column_2}}";
  expect(await read("a.csv", "3/1/2024,Tea,2.5\n3/2/2024,Jam,4", { template })).toEqual([
    [1, "Tea"],
    [2, "Jam"],
  ]);
  expect(await read("a.txt", "Ada,Rome\nBo,Oslo", { template, headerLine: 0 })).toEqual([
    [1, "Rome"],
    [2, "Oslo"],
  ]);
});

test("a row of totals is named in a warning, whose cure leaves it out", async () => {
  const [text, template, warnings] = ["who,owes\nIda,3\nTOTAL:,3", "{{who}}", [] as string[]];
  expect(await read("a.csv", text, { template }, (warning) => warnings.push(warning))).toHaveLength(2);
  expect(warnings).toEqual([expect.stringMatching(/line 3 \("TOTAL:"\).*--footer-rows to 1/)]);
  expect(await read("a.csv", text, { template, footerRows: 1 })).toEqual([[2, "Ida"]]);
});

test("a workbook, a Parquet file and a list within an object are read, whatever their names", async () => {
  const book = workbook({ rows: [["Questions"], [], ["id", "query"], [1, " Why? "]] });
  expect(await read("a.xlsx", book)).toEqual([[4, "Why?"]]);
  expect(await read("stdin", book)).toEqual([[4, "Why?"]]);

  const path = join(directory, "made.parquet");
  const connection = await (await DuckDBInstance.create()).connect();
  await connection.run(`COPY (SELECT 9007199254740993 AS id, {name: 'Ada'} AS who) TO '${path}'`);
  expect(await read("stdin", readFileSync(path), { template: "{{id}} {{who.name}}" })).toEqual([
    [1, "9007199254740993 Ada"],
  ]);

  expect(await read("a.json", '{"items": [\n{"query": "a"},\n{"query": "b"}\n]}')).toEqual([
    [1, "a"],
    [2, "b"],
  ]);
  expect(await read("a.json", '{"query": "a", "attachments": [{"name": "b"}]}')).toEqual([[1, "a"]]);
});

test.each<[string, string, InputOptions, object[]]>([
  [
    "a.csv",
    "Ref,text,by\n007,Hi,Ann\n8,,Bo\n9,a,b,Cy",
    { template: "{{text}}", keep: ["ref", "by"] },
    [
      { line: 2, value: { query: "Hi" }, kept: { ref: "007", by: "Ann" } },
      { line: 3, message: expect.any(String), kept: { ref: "8", by: "Bo" } },
      { line: 4, message: expect.any(String), kept: { ref: "9" } },
    ],
  ],
  [
    "a.jsonl",
    '{"custom_id": "x", "ref": 12345678901234567890, "query": "a"}\n{"query": "b"}',
    { keep: ["ref"] },
    [
      { line: 1, value: { query: "a" }, kept: { custom_id: "x", ref: "12345678901234567890" } },
      { line: 2, value: { query: "b" }, kept: {} },
    ],
  ],
])("the rows of %s carry what is kept, apart from the request", async (name, text, options, expected) => {
  const path = join(directory, name);
  writeFileSync(path, text);
  const rows = [];
  for await (const row of readInput({ name, path, isPiped: false, release() {} }, options)) rows.push(row);
  expect(rows).toEqual(expected);
});
