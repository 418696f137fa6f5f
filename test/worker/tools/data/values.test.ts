import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { describe, expect, test } from "vitest";
import { latestYearOf } from "../../../../src/worker/tools/data/child/typing/dates.js";
import { derive, filter, openFolder, select, sort, sum } from "./fixture.js";

const { folder, put, run, cells } = await openFolder();

/** A file with these values in the column `v`, and their places from 1 in `id`. */
const columnOf = (values: string[], name = "v") =>
  put(`id,${name}\n${values.map((value, index) => `${index + 1},"${value}"\n`).join("")}`);
const sql = (statement: string, more = {}) => ({ operation: "sql", sql: statement, ...more });
const ids = (source: unknown, step: object, read?: object) => cells(source, [step, select("id")], { read });
const computed = (source: unknown, expression: string, read?: object) =>
  cells(source, [derive("x", expression), select("x")], { read });

describe("times with offsets", () => {
  // In UTC the first is in July and the second in June, so that they change places.
  const times = columnOf(["2024-06-30T21:00:00-07:00", "2024-07-01T01:30:00+05:30", "2024-07-01T09:00:00Z"]);

  test.each([
    ["2024-06-30T21:00:00-07:00", "04:00"],
    ["2024-06-30 21:00:00 -0700", "04:00"],
    ["2024-06-30 21:00:00.250-07", "04:00"],
    ["2024-06-30 21:00 -03:30", "00:30"],
    ["2024-06-30 21:00:00 +0530 IST", "15:30"],
    ["2024-06-30T21:00:00+02:00[Europe/Oslo]", "19:00"],
    ["2024-06-30 21:00:00 UTC", "21:00"],
    ["2024-06-30 21:00:00 GMT+2", "19:00"],
    ["2024/06/30 9:00:00 PM PDT", "04:00"],
    ["6/30/2024 9:00pm -0700", "04:00"],
    ["30.06.2024, 21:00:00,5 CEST", "19:00"],
    ["Sun, 30 Jun 2024 21:00:00 +0100", "20:00"],
    ["June 30th, 2024 at 21:00 UTC-05:00", "02:00"],
  ])("%s keeps its day and hour, and is %s in UTC", async (value, utc) => {
    const statement = "SELECT strftime(v, '%m-%d %H'), strftime(v::TIMESTAMPTZ, '%H:%M') FROM data";
    expect(await cells(columnOf([value]), [sql(statement)])).toEqual(["06-30 21", utc]);
  });

  test("a sum by month goes by the month that was written", async () => {
    expect(await cells(times, [derive("m", "month(v)"), sum("id", "m")])).toEqual([6, 1, 7, 5]);
    expect(await computed(times, "days_between('2024-06-30', v)")).toEqual([0, 1, 1]);
  });

  test.each([
    [sort("v"), [2, 1, 3]],
    [filter("v", "=", "2024-06-30"), [1]],
    [filter("v", ">=", "2024-07-01"), [2, 3]],
    [filter("v", "<", "2024-07-01T00:00"), [1]],
    [filter("v", "<", "2024-07-01 00:00:00 +0000"), [2]],
    [filter("v", "between", ["2024-06-30T22:00", "2024-07-01"]), [2, 3]],
    [filter("v", "in", ["2024-06-30", "2024-07-01T11:00:00+02:00"]), [1, 3]],
    [filter("v", "not in", ["2024-06-30", "2024-07-01T11:00:00+02:00"]), [2]],
    [sql("SELECT * FROM data ORDER BY v"), [2, 1, 3]],
    [sql("SELECT id, v AS at_ FROM data ORDER BY 2 DESC"), [3, 1, 2]],
    [sql("SELECT * FROM data ORDER BY v::TIMESTAMP"), [2, 1, 3]],
    [sql("SELECT * FROM data WHERE v BETWEEN '2024-06-01' AND '2024-06-30'"), [1]],
    [sql("SELECT * FROM data WHERE v < '2024-07-01T00:00:00Z'"), [2]],
    [sql("SELECT * FROM data WHERE v = (SELECT min(v) FROM data)"), [2]],
    [sql("WITH t AS (SELECT id, v AS w FROM data) SELECT id FROM t WHERE extract(month FROM w) = 7"), [2, 3]],
    [sql("SELECT * FROM data WHERE v LIKE '%Z' AND v >= '2024-07' AND substr(v, 12, 2) = '09'"), [3]],
  ])("%j leaves the ids %j", async (step, expected) => {
    expect(await ids(times, step)).toEqual(expected);
  });

  test("comparisons and differences go by the moment", async () => {
    const trip = [{ a: "2024-07-01T01:30:00+05:30", b: "2024-06-30T21:00:00-07:00" }];
    expect(await computed(trip, "a < b and b = '2024-06-30' and b <= '2024-06-30'")).toEqual([true]);
    expect(await computed(trip, "greatest(a, b, null)")).toEqual([trip[0]?.b]);
    const statement = "SELECT date_diff('hour', a, b), (b::TIMESTAMP - a::TIMESTAMP)::TEXT, a < b FROM data";
    expect(await cells(trip, [sql(statement)])).toEqual([8, "08:00:00", true]);
    const aggregations = [{ function: "min", column: "v" }];
    expect(await cells(times, [{ operation: "aggregate", aggregations }])).toEqual([trip[0]?.a]);
  });

  test("a join with days goes by the day that was written", async () => {
    const step = { operation: "join", source: put("day\n2024-06-30\n"), on: { left: "v", right: "day" } };
    expect(await ids(times, step)).toEqual([1]);
  });
});

