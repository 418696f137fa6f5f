import { renameSync, rmSync } from "node:fs";
import Sqlite from "better-sqlite3";
import { afterAll, expect, test } from "vitest";
import { STORE, Workspace } from "./fixture.js";

const workspace = new Workspace();
const database = workspace.create(`PRAGMA journal_mode = WAL; ${STORE}`);
const writer = new Sqlite(database);
const engine = await workspace.open({
  database,
  queries: {
    users_in: { description: "Users of a country", sql: "SELECT name FROM users WHERE country = :country" },
  },
});
afterAll(() => {
  writer.close();
  return workspace.remove();
});

const shownSchema = async () => (await engine.offer()).form?.setting;

test("an offer stays the same object while nothing that it shows has changed", async () => {
  const before = [await engine.offer(), await engine.offer("users_in")];
  writer.exec("UPDATE orders SET total = total + 1; CREATE INDEX by_total ON orders (total)");
  expect(await engine.offer()).toBe(before[0]);
  expect(await engine.offer("users_in")).toBe(before[1]);
});

test("a new table and column reach the prompt and the structured form", async () => {
  expect(await shownSchema()).not.toMatch(/refunds|email/);
  writer.exec(
    `CREATE TABLE refunds (reason TEXT); INSERT INTO refunds VALUES ('late'); ALTER TABLE users ADD email TEXT`,
  );
  expect(await engine.rows({ table: "refunds", columns: ["reason"] })).toEqual([["late"]]);
  expect((await engine.offer()).instructions).toContain("TABLE refunds (reason TEXT)");
  expect(await shownSchema()).toContain("email TEXT");
});

test("renamed and dropped names leave them", async () => {
  writer.exec("ALTER TABLE users RENAME zip TO postcode; DROP VIEW large_orders");
  expect(await shownSchema()).toContain("postcode");
  expect((await engine.offer()).instructions).not.toMatch(/zip|large_orders/);
  expect(await shownSchema()).not.toMatch(/zip|large_orders/);
  await expect(engine.sql("SELECT zip FROM users")).rejects.toThrow("country, postcode");
});

test("a new value becomes known to sql_engine and to a named query", async () => {
  writer.exec("INSERT INTO users (country) VALUES ('Mali'), ('Mali')");
  await expect.poll(async () => (await engine.offer()).instructions).toContain("'Chile', 'Mali', 'Peru'");
  await expect
    .poll(async () => (await engine.offeredSchema("users_in")).properties)
    .toMatchObject({ country: { examples: ["Mali", "Peru", "Chile"] } });
});

test("the last offer stands while the file is gone, and a file put in its place is followed", async () => {
  const path = workspace.create(STORE);
  const other = await workspace.open({ database: path });
  const before = await other.offer();
  const replacement = workspace.create("CREATE TABLE a (x); CREATE TABLE b (x); CREATE TABLE c (x)");
  rmSync(path);
  expect(await other.offer()).toBe(before);
  renameSync(replacement, path);
  expect((await other.offer()).instructions).toContain("TABLE c (x)");
});
