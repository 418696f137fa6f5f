// Where errand writes the comparison, it is right however the column stores its values.
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { z } from "zod";
import { Workspace } from "./fixture.js";

const workspace = new Workspace();
afterAll(() => workspace.remove());

const DAY_MS = 86_400_000;
const iso = (ms: number) => new Date(ms).toISOString();
const part = (ms: number) => iso(ms).split(/[-T.]/) as [string, string, string, string];
const TIMES = [
  "2024-02-27T23:59:59.750",
  "2024-02-28T00:00:00.000",
  "2024-02-28T09:05:00.000",
  "2024-02-29T00:00:00.000",
  "2024-02-29T13:30:00.250",
  "2024-02-29T23:59:59.000",
  "2024-03-01T00:00:00.000",
  "2023-12-13T07:00:00.000",
].map((time) => Date.parse(`${time}Z`));

/** A column's declared type, and how it writes a time. */
const WAYS: Record<string, [type: string, write: (ms: number, index: number) => string | number | bigint]> = {
  spaced: ["TEXT", (ms) => iso(ms).replace("T", " ").slice(0, -1).replace(".000", "")],
  zulu: ["DATETIME", iso],
  either: ["", (ms, index) => (index % 2 ? iso(ms) : iso(ms).replace("T", " ").replace("Z", "000+00"))],
  seconds: ["INTEGER", (ms) => ms / 1000],
  millis: ["INTEGER", (ms) => BigInt(ms)],
  nanos: ["INTEGER", (ms) => BigInt(ms) * 1_000_000n],
  julian: ["REAL", (ms) => (ms + 210_866_760_000_000) / DAY_MS],
  epoch_text: ["TEXT", (ms) => String(ms)],
  two_units: ["", (ms, index) => (index % 2 ? ms / 1000 : ms)],
  text_or_epoch: ["DATETIME", (ms, index) => (index % 2 ? iso(ms) : ms / 1000)],
  european: ["TEXT", (ms) => `${part(ms).slice(0, 3).reverse().join(".")} ${iso(ms).slice(11, -1)}`],
  american: [
    "TEXT",
    (ms) => `${Number(part(ms)[1])}/${Number(part(ms)[2])}/${part(ms)[0]} ${iso(ms).slice(11, -1)}`,
  ],
};
const OPERATORS = ["=", "!=", "<", "<=", ">", ">=", "between", "in", "not in"] as const;

const path = workspace.create(`
  CREATE TABLE calls (id INTEGER PRIMARY KEY, ${Object.entries(WAYS).map(([name, [type]]) => `${name}_at ${type}`)});
  CREATE INDEX by_spaced ON calls (spaced_at); CREATE INDEX by_millis ON calls (millis_at);
  CREATE TABLE flights (id INTEGER PRIMARY KEY, leaves TEXT, day INTEGER, landed TEXT, booked TEXT, seats INTEGER);
  INSERT INTO flights VALUES
    (1, '2024-06-30T23:30:00-05:00', 20240630, '2024-07-01 06:00', '03/04/2024', 180),
    (2, '2024-07-01T01:00:00+09:00', 20240701, '', '05/04/2024', 90),
    (3, '2024-07-01T02:00:00+00:00', 20240702, '2024-07-02 10:00', '01/02/2024', 12);
  CREATE TABLE stock (
    id INTEGER PRIMARY KEY, cost TEXT, loose, money TEXT, euros TEXT, units INTEGER, zip TEXT, note TEXT,
    town TEXT, tag TEXT COLLATE NOCASE
  );
  INSERT INTO stock VALUES
    (1, '8', 8, '$1,200.50', '1.200,50', 3, '01234', '7', 'Évora', 'Ärger'),
    (2, '12', '12', '$80', '80,00', '', '90210', '30', 'ΟΔΟΣ', 'plain'),
    (3, '200', '200', '$9.99', '9,99', 70, '10001', 'ask us', 'Москва', 'ärger'),
    (4, '30.50', 30.5, 'n/a', '300', 20, '01234', '100', 'evora', NULL);
  CREATE TABLE ledger (id INTEGER PRIMARY KEY, amount TEXT, cleared BOOLEAN);
  INSERT INTO ledger VALUES
    (1, '($40.00)', 'Yes'), (2, '2.50-', 'f'), (3, 'CHF 1''000.50', 1), (4, '- $8', 'no'), (5, '−1', NULL), (6, '2 000.00', 'TRUE');
  CREATE VIEW monthly AS
    SELECT strftime('%m', spaced_at) AS month, count(*) AS calls, max(spaced_at) AS latest FROM calls GROUP BY 1;
`);
const writer = new Sqlite(path);
for (const [index, ms] of TIMES.entries()) {
  const values = Object.values(WAYS).map(([, write]) => write(ms, index));
  writer.prepare(`INSERT INTO calls VALUES (NULL, ${values.map(() => "?")})`).run(values);
}
afterAll(() => writer.close());