describe("years of two digits", () => {
  const yy = (yearsAhead: number) => String(new Date().getFullYear() + yearsAhead).slice(2);

  test.each([
    [[58, 64, 85, 1], 2030],
    [[33, 45, 60, 85, 2], 2030],
    [[45, 47], 2030],
    [[29, 31, 36, 55], 2055],
    [[85, 99, 32], 2032],
    [[35], 2035],
  ])("in 2030, the years %j end by %d", (years, latest) => {
    expect(latestYearOf(years, 2030)).toBe(latest);
  });

  test.each([
    [["4/23/61", "11/2/99"]],
    [["23-04-61", "02-11-99"]],
    [["23.04.61", "2.11.99"]],
    [["04.23.61", "11.02.99"]],
    [["23-Apr-61", "02-NOV-99"]],
    [["Apr 23, 61", "Nov 2, 99"]],
    [["23.04.61 00:00", "02.11.99 10:15"]],
  ])("%j lies in the past, as a warning says", async (values) => {
    const source = columnOf(values);
    const read = { latestYear: 2050 };
    expect(await run(source, [filter("v", "=", "1961-04-23"), select("id")])).toMatchObject({
      rows: [[1]],
      warnings: expect.stringMatching(/read as 1961 to 1999.*read.latestYear/),
    });
    expect(await ids(source, sql("SELECT id FROM data WHERE v < '1970-01-01'"), read)).toEqual([1]);
  });

  test("neither the century nor the order of day and month changes when a filter drops the other rows", async () => {
    const source = columnOf([`3/4/${yy(4)}`, `3/25/${yy(30)}`, `1/1/${yy(55)}`, `1/1/${yy(80)}`]);
    const steps = [filter("id", "=", 1), derive("x", "date(v)"), select("x")];
    expect(await cells(source, steps)).toEqual([`${new Date().getFullYear() - 96}-03-04`]);
  });

  test("a due date may lie ahead, a birth may not, and options settle the rest", async () => {
    const [due, year] = [`31.01.${yy(4)}`, new Date().getFullYear() + 4];
    expect(await computed(columnOf([due]), "year(v)")).toEqual([year]);
    expect(await computed(columnOf([due], "birthday"), "year(birthday)")).toEqual([year - 100]);
    expect(await computed(columnOf(["31.01.75"]), "year(v)", { latestYear: 2099 })).toEqual([2075]);
    expect(await computed(columnOf(["24/01/31"]), "date(v)", { dateOrder: "year_first" })).toEqual([
      "2024-01-31",
    ]);
  });
});

