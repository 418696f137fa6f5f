import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { STORE, Workspace } from "./fixture.js";

const workspace = new Workspace();
afterAll(() => workspace.remove());
const database = workspace.create(STORE);
const other = workspace.create(STORE);
const engine = await workspace.open({ database });

const state = () => ({
  hash: createHash("sha256").update(readFileSync(database)).digest("hex"),
  files: readdirSync(workspace.directory),
});

test.each([
  ["stacked statements", "SELECT 1; DELETE FROM users"],
  ["two SELECTs", "SELECT 1; SELECT 2"],
  ["WITH … DELETE", "WITH gone AS (SELECT 1) DELETE FROM orders"],
  ["a write that returns rows", "WITH one AS (SELECT 1) UPDATE users SET name = 'x' RETURNING id"],
  ["a PRAGMA that writes", "PRAGMA user_version = 7"],
  ["a PRAGMA that reads", "PRAGMA table_info(users)"],
  ["a statement behind comments", "/* SELECT */ -- SELECT\n drop table orders"],
  ["ATTACH", `ATTACH '${other}' AS other`],
  ["VACUUM INTO", `VACUUM INTO '${join(workspace.directory, "copy.db")}'`],
  ["a temporary table", "CREATE TEMP TABLE users (id)"],
  ["a transaction", "BEGIN"],
])("refuses %s and changes no file", async (_, sql) => {
  const before = state();
  await expect(engine.sql(sql)).rejects.toMatchObject({ code: "permission", retryable: false });
  expect(state()).toEqual(before);
});

test("a refused pragma has no effect on later queries", async () => {
  await expect(engine.sql("EXPLAIN PRAGMA case_sensitive_like = ON")).rejects.toThrow("read-only");
  expect(await engine.rows({ sql: "SELECT 'a' LIKE 'A'" })).toEqual([[1]]);
});

test.each([
  ["replace()", "SELECT replace(name, 'user', '#') FROM users WHERE id = 1", "#01"],
  [
    "a read-only CTE",
    "WITH paid AS (SELECT * FROM orders WHERE status = 'paid') SELECT count(*) FROM paid",
    2,
  ],
  ["a semicolon in a literal", "SELECT 'it''s; DROP TABLE users'", "it's; DROP TABLE users"],
  ["a semicolon in a name", 'SELECT 1 AS "a;b"', 1],
  ["comments and a closing semicolon", "-- delete; this\nSELECT 1; /* update; */", 1],
])("runs %s", async (_, sql, value) => {
  expect(await engine.rows({ sql })).toEqual([[value]]);
});

test.each([
  ["SELECT totl FROM orders", "not_found", /no such column: totl\. Columns of orders: id, user_id, total/],
  ["SELECT * FROM order_lines", "not_found", /order_lines\. The tables are: users, orders, large_orders\./],
  ['SELECT id FROM users WHERE country = "Peru"', "not_found", /single-quotes/],
  ["SELECT FROM users", "invalid_input", /near "FROM": syntax error/],
  ["SELECT id FROM users WHERE id = ?", "invalid_input", /parameter with no value/],
  ["SELECT id FROM users WHERE id = :id", "invalid_input", /parameter with no value/],
  ["show the users", "invalid_input", /starts with "show"/],
  [" -- nothing", "invalid_input", /empty/],
])("%s gets an error that the model can act on", async (sql, code, message) => {
  await expect(engine.sql(sql)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
});