const named: [sql: string, input: object, ids: unknown[]][] = [
  ["calls WHERE spaced_at BETWEEN :a AND :b", { a: "2024-02-28", b: "2024-02-29" }, [2, 3, 4, 5, 6]],
  ["calls WHERE zulu_at NOT BETWEEN :a AND :b", { a: "2024-02-28", b: "2024-02-29" }, [1, 7, 8]],
  ["calls WHERE spaced_at = :a", { a: "2024-02-29" }, [4, 5, 6]],
  ["calls c WHERE NOT :a <> c.zulu_at", { a: "2024-02-28" }, [2, 3]],
  ["calls WHERE :a < spaced_at", { a: "2024-02-29" }, [7]],
  ["calls WHERE spaced_at IN (:a, :b)", { a: "2024-02-27", b: "2024-03-01" }, [1, 7]],
  ["calls WHERE spaced_at >= :a AND spaced_at < :b", { a: "2024-02-28", b: "2024-02-29" }, [2, 3]],
  ["calls WHERE spaced_at <= :a", { a: "2024-02-28T00:00:00Z" }, [1, 2, 8]],
  ["calls WHERE (:a IS NULL OR spaced_at <= :a) AND id < 4", {}, [1, 2, 3]],
  ["calls WHERE spaced_at <= coalesce(:a, spaced_at)", { a: "2024-02-27" }, [1, 8]],
  ["calls WHERE spaced_at BETWEEN date('2024-03-01', '-1 day') AND :a", { a: "2024-02-29" }, [4, 5, 6]],
  ["(SELECT id, seconds_at AS t FROM calls) WHERE t > :a", { a: "2024-02-29" }, [7]],
  ["calls WHERE datetime(seconds_at, 'unixepoch') <= :a", { a: "2024-02-27" }, [1, 8]],
  ["calls WHERE millis_at = :a", { a: "2024-02-28" }, [2, 3]],
  ["calls WHERE seconds_at >= :a", { a: 1709251200 }, [7]],
  ["calls WHERE julian_at <= :a", { a: "2024-02-27" }, [1, 8]],
  ["calls WHERE american_at < :a", { a: "2024-01-01" }, [8]],
  ["stock WHERE cost < :a", { a: 50 }, [1, 2, 4]],
  ["stock WHERE cost <= :a", { a: "50" }, [1, 2, 4]],
  ["stock WHERE cost = :a", { a: 30.5 }, [4]],
  ["stock WHERE town LIKE '%' || :a || '%'", { a: "МОСК" }, [3]],
  ["stock WHERE lower(town) = lower(:a)", { a: "évora" }, [1]],
  ["stock WHERE town = :a COLLATE NOCASE", { a: "οδος" }, [2]],
  ["stock WHERE instr(upper(town), upper(:a)) > 0", { a: "évo" }, [1]],
  ["stock WHERE tag = :a", { a: "ÄRGER" }, [1, 3]],
  ["stock WHERE town = :a", { a: "évora" }, []],
];
const engine = await workspace.open({
  database: path,
  queries: {
    ...Object.fromEntries(
      named.map(([sql]) => [sql, { description: "A case", sql: `SELECT id FROM ${sql} ORDER BY id` }]),
    ),
    unnamed: { description: "Counts", sql: "SELECT sum(spaced_at <= :day) FROM calls" },
    listed: {
      description: "Calls of some days",
      sql: "SELECT id FROM calls WHERE zulu_at IN (SELECT value FROM json_each(:days))",
      parameters: { days: z.array(z.iso.date()) },
    },
    seats: { description: "Flights", sql: "SELECT id FROM flights WHERE seats > :seats" },
  },
});

const filter = (table: string, column: string, operator: string, value: unknown) =>
  engine.call("sql_engine", {
    table,
    columns: ["id"],
    where: [{ column, operator, value }],
    orderBy: [{ column: "id" }],
  });