describe("money", () => {
  test.each<[string[], unknown[], object?]>([
    [
      ["+ £2,300.50", "- £4.00", "£-5", "£ +6", "7£", "£.50"],
      [2300.5, -4, -5, 6, 7, 0.5],
    ],
    [
      ["($1,200.00)", "$(3.50)", "$ ( 4 )", "5.25-", "$6-", "$ -", "-"],
      [-1200, -3.5, -4, -5.25, -6, 0, 0],
    ],
    [
      ["USD 1,000.10", "-USD 2", "USD -3", "4 USD", "(5) USD", "US$6", "$7 USD"],
      [1000.1, -2, -3, 4, -5, 6, 7],
    ],
    [
      ["1\u2009234,50\u00a0€", "−2,00 €", "3,10- EUR", "– 4 €", "5,- €", "- €"],
      [1234.5, -2, -3.1, -4, 5, 0],
    ],
    [
      ["CHF 1’250.–", "CHF-2.50"],
      [1250, -2.5],
    ],
    [
      ["Rs.1,00,000.50", "Rs. 20"],
      [100000.5, 20],
    ],
    [
      ["kr. 1.200,50", "-3,25 kr."],
      [1200.5, -3.25],
    ],
    [
      ["1,200.50", "(30.00)", "–"],
      [1200.5, -30, 0],
    ],
    [
      ["1,200.50", "30", "–"],
      [1200.5, 30, null],
    ],
    [["$5", "-"], [5, null], { missingValues: ["-"] }],
    [
      ["100.00", "25.50 CR", "3.00Cr."],
      [100, -25.5, -3],
    ],
    [
      ["IDR 100", "IDR 25 DR"],
      [100, -25],
    ],
    [["100.00 CR", "DR 25.50"], [100, -25.5], { negative: "DR" }],
    [["100.00 CR", "25.50 DR"], [-100, 25.5], { negative: "CR" }],
    [
      ["+1.5 %", "(2%)", "0"],
      [1.5, -2, 0],
    ],
  ])("%j is %j", async (values, numbers, read = undefined) => {
    const source = columnOf(values);
    expect(await computed(source, "v + 0", read)).toEqual(numbers);
    expect(await cells(source, [sql("SELECT v * 1 FROM data")], { read })).toEqual(numbers);
  });

  test.each([
    [["100.00 CR", "25.50 DR"], /may be positive or negative. Set read.negative/],
    [["$5 USD", "$6 CAD"], /"\$6 CAD" in row 2, which is not in the unit of "\$5 USD"/],
    [["€5", "6 GBP"], /not in the unit/],
    [["9%", "0.09"], /not in the unit/],
    [["$5", "-($6)"], /"-\(\$6\)" in row 2, which is not a number/],
    [["$5", "($6"], /not a number/],
    [["$5", "-$6-"], /not a number/],
    [["$5", "-6 CR"], /not a number/],
    [["PEN-001", "PEN-002"], /not a number/],
  ])("a sum of %j is refused", async (values, message) => {
    await expect(run(columnOf(values), [sum("v")])).rejects.toThrow(message);
  });

  test("SQL adds and orders amounts by value, and shows and names them as they were written", async () => {
    const source = columnOf(["£90.00", "+ £1,000.00", "(£5.00)"]);
    expect(
      await run(source, [sql("SELECT sum(v), max(v), count(*) FILTER (v > 50) AS n FROM data")]),
    ).toMatchObject({
      columns: ["sum(v)", "max(v)", "n"],
      rows: [[1085, "+ £1,000.00", 2]],
    });
    expect(await cells(source, [sql("SELECT v FROM data ORDER BY v LIMIT 2")])).toEqual([
      "(£5.00)",
      "£90.00",
    ]);
    expect(await ids(source, sql("SELECT id, sum(v) AS v FROM data GROUP BY id ORDER BY v"))).toEqual([
      3, 1, 2,
    ]);
    expect(await cells([{ v: 1 }, { v: "$2.50" }], [sql("SELECT sum(v) FROM data")])).toEqual([3.5]);
    const relabelled = "SELECT v FROM (SELECT 'x' || id AS v FROM data) ORDER BY v DESC LIMIT 1";
    expect(await cells(source, [sql(relabelled)])).toEqual(["x3"]);
  });
});

