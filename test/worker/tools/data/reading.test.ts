import { join } from "node:path";
import { expect, test } from "vitest";
import writeWorkbook from "write-excel-file/node";
import { workbook } from "../../../shared/table/workbook.js";
import { derive, filter, openFolder, select, sort, sum } from "./fixture.js";

const { folder, put, run, cells, text } = await openFolder();

const CLEAN = 'name,day,amount\n"Zoë, €",2025-03-14,1234.5\nuser01,2025-04-03,-20\n';
const ROWS = [
  ["Zoë, €", "2025-03-14", 1234.5],
  ["user01", "2025-04-03", -20],
];
const utf16 = (content: string) => Buffer.from(content, "utf16le");
const withDays = (first: string, second: string) =>
  CLEAN.replace("2025-03-14", first).replace("2025-04-03", second);
const records = ROWS.map(([name, day, amount]) => ({ name, day, amount }));

test.each<[string, string | Buffer, RegExp?, string?]>([
  ["a byte-order mark", `\ufeff${CLEAN}`],
  ["UTF-16LE", utf16(`\ufeff${CLEAN}`)],
  ["UTF-16BE", utf16(`\ufeff${CLEAN}`).swap16()],
  ["UTF-16 with no mark", utf16(CLEAN).swap16()],
  ["Windows-1252", Buffer.from(CLEAN.replace("€", "\x80"), "latin1"), /read as Windows-1252/],
  ["accents as separate characters", CLEAN.normalize("NFD")],
  ["a title above the header", `Sales,,\nExported,2025-05-01\n\n${CLEAN}`, /found on line 4/],
  ["old Mac line ends", CLEAN.replaceAll("\n", "\r")],
  ["mixed line ends", CLEAN.replace("\n", "\r\n")],
  ["empty rows", `${CLEAN.replace("user01", "\n  \nuser01")},,\n`],
  ["rows of bare separators", `${CLEAN},,\n,,\n`],
  ["a separator after each row", CLEAN.replaceAll("\n", ",\n")],
  ["spaces after separators", 'name, day, amount\n"Zoë, €", "2025-03-14", 1234.5\nuser01, 2025-04-03, -20\n'],
  ["tabs", "name\tday\tamount\nZoë, €\t2025-03-14\t1234.5\nuser01\t2025-04-03\t-20", undefined, "a [1]*.TSV"],
  ["a sep= line", "sep=|\nname|day|amount\nZoë, €|2025-03-14|1234.5\nuser01|2025-04-03|-20"],
  [
    "German habits",
    "name;day;amount\nZoë, €;14.03.2025;1.234,50\nuser01;03.04.2025;-20",
    /"1.234,50" as 1234.50/,
  ],
  [
    "an accountant's numbers",
    CLEAN.replace("1234.5", '"1,234.50"').replace("-20", "(20)"),
    /read as numbers/,
  ],
  ["the day first", withDays("14/03/2025", "03/04/2025"), /as 2025-03-14/],
  ["the month first", withDays("3/14/2025", "4/3/2025"), /as 2025-03-14/],
  ["month names", withDays('"March 14, 2025"', '"Apr 3, 2025"'), /as 2025-03-14/],
  ["JSON", utf16(`\ufeff${JSON.stringify(records, null, 1)}`), undefined, "list.json"],
  ["JSON in an envelope", JSON.stringify({ page: 1, items: records }), /under "items"/, "envelope.json"],
  [
    "its header over again",
    CLEAN.replace("user01", "name,day,amount\nuser01"),
    /repeats its header.* line 3/,
  ],
  ["notes below it", `${CLEAN}\nSource: the tills, May\nAsk Ann\n`, /line 5, was taken for notes/],
  ["a code fence", `\`\`\`csv\n${CLEAN}\`\`\`\n`],
  ["JSON with a comment", `// May\n${JSON.stringify(records, null, 1)}`, undefined, "noted.json"],
  ["JSON Lines", records.map((record) => JSON.stringify(record)).join("\r\n\r\n"), undefined, "lines.jsonl"],
])("a file with %s gives the clean file's rows", async (_, content, warning = /^$/, name = undefined) => {
  expect(await run(put(content, name))).toEqual({
    columns: ["name", "day", "amount"],
    rows: ROWS,
    truncated: false,
    warnings: expect.stringMatching(warning),
  });
});