describe.each(Object.keys(WAYS))("times stored as %s", (way) => {
  const column = `${way}_at`;

  test("meet a day as that whole day, and a moment as that moment", async () => {
    const day = fc
      .constantFrom(...TIMES)
      .map((ms) => ({ text: iso(ms).slice(0, 10), start: ms - (ms % DAY_MS), length: DAY_MS }));
    const moment = fc.tuple(fc.constantFrom(...TIMES), fc.constantFrom(0, 1)).chain(([time, later]) => {
      const ms = time + later * 1000;
      const texts = [
        iso(ms),
        iso(ms).replace("T", " ").slice(0, -1),
        iso(ms - 11 * 3_600_000).replace("Z", "-11:00"),
      ];
      return fc.constantFrom(...texts).map((text) => ({ text, start: ms, length: 1 }));
    });
    const period = fc.oneof(day, moment);
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...OPERATORS), period, period, async (operator, one, other) => {
        const side = (ms: number, { start, length }: typeof one) =>
          ms < start ? -1 : Number(ms >= start + length);
        const expected = TIMES.flatMap((ms, index) => {
          const [a, b] = [side(ms, one), side(ms, other)];
          const holds = {
            "=": !a,
            "!=": a,
            "<": a < 0,
            "<=": a <= 0,
            ">": a > 0,
            ">=": a >= 0,
            between: a >= 0 && b <= 0,
            in: !a || !b,
            "not in": a && b,
          };
          return holds[operator] ? index + 1 : [];
        });
        const value = /in|between/.test(operator) ? [one.text, other.text] : one.text;
        const { rows, warnings } = await filter("calls", column, operator, value);
        expect([rows.flat(), warnings]).toEqual([expected, []]);
      }),
      { seed: 18, numRuns: 60 },
    );
  });

  test("are sorted by time, and min and max give them as they are stored", async () => {
    const sorted = await engine.rows({ table: "calls", columns: ["id", column], orderBy: [{ column }] });
    expect(sorted.map(([id]) => id)).toEqual([8, 1, 2, 3, 4, 5, 6, 7]);
    const aggregations = ["min", "max"].map((name) => ({ function: name, column }));
    expect(await engine.rows({ table: "calls", columns: [], aggregations })).toEqual([
      [sorted[0]?.[1], sorted[7]?.[1]],
    ]);
  });
});

test.each([
  ["calls", "spaced_at", "<=", "2024-02", [1, 2, 3, 4, 5, 6, 8]],
  ["calls", "spaced_at", "=", 2023, [8]],
  ["calls", "spaced_at", "between", ["2024-03-01", "9999-12-31"], [7]],
  ["calls", "european_at", "=", "28.02.2024", [2, 3]],
  ["flights", "leaves", "=", "2024-06-30", [1]],
  ["flights", "leaves", ">", "2024-07-01T00:00:00Z", [1, 3]],
  ["flights", "day", "<=", "2024-07-01", [1, 2]],
  ["flights", "landed", "<", "2024-07-02", [1]],
  ["flights", "booked", "=", "03/04/2024", [1]],
  ["stock", "cost", "<", 50, [1, 2, 4]],
  ["stock", "cost", "between", ["9", "100"], [2, 4]],
  ["stock", "cost", "in", [30.5, 8], [1, 4]],
  ["stock", "loose", ">", 10, [2, 3, 4]],
  ["stock", "loose", "=", "8", [1]],
  ["stock", "money", ">", 50, [1, 2]],
  ["stock", "money", "!=", 80, [1, 3, 4]],
  ["stock", "euros", ">=", 80, [1, 2, 4]],
  ["stock", "units", ">", 10, [3, 4]],
  ["stock", "zip", "=", "1234", []],
  ["stock", "zip", ">=", "9", [2]],
  ["stock", "town", "like", "é%", [1]],
  ["stock", "town", "not like", "мос_ва", [1, 2, 4]],
  ["stock", "town", "=", "évora", []],
  ["stock", "tag", "in", ["ÄRGER", "PLAIN"], [1, 2, 3]],
])("%s.%s %s %j", async (table, column, operator, value, ids) => {
  const { rows, warnings } = await filter(table, column, operator, value);
  expect([rows.flat(), warnings]).toEqual([ids, []]);
});

test.each([
  ["calls", ">", "1", ["02"]],
  ["calls", "in", ["1"], ["03", "12"]],
  ["month", "=", 3, ["03"]],
  ["month", "<", 10, ["02", "03"]],
  ["latest", "=", "2024-02-29", ["02"]],
])("a view's computed %s %s %j", async (column, operator, value, months) => {
  const where = [{ column, operator, value }];
  expect((await engine.rows({ table: "monthly", columns: ["month"], where })).flat()).toEqual(months);
});

test("amounts as accountants write them are compared and added by value", async () => {
  const where = [{ column: "amount", operator: "<", value: -2 }];
  expect(await engine.rows({ table: "ledger", columns: ["id"], where })).toEqual([[1], [2], [4]]);
  const aggregations = [{ function: "sum", column: "amount" }];
  expect(await engine.rows({ table: "ledger", columns: [], aggregations })).toEqual([[2949]]);
  expect((await engine.sql("SELECT sum(amount) FROM ledger")).warnings).toEqual([
    expect.stringContaining("put any minus first"),
  ]);
});