test("NaN is no value in Parquet and JSON", async () => {
  const connection = await (await DuckDBInstance.create()).connect();
  await connection.run(
    `COPY (SELECT id, v::DOUBLE AS v, v::FLOAT AS w FROM (VALUES (1, 'NaN'), (2, '7.5'), (3, '1')) AS t(id, v))
     TO '${join(folder, "gaps.parquet")}'`,
  );
  connection.closeSync();
  const json = put('[{"id":1,"v":NaN,"w":NaN},{"id":2,"v":7.5,"w":7.5},{"id":3,"v":1,"w":1}]', "gaps.json");
  for (const source of ["gaps.parquet", json]) {
    expect(await ids(source, filter("v", ">", 5))).toEqual([2]);
    expect(await cells(source, [sql("SELECT sum(v), count(w) FROM data")])).toEqual([8.5, 2]);
  }
});

test.each<[string[], object, number[], RegExp?]>([
  [["yes", "No", "YES"], filter("v", "=", true), [1, 3], /^$/],
  [["Y", "N", ""], filter("v", "=", false), [2], /^$/],
  [["ja", "nein"], filter("v", "!=", true), [2]],
  [["1", "0"], filter("v", "=", true), [1]],
  [["yes", "no"], filter("v", "=", "true"), [1]],
  [["yes", "no"], filter("v", "=", 0), [2]],
  [["N", "N"], filter("v", "=", "F"), [], /like "N".*true or false/],
  [["true", "false"], filter("v", "=", "no"), [2]],
  [["oui", "non"], sql("SELECT id FROM data WHERE v = true AND v"), [1]],
  [["yes", "maybe", "no"], filter("v", "=", true), [1], /not yes or no.*"maybe"/],
  [["open", "shut"], filter("v", "=", true), [], /not yes or no.*"open"/],
  [["open", "shut"], filter("v", "=", 5), [], /not numbers.*"open"/],
  [["open", "shut"], filter("v", "=", "2025-01-01"), [], /not dates.*"open"/],
  [["yes", "no"], sql("SELECT id FROM data WHERE v = 'true'"), [1]],
  [["$90", "$5"], sql("SELECT id FROM data WHERE v > '$6'"), [1], /compared with "\$6" as text.*bare number/],
  [["3/14/61"], sql("SELECT id FROM data WHERE v < '1970'"), [], /as text.*'2025-12-31'/],
  [["$90", "$100", "$5"], sql("SELECT v, id FROM data ORDER BY ALL"), [3, 1, 2]],
  [["$90", "$100", "$5"], sql("SELECT * EXCLUDE (v), 1, v FROM data ORDER BY 2, 1"), [1, 2, 3]],
  [["$90", "$5"], sql("SELECT sum(CASE WHEN id = 2 THEN v ELSE 0 END) AS id FROM data"), [5]],
  [[], sql("SELECT id FROM data WHERE v > 1"), []],
  [["$5", "N/A"], filter("v", "is null"), [2]],
  [["NO", "NA"], filter("v", "is null"), []],
  [["S", "M", "XL", "5"], filter("v", "=", 5), [4], /^$/],
  [["$1,100.00", "$5", "soon"], filter("v", "=", 1100), [1], /not numbers.*"soon"/],
  [["$1,100.00", "$5"], filter("v", "=", "1100"), [1]],
  [["14.03.21", "15.03.21", "TBD"], filter("v", "=", "2021-03-14"), [1], /not dates.*"TBD"/],
  [["3/14/21"], filter("v", "=", "03/14/2021"), [], /like "3\/14\/21".*2025-12-31/],
  [["00042"], filter("v", "=", "42"), [], /like "00042".*a number with no quotes/],
  [["00042"], filter("v", "=", "00043"), [], /^$/],
  [["14/03/2021"], filter("v", "like", "%/03/%"), [], /written like "2021-03-14"/],
])("%j under %j leaves the ids %j", async (values, step, expected, warning = /^/) => {
  const { rows, warnings } = await run(columnOf(values), [step, select("id")]);
  expect([rows.flat(), warnings]).toEqual([expected, expect.stringMatching(warning)]);
});