test.each([
  [
    "v\n03/04/2025\n",
    /may mean 2025-04-03 or 2025-03-04. Set read.dateOrder/,
    { dateOrder: "month_first" },
    "2025-03-04",
  ],
  ["v;w\n1.234;x\n", /may mean 1.234 or 1234. Set read.decimal/, { decimal: "," }, 1234],
  ["v\tw\n1.234\t1.234,56\n", /may mean 1.234 or 1234. Set read.decimal/, { decimal: "," }, 1234],
  ['v,w\n"1,234",x\n', /may mean 1234 or 1.234. Set read.decimal/, { decimal: "," }, 1.234],
])(
  "%j stays text, cannot be ordered, and is settled by the option that is named",
  async (content, message, read, value) => {
    const source = put(content);
    const kept = await run(source, [select("v")]);
    expect(content).toContain(kept.rows[0]?.[0]);
    expect(kept.warnings).toMatch(message);
    await expect(run(source, [sort("v")])).rejects.toThrow(message);
    expect(await run(source, [sort("v"), select("v")], { read })).toMatchObject({
      rows: [[value]],
      warnings: "",
    });
  },
);

test.each([
  [
    "k,v\na,1\nb,2\nTotal,3\n",
    /line 4 \("Total"\).*read.footerRows to 1/,
    { footerRows: 1 },
    ["a", 1, "b", 2],
  ],
  ["k,v\na,1\nTotal sales,1\n", /line 3 \("Total sales"\)/, { footerRows: 1 }, ["a", 1]],
  ["k,v\na,1\nTotally,2\n", /^$/, {}, ["a", 1, "Totally", 2]],
  [
    "name,city,\nAnn,Oslo,\nCy,Bern,call back\nDi,Oslo,\n",
    /no name for a column that line 3 fills/,
    {},
    ["Ann", "Oslo", null, "Cy", "Bern", "call back", "Di", "Oslo", null],
  ],
  ["Author,Ann,\nname,city,note\nDi,Oslo,\n", /found on line 2/, {}, ["Di", "Oslo", null]],
  ["1,2\n3,4\n", /set read.headerLine to 0/, { headerLine: 0 }, [1, 2, 3, 4]],
  ["k,\nx,y\nz,w\n", /found on line 2/, { headerLine: 1 }, ["x", "y", "z", "w"]],
  ["v\n1\n2\n?\n", /row 3 has "\?" among numbers/, { missingValues: ["?"] }, [1, 2, null]],
  ["k,v\n a,1.10\n", /read.textColumns/, { textColumns: ["k", "v"] }, [" a", "1.10"]],
  [Buffer.from("v\n\xc4\xe0\n", "latin1"), /read.encoding/, { encoding: "windows-1251" }, ["Да"]],
  ["k,v\na,1\nb\n", /fewer cells than the header: 1, the first on line 3/, {}, ["a", 1, "b", null]],
  ["k,v\nNA,NA\nNO,1\n", /In "v", "NA" was read as no value/, {}, ["NA", null, "NO", 1]],
])("%j is read with the warning %s", async (content, warning, read, values) => {
  const source = put(content);
  expect((await run(source)).warnings).toMatch(warning);
  expect(await cells(source, [], { read })).toEqual(values);
});

test("values that differ only in case stay apart, with a warning", async () => {
  const source = put("k,v\nOslo,1\nOSLO,2\n");
  const warnings = expect.stringMatching(/"OSLO" and "Oslo" count as different/);
  expect(await run(source, [filter("k", "=", "Oslo")])).toMatchObject({ rows: [["Oslo", 1]], warnings });
  expect(await run(source, [sum("v", "k")])).toMatchObject({ rows: { length: 2 }, warnings });
  expect(await cells(source, [derive("k", "lower(k)"), sum("v", "k")])).toEqual(["oslo", 3]);
});

test.each<[string | Buffer, string, RegExp]>([
  ["a,b\n1,2\n3,4,5\n6,7\n", "long.csv", /long.csv, line 3: the header has 2 cells and this row 3/],
  ['a,b\n1,2\n3,"4\n5,6\n', "open.csv", /line 3: .* never closed/],
  [
    Buffer.concat([Buffer.from("a\né\n"), Buffer.from([0xe9])]),
    "mixed.csv",
    /Line 3 of mixed.csv is not UTF-8/,
  ],
  ["k,v\na,new\0\nb,new\n", "zero.csv", /zero.csv, line 2: it has a NUL/],
  ['{"a":1}\n{"a":}\n', "bad.jsonl", /bad.jsonl, line 2: .*not valid JSON/],
  ["", "empty.csv", /is empty/],
  ["[1]", "numbers.json", /must be an object/],
  ['[{"a":1},', "cut.json", /not valid JSON/],
  ["a,b", "text.xlsx", /cannot be read as an xlsx workbook/],
  ["a,b", "text.parquet", /cannot be read as Parquet/],
  ["a,b", "old.xls", /Save it as .csv/],
])("%j in %s is refused", async (content, name, message) => {
  await expect(run(put(content, name))).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringMatching(message),
  });
});

