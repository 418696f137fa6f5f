import { expect, test } from "vitest";
import { derive, filter, openFolder, select, sort, sum } from "./fixture.js";

const { put, run, cells } = await openFolder();
const parts = put(
  `id,Name,kind,unit price,stock,added
3,bolt,metal,0.1,10,2025-03-01
1,Axle,metal,20.2,0,2024-12-31
4,Écrou,,5,,2025-01-15
2,cork,wood,0.2,30,2025-03-01
`,
  "parts.csv",
);

test("no steps give the source, typed and in its order", async () => {
  expect(await run(parts)).toEqual({
    columns: ["id", "Name", "kind", "unit price", "stock", "added"],
    rows: [
      [3, "bolt", "metal", 0.1, 10, "2025-03-01"],
      [1, "Axle", "metal", 20.2, 0, "2024-12-31"],
      [4, "Écrou", null, 5, null, "2025-01-15"],
      [2, "cork", "wood", 0.2, 30, "2025-03-01"],
    ],
    truncated: false,
    warnings: "",
  });
});

test.each([
  [filter("KIND", "=", "metal"), [3, 1]],
  [filter("kind", "!=", "metal"), [4, 2]],
  [filter("kind", "=", "glass"), []],
  [filter("kind", "=", "x' OR '1'='1"), []],
  [filter("kind", "is null"), [4]],
  [filter("unit price", ">", 0.2), [1, 4]],
  [filter("stock", "<=", "10"), [3, 1]],
  [filter("id", "in", [1, 2]), [1, 2]],
  [filter("id", "not in", []), [3, 1, 4, 2]],
  [filter("name", "like", "a%"), [1]],
  [filter("added", "between", ["2025-01-01", "2025-02-01"]), [4]],
  [sort("name"), [1, 3, 2, 4]],
  [sort("stock", "desc"), [2, 3, 1, 4]],
  [sort("added", "desc"), [3, 2, 4, 1]],
  [{ operation: "deduplicate", columns: ["added"] }, [3, 1, 4]],
  [{ operation: "limit", limit: 2 }, [3, 1]],
])("%j leaves the ids %j", async (step, ids) => {
  expect(await cells(parts, [step, select("id")])).toEqual(ids);
});

test("deduplicate compares whole rows, even where a later step keeps one column", async () => {
  expect(await cells(put("a,b\n1,x\n1,y\n1,x\n"), [{ operation: "deduplicate" }, select("a")])).toEqual([
    1, 1,
  ]);
});

test.each([
  ['"unit price" * stock + 1', [2, 1, null, 7]],
  ["round(id / stock, 2)", [0.3, null, null, 0.07]],
  ["-id * (1 + 1) % 4", [-2, -2, 0, 0]],
  ["upper(left(name, 2)) || '''' || id", ["BO'3", "AX'1", "ÉC'4", "CO'2"]],
  ["case when stock > 20 then 'many' when stock is not null then 'few' end", ["few", "few", null, "many"]],
  ["not kind = 'metal' or id = 1", [false, true, null, true]],
  ["name not like 'b%' and id < 4", [false, true, false, true]],
  ["coalesce(stock, 'none')", ["10", "0", "none", "30"]],
  ["year(added) * 100 + month(added)", [202503, 202412, 202501, 202503]],
  ["days_between('2025-01-01', added)", [59, -1, 14, 59]],
  ["strftime(add_days(added, 1), '%d.%m.')", ["02.03.", "01.01.", "16.01.", "02.03."]],
  ["null", [null, null, null, null]],
])("derive computes %s", async (expression, values) => {
  expect(await cells(parts, [derive("x", expression), select("x")])).toEqual(values);
});

test.each([
  ["read_text('../outside.txt')", /No function "read_text". The functions: abs/],
  ["(select 1)", /has "1" where "\)" should be/],
  ["1; COPY (SELECT 1) TO 'made.csv'", /has ";" where an operator/],
  ["constructor(1)", /No function/],
  ["round(1, 2, 3)", /takes 1 to 2 values, not 3/],
  ["name * 2", /"Name" has "bolt" in row 1, which is not a number/],
])("derive refuses %s", async (expression, message) => {
  await expect(run(parts, [derive("x", expression)])).rejects.toThrow(message);
});

/** A file with these values in the column `v`. */
const columnOf = (values: string[]) => put(`v\n${values.map((value) => `"${value}"\n`).join("")}`);