test("NaN is no value among a JSON file's texts and truth values either", async () => {
  const source = put('[{"a":"NaN","b":true},{"a":NaN,"b":NaN}]', "texts.json");
  expect(await cells(source)).toEqual(["NaN", true, null, null]);
});

test("a filter on lists says why it finds nothing", async () => {
  expect((await run([{ tags: ["a"] }], [filter("tags", "=", "a")])).warnings).toMatch(/To look inside them/);
});

test("a summary of a large file reads its values as a small one does", async () => {
  const row = `yes,(£2.50),2024-06-30 21:00:00 -0700,${"x".repeat(100)}\n`;
  const source = put(`paid,fee,at,note\n${row.repeat(2500)}no,£1.00,2024-07-01 01:00:00 +0200,\n`);
  const count = { operation: "aggregate", aggregations: [{ function: "count", column: "*" }] };
  expect(await cells(source, [filter("paid", "=", true), sum("fee")])).toEqual([-6250]);
  expect(await cells(source, [filter("at", "=", "2024-07-01"), count])).toEqual([1]);
  expect(await cells(source, [filter("fee", "=", 1), count])).toEqual([1]);
});

test("in SQL, whole numbers divide exactly, zero gives an empty cell, and no digit of a literal or product is lost", async () => {
  const statement =
    'SELECT a / b, a / 0, 0 / 0, p * p, 1234567890123456789, 1e0, \'{"digits":"1"}\' FROM data';
  expect(await cells(put("a,b,p\n3,4,1000000.5\n"), [sql(statement)])).toEqual([
    0.75,
    null,
    null,
    1000001000000.25,
    "1234567890123456789",
    1,
    '{"digits":"1"}',
  ]);
});

test("SQL that compares a timestamp with a day keeps its meaning, with a warning", async () => {
  const typed = sql("SELECT TIMESTAMP '2024-06-30 21:00' AS t");
  expect(await run([], [typed, sql("SELECT * FROM data WHERE t <= '2024-06-30'")])).toMatchObject({
    rows: [],
    warnings: expect.stringMatching(/takes a day for its midnight.*"t"::DATE/),
  });
  expect((await run([], [typed, sql("SELECT * FROM data WHERE '2024-06-30' <= t")])).warnings).toBe("");
});

test.each([
  ["postage", /The join repeats rows.*"postage"/],
  ["count", /^$/],
])("a sum of %s after a join has the warning %s", async (column, warning) => {
  const [orders, items] = [put("id,postage\n1,4\n2,9\n"), put("id,count\n1,1\n1,1\n2,3\n")];
  const joined = { operation: "join", source: items, on: { left: "id", right: "id" } };
  const statement = `SELECT sum("${column}") FROM data d LEFT JOIN items ON d.id = items.id`;
  expect((await run(orders, [joined, sum(column)])).warnings).toMatch(warning);
  expect((await run(orders, [sql(statement, { with: { items } })])).warnings).toMatch(warning);
});
