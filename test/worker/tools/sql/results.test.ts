import { afterAll, describe, expect, test } from "vitest";
import { STORE, Workspace } from "./fixture.js";

const workspace = new Workspace();
afterAll(() => workspace.remove());
const database = workspace.create(`${STORE}
  CREATE TABLE events (id INTEGER PRIMARY KEY, untyped, label TEXT);
  INSERT INTO events VALUES
    (9007199254740992, 9007199254740992, 'even'),
    (9007199254740993, 9007199254740993, 'odd'),
    (5, '9007199254740995', '9007199254740993');
  CREATE TABLE files (content BLOB);
  INSERT INTO files VALUES (zeroblob(10000000));
`);
const engine = await workspace.open({
  database,
  queries: {
    event: { description: "An event", sql: "SELECT label FROM events WHERE id = :id" },
    later: { description: "Later events", sql: "SELECT label FROM events WHERE id + 0 > 5 AND id > :id" },
    users_in: { description: "Users of a country", sql: "SELECT name FROM users WHERE country = :country" },
  },
});
const counting = (cell: string) =>
  `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT ${cell} FROM n`;

describe("integers past 2^53", () => {
  test("come out as decimal strings, and smaller ones as numbers", async () => {
    expect(
      await engine.rows({ sql: "SELECT 9007199254740991, 9007199254740993, -9223372036854775808" }),
    ).toEqual([[9007199254740991, "9007199254740993", "-9223372036854775808"]]);
  });

  test("go back in as parameters", async () => {
    expect(await engine.rows({ id: "9007199254740993" }, "event")).toEqual([["odd"]]);
    expect(await engine.rows({ id: "9007199254740992" }, "later")).toEqual([["odd"]]);
  });

  test.each([
    ["id", "=", "9007199254740993", "odd"],
    ["untyped", "=", "9007199254740993", "odd"],
    ["untyped", "in", ["9007199254740992"], "even"],
    ["untyped", "=", "9007199254740995", "9007199254740993"],
    ["label", "=", "9007199254740993", "9007199254740993"],
    ["id", ">", "9007199254740992", "odd"],
  ])("go back in as a filter: %s %s %j", async (column, operator, value, label) => {
    const where = [{ column, operator, value }];
    expect(await engine.rows({ table: "events", columns: ["label"], where })).toEqual([[label]]);
  });
});

test("a 10 MB BLOB becomes a placeholder with its length", async () => {
  expect(await engine.rows({ table: "files", columns: ["*"] })).toEqual([["[BLOB of 10000000 bytes]"]]);
});

test("infinities survive JSON", async () => {
  expect(await engine.rows({ sql: "SELECT 1e999, -1e999, NULL" })).toEqual([["Infinity", "-Infinity", null]]);
});

test("a join keeps two columns called id", async () => {
  const expected = { columns: ["id", "id"], rows: [[1, 10]] };
  const sql = "SELECT u.id, o.id FROM users u JOIN orders o ON o.user_id = u.id LIMIT 1";
  const structured = {
    table: "users",
    columns: ["users.id", "orders.id"],
    joins: [{ table: "orders" }],
    limit: 1,
  };
  expect(await engine.sql(sql)).toMatchObject(expected);
  expect(await engine.call("sql_engine", structured)).toMatchObject(expected);
});

test("a value that no row has is accepted, and gives zero rows", async () => {
  const expected = { columns: ["name"], rows: [], truncated: false };
  const where = [{ column: "country", operator: "=", value: "Persia" }];
  expect(await engine.call("users_in", { country: "Persia" })).toMatchObject(expected);
  expect(await engine.call("sql_engine", { table: "users", columns: ["name"], where })).toMatchObject(
    expected,
  );
});

test("a result notes the SQL that ran and its row count", async () => {
  const { metadata, warnings } = await engine.call("users_in", { country: "Peru" });
  expect(metadata).toEqual({ sql: "SELECT name FROM users WHERE country = :country", rowCount: 2 });
  expect(warnings).toEqual([]);
});

test("endless rows are cut at 1,000, and exactly 1,000 are not called truncated", async () => {
  const cut = await engine.sql(counting("i"));
  expect(cut.rows).toHaveLength(1000);
  expect(cut).toMatchObject({ truncated: true, warnings: [expect.stringContaining("1000 rows")] });
  expect(await engine.sql(`${counting("i")} LIMIT 1000`)).toMatchObject({ truncated: false, warnings: [] });
});

test("wide rows are cut at 1 MiB, counted in bytes", async () => {
  const { rows, truncated, warnings } = await engine.sql(counting("printf('%.10000c', '語')"));
  expect(rows).toHaveLength(Math.floor(2 ** 20 / 30_005));
  expect(truncated).toBe(true);
  expect(warnings).toEqual([expect.stringContaining("maxBytes")]);
});

test("a very long text is cut between characters, and says how long it was", async () => {
  const { rows, truncated, warnings } = await engine.sql("SELECT 'a' || printf('%.1000000c', '😀')");
  expect(rows[0]?.[0] === `a${"😀".repeat(49_999)}… [2000001 characters in all]`).toBe(true);
  expect(truncated).toBe(true);
  expect(warnings).toEqual([expect.stringContaining("maxCellLength")]);
});

test("the limits are settings, and do not hide the schema", async () => {
  const small = await workspace.open({ database, maxRows: 2, maxCellLength: 4 });
  expect(await small.rows({ table: "users", columns: ["country"] })).toEqual([
    ["Peru"],
    ["Chil… [5 characters in all]"],
  ]);
  expect(small.tool().instructions).toBe(engine.tool().instructions);
});
