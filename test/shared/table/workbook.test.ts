import { expect, test } from "vitest";
import { openTables } from "./fixture.js";
import { raised, type SheetPlan, styled, workbook } from "./workbook.js";

const { read } = openTables();
const DATA = {
  name: "Q&A",
  rows: [
    ["item", "cost"],
    ["tea", 2],
  ],
};

test("a merged cell fills its range, but a title and a heading across the table do not", async () => {
  const rows = [
    ["Rota"],
    ["team", "am", "pm"],
    ["Red", "off"],
    [null, 3, 1],
    [null, null, 2],
    ["Weekend"],
    ["Blue", 5, 6],
  ];
  expect(await read(workbook({ rows, merges: ["A1:C1", "A3:A5", "B3:C3", "B4:B5", "A6:C6"] }))).toMatchObject(
    {
      columns: ["team", "am", "pm"],
      rows: [
        ["Red", "off", "off"],
        ["Red", "3", "1"],
        ["Red", "3", "2"],
        ["Weekend", "", ""],
        ["Blue", "5", "6"],
      ],
      warnings: expect.stringMatching(/found on row 2.*\n.*counts it more than once: cell B4/),
    },
  );
});

test.each<[SheetPlan, string]>([
  [
    {
      rows: [
        ["site", 2023, null, 2024],
        [null, "in", "out", "in", "out"],
        ["A", 1, 2, 3, 5],
      ],
      merges: ["A1:A2", "B1:C1", "D1:E1"],
    },
    "site|2023 in|2023 out|2024 in|2024 out",
  ],
  [
    {
      rows: [
        ["id", "Name", null, "town"],
        [null, "first", "last"],
        ["a", "Ada", "Lee", "Ely"],
      ],
      merges: ["A1:A2", "B1:C1", "D1:D2"],
    },
    "id|Name first|Name last|town",
  ],
  [
    {
      rows: [
        [null, "Plan", null, "Real"],
        ["site", "in", "out", "in", "out", "note"],
        ["A", 1, 2, 3, 5, "x"],
      ],
      merges: ["B1:C1", "D1:E1"],
    },
    "site|Plan in|Plan out|Real in|Real out|note",
  ],
])("a header of two rows keeps its upper labels: %#", async (sheet, columns) => {
  const table = await read(workbook(sheet));
  expect([table.columns.join("|"), table.lines]).toEqual([columns, [3]]);
});

test("rows are counted as the sheet does, however their cells wrap", async () => {
  const book = workbook({ rows: [["Stock\nin May"], [], ["item\nname", "in\nstore"], ["tea", 1]] });
  expect(await read(book)).toMatchObject({ lines: [4], warnings: expect.stringContaining("found on row 3") });
  expect(await read(book, { headerLine: 3 })).toMatchObject({ lines: [4], warnings: "" });
});

test("a superscript is no digit, but an ordinal and a unit keep theirs", async () => {
  const cells = [
    raised("1999", "4"),
    raised("7.5", "a,b"),
    raised("Peru", "12"),
    raised("1", "st"),
    raised("5 m", "2"),
    raised("Chile", "b"),
    raised("Sr", "a"),
  ];
  expect(await read(workbook({ rows: [["v"], ...cells.map((cell) => [cell])] }))).toMatchObject({
    rows: [["1999"], ["7.5"], ["Peru"], ["1st"], ["5 m2"], ["Chile"], ["Sra"]],
    warnings: expect.stringContaining("left out of cells A2, A3, A4, A7."),
  });
});

test("a number is a date only where its format shows one", async () => {
  const cells = [
    styled(45_444.5, "yyyy\\-mm\\-dd h:mm"),
    styled(1, "yyyy\\-mm\\-dd h:mm"),
    styled(0.75, "h:mm AM/PM"),
    styled(3, '0.0 "days"'),
    styled(4, "[Red]#,##0"),
    { xml: "><v>12345678901234567891</v>" },
    { xml: ' t="b"><v>1</v>' },
  ];
  const { rows } = await read(workbook({ rows: [cells] }), { headerLine: 0 });
  expect(rows).toEqual([
    ["2024-06-01T12:00:00", "1900-01-01", "18:00:00", "3", "4", "12345678901234567891", "true"],
  ]);
});

test.each<[string, SheetPlan]>([
  [
    "a hidden sheet",
    {
      state: "hidden",
      rows: [
        ["k", "v"],
        ["a", 1],
      ],
    },
  ],
  [
    "a very hidden sheet",
    {
      state: "veryHidden",
      rows: [
        ["k", "v"],
        ["a", 1],
      ],
    },
  ],
  ["one line", { rows: [["Confidential"]] }],
  ["some prose", { rows: [["Costs of the canteen"], ["Ask Ann"]] }],
  ["labelled facts", { rows: [["Canteen"], ["Author:", "Ann"], ["Year:", 2024]] }],
  [
    "a sheet named as a cover",
    {
      name: "Read me",
      rows: [
        ["Author", "Ann"],
        ["Year", 2024],
      ],
    },
  ],
])("the table after %s is read, and the sheets are named", async (_, first) => {
  expect(await read(workbook(first, DATA))).toMatchObject({
    rows: [["tea", "2"]],
    warnings: expect.stringMatching(/The sheet "Q&A" .*set --sheet to one of ".*, "Q&A"/),
  });
});

test("a first sheet of one column is a table, and any sheet can be named", async () => {
  const book = workbook({ rows: [["query"], ["Why is the sky blue?"]] }, { ...DATA, state: "hidden" });
  expect((await read(book)).columns).toEqual(["query"]);
  expect(await read(book, { sheet: "q&a" })).toMatchObject({ columns: ["item", "cost"], warnings: "" });
  await expect(read(book, { sheet: "May" })).rejects.toThrow('no sheet "May". The sheets: "Data", "Q&A"');
});

test("hidden rows and columns are named, and can be left out or kept in silence", async () => {
  const rows = [
    ["item", "old", "cost"],
    ["tea", 1, 2],
    ["jam", 3, 4],
    ["egg", 5, 6],
  ];
  const book = workbook({ rows, hiddenRows: [3], hiddenColumns: [2] });
  expect((await read(book)).warnings).toMatch(
    /hidden row 3, and hidden column B \("old"\).*--hidden-rows to "skip"/,
  );
  expect(await read(book, { hiddenRows: "keep" })).toMatchObject({ lines: [2, 3, 4], warnings: "" });
  expect(await read(book, { hiddenRows: "skip" })).toMatchObject({
    columns: ["item", "cost"],
    rows: [
      ["tea", "2"],
      ["egg", "6"],
    ],
    warnings: "",
  });
});

test("subtotals are named though the last row is left out", async () => {
  const rows = [
    ["area", "shop", "n"],
    ["East", "a", 1],
    ["East total", null, 1],
    ["West", "b", 2],
    ["Total", null, 3],
  ];
  expect((await read(workbook({ rows }), { footerRows: 1 })).warnings).toMatch(
    /totals.*: row 3 \("East total"\)\./,
  );
});

test.each([
  [workbook(DATA).subarray(0, 300), /cannot be read as an xlsx workbook/],
  [workbook({ rows: [["k"], [{ xml: "><v>1" }]] }), /not valid XML/],
  [workbook({ rows: [] }), /nothing on any sheet/],
  [Buffer.from("d0cf11e0a1b11ae1", "hex"), /old .xls workbook, or has a password/],
])("a workbook that cannot be read is refused: %#", async (bytes, message) => {
  await expect(read(bytes)).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringMatching(message),
  });
});