test.each([
  ["=", true, [1, 3, 6]],
  ["=", false, [2, 4]],
  ["!=", true, [2, 4]],
])("%s %s finds flags that are spelled out", async (operator, value, ids) => {
  const where = [{ column: "cleared", operator, value }];
  expect((await engine.rows({ table: "ledger", columns: ["id"], where })).flat()).toEqual(ids);
});

test("numbers stored as text are sorted, picked and averaged as numbers", async () => {
  const orderBy = [{ column: "cost", direction: "desc" }];
  expect((await engine.rows({ table: "stock", columns: ["id"], orderBy })).flat()).toEqual([3, 4, 2, 1]);
  const aggregations = [
    { function: "max", column: "cost" },
    { function: "sum", column: "euros" },
    { function: "avg", column: "units" },
  ];
  expect(await engine.rows({ table: "stock", columns: [], aggregations })).toEqual([
    ["200", expect.closeTo(1590.49), 31],
  ]);
  const byMax = {
    table: "stock",
    columns: ["zip"],
    aggregations: aggregations.slice(0, 1),
    orderBy: [{ column: "max_cost" }],
  };
  expect((await engine.rows(byMax)).map(([, cost]) => cost)).toEqual(["12", "30.50", "200"]);
});

test("text among numbers is left out, with a warning", async () => {
  expect(await filter("stock", "note", ">", 20)).toMatchObject({
    rows: [[2], [4]],
    warnings: [expect.stringContaining("stock.note holds numbers and also other text")],
  });
});

test.each([
  ["seats", /flights.seats holds numbers that are neither.*'2024-04-01'/],
  ["booked", /flights.booked .* do not tell the day.*YYYY-MM-DD/],
])("a date that cannot be compared with %s is refused with the cause", async (column, message) => {
  await expect(filter("flights", column, ">", "2024-04-01")).rejects.toThrow(message);
});

test.each([
  ["spaced_at", "2024-02-29"],
  ["spaced_at", "2024-02-29T13:30:00+02:00"],
  ["millis_at", "2024-02-29"],
])("%s = %s can use an index", async (column, value) => {
  const { metadata } = await engine.call("sql_engine", {
    table: "calls",
    columns: ["id"],
    where: [{ column, operator: "=", value }],
  });
  writer.function("errand_utc", { varargs: true }, () => null);
  expect(writer.prepare(`EXPLAIN QUERY PLAN ${metadata.sql}`).get()).toMatchObject({
    detail: expect.stringMatching(/^SEARCH/),
  });
});

test("dates whose day and month cannot be told apart are sorted with a warning", async () => {
  const { warnings } = await engine.call("sql_engine", {
    table: "flights",
    columns: ["id"],
    orderBy: [{ column: "booked" }],
  });
  expect(warnings).toEqual([expect.stringContaining("cannot be put in order")]);
});

test("a list of 2,000 days is taken", async () => {
  const days = Array.from({ length: 2000 }, (_, day) =>
    iso(Date.parse("2024-02-29") + day * DAY_MS).slice(0, 10),
  );
  expect((await filter("calls", "zulu_at", "in", days)).rows.flat()).toEqual([4, 5, 6, 7]);
});

describe("a named query", () => {
  test.each(named)("%s", async (sql, input, ids) => {
    const { rows, warnings } = await engine.call(sql, input);
    expect([rows.flat(), warnings]).toEqual([ids, []]);
  });

  test("takes a list of days", async () => {
    expect(await engine.rows({ days: ["2024-02-27", "2023-12-13"] }, "listed")).toEqual([[1], [8]]);
  });

  test("keeps the names of its columns", async () => {
    expect(await engine.call("unnamed", { day: "2024-02-27" })).toMatchObject({
      columns: ["sum(spaced_at <= :day)"],
      rows: [[2]],
    });
  });

  test("takes no date for a column of other numbers", async () => {
    await expect(engine.rows({ seats: "2024-01-01" }, "seats")).rejects.toThrow("expected number");
  });
});

test("a column that changes how it stores its values is followed", async () => {
  writer.exec(
    "CREATE TABLE late (id INTEGER PRIMARY KEY, at); INSERT INTO late VALUES (1, '2024-05-05 10:00')",
  );
  expect((await filter("late", "at", "=", "2024-05-05")).rows).toEqual([[1]]);
  writer.exec(`
    WITH RECURSIVE n(i) AS (SELECT 2 UNION ALL SELECT i + 1 FROM n WHERE i < 3000) INSERT INTO late SELECT i, '2020-01-01' FROM n;
    INSERT INTO late VALUES (3001, unixepoch('2024-05-05 12:00'))`);
  expect((await filter("late", "at", "=", "2024-05-05")).rows).toEqual([[1], [3001]]);
});