test("NaN and Infinity, as Python writes them, do not break a JSON file", async () => {
  const source = put('[{"a":NaN,"b":[NaN],"c":Infinity},{"a":1,"b":null,"c":2}]', "python.json");
  expect(await cells(source)).toEqual([null, ["NaN"], "Infinity", 1, null, 2]);
});

test.each(["csv", "json", "jsonl", "parquet"])(
  "codes come through filter, join and %s unchanged",
  async (format) => {
    const left = put("zip,id,code\n00042,12345678901234567890,12E3\n42,12345678901234567891,12000\n");
    const right = put("key,exact\n12345678901234567891,1\n12345678901234567890,0.12345678901234567891\n");
    const steps = [
      filter("zip", "=", "00042"),
      filter("code", "=", "12E3"),
      { operation: "join", source: right, on: { left: "id", right: "key" } },
      select("zip", "id", "code", "exact"),
    ];
    const output = `codes.${format}`;
    const values = ["00042", "12345678901234567890", "12E3", "0.12345678901234567891"];
    expect(await cells(left, steps, { output })).toEqual(values);
    expect(await cells(output)).toEqual(values);
    if (format === "csv") expect(text(output)).toBe(`zip,id,code,exact\n${values.join(",")}\n`);
  },
);

const MANY = `kind,tag,n\n${"in,x,1\n".repeat(50_000)}`;
const SUMMARY = [filter("kind", "=", "in"), sum("n", "tag")];

test.each([
  ["in,x,1", ["x", 50_001], /^$/],
  ["in,x,1.5", ["x", 50_001.5], /^$/],
  ["in,x,0.000001", ["x", 50_000.000001], /^$/],
  [",,", ["x", 50_000], /^$/],
  ["in,x", ["x", 50_000], /fewer cells than the header: 1, the first on line 50002/],
  ["in,x,1\r", ["x", 50_001], /^$/],
  ["kind,tag,n\nin,x,1", ["x", 50_001], /repeats its header/],
  ["Subtotal,,50000\nin,x,1", ["x", 50_001], /totals.*line 50002/],
  ["Source: us,,", ["x", 50_000], /taken for notes/],
  ["in ,x ,1", ["x", 50_001], /Spaces around/],
  ["IN,x,1", ["x", 50_000], /"IN" and "in" count as different/],
  ["out,x,many", ["x", 50_000], /row 50001 has "many" among numbers/],
])("the row %s after 50,000 whole numbers is neither rounded nor dropped", async (row, values, warning) => {
  expect(await run(put(`${MANY}${row}\n`), SUMMARY)).toMatchObject({
    rows: [values],
    warnings: expect.stringMatching(warning),
  });
});

test.each([
  ["$5", filter("v", "=", 5), /read as numbers/],
  ["9 kg", filter("v", ">", "10 kg"), /^"v" was ordered as text.*$/],
])("a summary of a large file of %s under %j counts each row, and warns", async (value, step, warning) => {
  const source = put(`v,note,n\n${`${value},${"x".repeat(100)},1\n`.repeat(3000)}`);
  expect(await run(source, [step, sum("n")])).toMatchObject({
    rows: [[3000]],
    warnings: expect.stringMatching(warning),
  });
});

test("text after 50,000 whole numbers is kept, and a sum names it", async () => {
  const source = put(`${MANY}in,x,many\n`);
  const values = await cells(source, [select("n")]);
  expect([values.length, values[0], values.at(-1)]).toEqual([50_001, "1", "many"]);
  await expect(run(source, SUMMARY)).rejects.toThrow('"n" has "many" in row 50001, which is not a number');
});

test("a workbook gives dates and stored results, and a sheet can be named", async () => {
  const date = (iso: string) => ({ value: new Date(iso), type: Date, format: "dd/mm/yyyy hh:mm" });
  const data = [
    ["Stock"],
    ["code", "day", "at", "twice"],
    [
      "00042",
      date("2025-04-03T00:00Z"),
      date("2025-04-03T10:20Z"),
      { value: "2*21", type: "Formula" as const },
    ],
  ];
  const storeResult = (sheet: string) => sheet.replace("2*21</f>", "2*21</f><v>42</v>");
  await writeWorkbook(
    [
      { sheet: "First", data },
      { sheet: "Second", data: [["n"], [0.1 + 0.2]] },
    ],
    { features: [{ files: { transform: { "xl/worksheets/sheet{id}.xml": { transform: storeResult } } } }] },
  ).toFile(join(folder, "book.xlsx"));

  expect(await run("book.xlsx")).toMatchObject({
    rows: [["00042", "2025-04-03", "2025-04-03T10:20:00", 42]],
    warnings: expect.stringMatching(/read.sheet to one of "First", "Second"/),
  });
  await expect(run("book.xlsx", [sum("n")])).rejects.toThrow(/No column "n".*one of "First", "Second"/);
  expect(await cells("book.xlsx", [], { read: { sheet: "second" } })).toEqual([0.3]);
  await expect(run("book.xlsx", [], { read: { sheet: "Third" } })).rejects.toThrow(
    'The sheets: "First", "Second"',
  );
});