test.each([
  ["3/14/24", "12/25/25", "a >= '2025-01-01'", false],
  ["10/15/2025 09:00", "9/30/2025 10:00", "a > b", true],
  ["2025-01-01T10:00:00+05:00", "2025-01-01T08:00:00Z", "a < b", true],
  ["9.50", "10.00", "greatest(a, b, null)", 10],
  ["9.50", "10.00", "least('9.50', '10.00')", 9.5],
  ["pear", "fig", "a > '5' and a > b", true],
])("with the texts %s and %s, %s is %s", async (a, b, expression, value) => {
  expect(await cells([{ a, b }], [derive("x", expression), select("x")])).toEqual([value]);
});

test.each([
  [["$90.00", "$1,000.00", "-$200.00"], "-$200.00", "$1,000.00"],
  [["9,5 €", "1.000,00 €", "20 €"], "9,5 €", "1.000,00 €"],
  [["9%", "100%", "10%"], "9%", "100%"],
  [["05-Jan-25", "28-Dec-24"], "28-Dec-24", "05-Jan-25"],
])("%j is ordered by value", async (values, min, max) => {
  const aggregations = ["min", "max"].map((name) => ({ function: name, column: "v" }));
  expect(await cells(columnOf(values), [{ operation: "aggregate", aggregations }])).toEqual([min, max]);
});

test.each([
  [["$90.00", "$200.00", "$1000.00"], filter("v", ">", "150"), ["$200.00", "$1000.00"], /"\$90.00" as 90/],
  [["$90.00", "$200.00"], filter("v", "=", 90), ["$90.00"], /read as numbers/],
  [["$9", "€10"], sort("v"), ["$9", "€10"], /taken as text, since row 2 has "€10"/],
  [["9 kg", "10 kg"], filter("v", ">", "5 kg"), ["9 kg"], /"v" was ordered as text.*"9 kg"/],
  [["9:30", "10:15"], sort("v"), ["10:15", "9:30"], /ordered as text/],
  [["10:15", "09:30"], sort("v"), ["09:30", "10:15"], /^$/],
  [["2025-10", "2025-09"], sort("v"), ["2025-09", "2025-10"], /^$/],
  [["$1,200.50", "$30.00"], derive("v", "number(replace(v, '$', ''))"), [1200.5, 30], /read as numbers/],
  [["1,200.50", "soon", ""], derive("v", "number(v)"), [1200.5, null], /: 1, the first "soon" in row 2/],
])("%j under %j gives %j", async (values, step, result, warning) => {
  const { rows, warnings } = await run(columnOf(values), [step]);
  expect([rows.flat(), warnings]).toEqual([result, expect.stringMatching(warning)]);
});

test.each([
  [["9/30/2025 10:00"], filter("v", ">", "10/1/2025"), /holds dates, to be written as 2025-12-31/],
  [["$1,200", "$30"], sort("v"), /may mean 1200 or 1.200/],
  [["1,200", "soon"], derive("v", "number(v)"), /may mean 1200 or 1.200/],
])("%j under %j is refused", async (values, step, message) => {
  await expect(run(columnOf(values), [step])).rejects.toThrow(message);
});

test("aggregates are exact, named after their function, and ordered by group", async () => {
  const aggregations = [
    { function: "count", column: "*" },
    { function: "sum", column: "unit price", as: "total" },
    ...["avg", "median", "count_distinct"].map((name) => ({ function: name, column: "stock" })),
    { function: "max", column: "added" },
  ];
  expect(await run(parts, [{ operation: "aggregate", groupBy: ["kind"], aggregations }])).toMatchObject({
    columns: ["kind", "count", "total", "avg_stock", "median_stock", "count_distinct_stock", "max_added"],
    rows: [
      ["metal", 2, 20.3, 5, 5, 2, "2025-03-01"],
      ["wood", 1, 0.2, 30, 30, 1, "2025-03-01"],
      [null, 1, 5, null, null, 0, "2025-01-15"],
    ],
  });
  expect(await cells(parts, [filter("unit price", "<", 1), sum("unit price")])).toEqual([0.3]);
});

test("pivot makes a column of each value", async () => {
  const step = { operation: "pivot", groupBy: ["added"], namesFrom: "kind", valuesFrom: "id" };
  expect(await run(parts, [step, select("added", "metal", "(empty)", "wood")])).toMatchObject({
    rows: [
      ["2024-12-31", 1, null, null],
      ["2025-01-15", null, 4, null],
      ["2025-03-01", 3, null, 2],
    ],
  });
});

test.each([
  [{}, [0, 1, null]],
  [{ method: "z_score" }, [-1, 1, null]],
  [{ multiplyBy: 0.1 }, [1, 3, null]],
  [{ divideBy: 4 }, [2.5, 7.5, null]],
  [{ method: "min_max", multiplyBy: 10 }, [0, 10, null]],
])("normalize with %j gives %j", async (how, values) => {
  expect(await cells([{ n: 10 }, { n: 30 }, {}], [{ operation: "normalize", column: "n", ...how }])).toEqual(
    values,
  );
});

test.each([
  ["inner", [3, 3, "a", 3, 3, "c", 1, 1, "b"]],
  ["left", [3, 3, "a", 3, 3, "c", 1, 1, "b", 4, null, null, 2, null, null]],
  ["full", [3, 3, "a", 3, 3, "c", 1, 1, "b", 4, null, null, 2, null, null, null, 9, "d"]],
])("a %s join keeps both columns called id", async (type, values) => {
  const source = put("id,bin\n3,a\n1,b\n3,c\n9,d\n");
  const join = { operation: "join", source, on: { left: "id", right: "ID" }, type };
  expect(await cells(parts, [join, select("id", "id_2", "bin")])).toEqual(values);
});

test("a join says when keys differ only in how they are written", async () => {
  const join = { operation: "join", source: [{ code: "003" }], on: [{ left: "id", right: "code" }] };
  expect(await run(parts, [join])).toMatchObject({
    rows: [],
    warnings: expect.stringMatching(/"3" in "id" was not joined to "003"/),
  });
});

test("names with quotes, dots, CJK or reserved words work, and an exact match beats one in another case", async () => {
  const source = [{ 'a"b': 1, "x.y/z": 2, 名前: 3, select: 4, N: 5, n: 6 }];
  const steps = [derive("from", '"a""b" + "x.y/z" + 名前 + select'), select("from", "N", "n")];
  expect(await cells(source, steps)).toEqual([10, 5, 6]);
});

test("inline data keeps its values, nested ones and wide integers too", async () => {
  const table = {
    columns: ["id", "zip", "at", "extra", "mixed"],
    rows: [
      ["9007199254740993", "42", "2025-01-01T23:30:00-02:00", { tags: ["NaN"] }, 1],
      [2, " x", "2025-01-01T08:00:00Z", null, "one"],
    ],
    truncated: false,
  };
  expect(await run(table)).toMatchObject(table);
  expect(await cells(table, [sum("id")])).toEqual(["9007199254740995"]);
  expect(
    await cells(table, [
      filter("at", ">", "2025-01-02T00:00Z"),
      derive("x", "field(extra, 'tags.0')"),
      select("x"),
    ]),
  ).toEqual(["NaN"]);
  expect(await run([])).toMatchObject({ columns: [], rows: [] });
});

test.each([
  [parts, [sum("prize")], /^Step 1 \(aggregate\): No column "prize". The columns: "id", "Name", "kind"/],
  [parts, [filter("stock", ">", "lots")], /"stock" holds numbers, and "lots" is not one/],
  [parts, [filter("added", ">", "1/2/2025")], /to be written as 2025-12-31/],
  [parts, [filter("id", "between", 1)], /needs a list of two values/],
  [parts, [filter("id", "between", [10, 9])], /needs the lower value first/],
  [parts, [filter("kind", "in", "metal,wood")], /needs a list/],
  [parts, [filter("kind", "is null", false)], /takes no value/],
  [parts, [derive("x", "id in (1, 2)")], /The operators: or, and, =/],
  [
    parts,
    [{ operation: "sort", by: "id" }],
    /"sort" is \{operation, orderBy: \[\{column, direction\?\}\]\}.*unknown field "by"/,
  ],
  [parts, [{ operation: "normalize", column: "id", factor: 100 }], /multiplyBy\?, divideBy\?/],
  [parts, [{ operation: "explode" }], /filter.*select/],
  ["part.csv", [], /"part.csv" does not exist.*parts.csv/],
  [{ columns: ["a"], rows: [[1]], truncated: true }, [], /The table is truncated/],
  [{ columns: ["a"], rows: [[1, 2]] }, [], /Row 1 has 2 cells/],
])("a mistake in %j with %j is named", async (source, steps, message) => {
  await expect(run(source, steps)).rejects.toThrow(message);
});

test.each([
  [filter("name", "like", "ol"), /To match a part, write "%ol%"/],
  [filter("name", "like", "b*"), /To match a part, write "%b%"/],
  [filter("name", "like", "glass"), /^$/],
  [
    { operation: "join", source: [{ key: 9 }], on: { left: "id", right: "key" } },
    /No rows match in the join on "id" = "key"/,
  ],
])("%j gives no rows, with the warning %s", async (step, warning) => {
  expect(await run(parts, [step])).toMatchObject({ rows: [], warnings: expect.stringMatching(warning) });
});