test("a workbook's durations are hours, and a decimal comma in its text leaves its numbers alone", async () => {
  const cell = (value: number, format: string) => ({ value, type: Number, format });
  await writeWorkbook([
    ["spent", "at", "n", "size"],
    [cell(1.5, "[h]:mm:ss"), cell(0.5, "h:mm"), 1.234, "3,5"],
    [cell(60.5 / 24, "[mm]:ss"), cell(0.25, "h:mm"), 2.125, "large"],
  ]).toFile(join(folder, "hours.xlsx"));
  expect(await run("hours.xlsx", [select("spent", "at", "n")])).toMatchObject({
    rows: [
      [36, "12:00:00", 1.234],
      [60.5, "06:00:00", 2.125],
    ],
    warnings: expect.stringMatching(/read as numbers of hours/),
  });
});

test.each([
  ['<c r="B3"><f>2*21</f></c>', /no stored result.* formula.xlsx: cell B3/],
  ['<c r="B3"><f>2*21</f><v/></c>', /no stored result/],
  ['<c r="B3" t="str"><f t="shared" si="0"/></c>', /no stored result/],
  ['<c r="B3" t="e"><f>1/0</f><v>#DIV/0!</v></c>', /#DIV\/0!/],
  ['<c r="B3" t="str"><f>""</f><v></v></c>', /^$/],
])("the workbook cell %s is empty, with the warning %s", async (cell, warning) => {
  const transform = (sheet: string) => sheet.replace(/<c r="B3".*?<\/c>/, cell);
  await writeWorkbook(
    [
      {
        sheet: "First",
        data: [
          ["name", "n"],
          ["Åse", 1],
          ["Bo", 2],
        ],
      },
    ],
    {
      features: [{ files: { transform: { "xl/worksheets/sheet{id}.xml": { transform } } } }],
    },
  ).toFile(join(folder, "formula.xlsx"));
  expect(await run("formula.xlsx")).toMatchObject({
    rows: [
      ["Åse", 1],
      ["Bo", null],
    ],
    warnings: expect.stringMatching(warning),
  });
});

test("a file with no header keeps its first row", async () => {
  expect(await run(put("28.02.2024;Fee;-1,50\n29.02.2024;Pay;20,00\n"), [sum("column_3")])).toMatchObject({
    rows: [[18.5]],
    warnings: expect.stringMatching(/no header.*set read.headerLine to 1/),
  });
});

test("a sum over a workbook fills merged cells, and can leave out hidden rows", async () => {
  const rows = [
    ["team", "hours"],
    ["Red", 4],
    [null, 8],
    [null, 100],
    ["Blue", 1],
  ];
  const source = put(
    workbook(
      { name: "Old", rows: [["x"], [1]], state: "hidden" },
      { rows, merges: ["A2:A4"], hiddenRows: [4] },
    ),
    "teams.xlsx",
  );
  const steps = [filter("team", "=", "Red"), sum("hours")];
  expect(await run(source, steps)).toMatchObject({
    rows: [[112]],
    warnings: expect.stringMatching(/hidden row 4.*read.hiddenRows to "skip"/),
  });
  expect(await cells(source, steps, { read: { hiddenRows: "skip" } })).toEqual([12]);
});

test("a cell of several megabytes is read, and so is a table with no rows", async () => {
  const source = put(`k,v\na,"${`${"x".repeat(99)}\n`.repeat(5e4)}"\nb,x\n`);
  expect(await cells(source, [derive("n", "length(v)"), select("n")])).toEqual([5e6, 1]);
  expect(await run(put("Title\nk,v,w\n"))).toMatchObject({ columns: ["k", "v", "w"], rows: [] });
});

test.each([
  ["rates.json", '[\n{"rate":\n2.000000000000000003},\n{"rate":0.5}\n]'],
  ["rates.jsonl", '{"rate":2.000000000000000003}\n{"rate":0.5}\n'],
  ["wrapped-rates.json", '{"rates":[{"rate":2.000000000000000003},{"rate":0.5}]}'],
])("a long decimal in %s keeps its digits, also in a sum", async (name, text) => {
  const source = put(text, name);
  expect(await cells(source)).toEqual(["2.000000000000000003", 0.5]);
  expect(await cells(source, [sum("rate")])).toEqual(["2.500000000000000003"]);
});
