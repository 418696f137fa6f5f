import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import Sqlite from "better-sqlite3";
import { afterAll, expect, test } from "vitest";
import { spiderGold } from "../../bench/calls/coverage/spider.js";
import { startOf } from "../../src/worker/grammar/matcher.js";
import { quoted } from "../../src/worker/grammar/quoted.js";
import { FUNCTIONS } from "../../src/worker/tools/sql/grammar/functions.js";
import { admits, STORE, Workspace } from "./fixture.js";

const workspace = new Workspace();
const database = workspace.create(`${STORE}
  CREATE TABLE "order" ("group" TEXT, "unit price" REAL, "say ""hi""" TEXT, "a.b" INTEGER PRIMARY KEY);
  CREATE TABLE "商品.表" ("名前" TEXT, "名字" TEXT, "it's" INTEGER REFERENCES "order");
  CREATE VIRTUAL TABLE notes USING fts5(body);
`);
const sqlite = new Sqlite(database, { readonly: true });
const grammarFor = await (await workspace.open({ database })).grammars();
afterAll(() => {
  sqlite.close();
  return workspace.remove();
});

test.each([
  "SELECT 1",
  "select Name , COUNTRY from Users;",
  "SELECT\n  name\nFROM users\nWHERE id<>-1 AND(zip IS NULL OR zip NOT LIKE '0!%' || '%' ESCAPE '!')",
  "SELECT DISTINCT u.name, sum(ord.total) AS spent FROM users u LEFT JOIN orders AS ord ON ord.user_id = u.id GROUP BY 1 HAVING spent > 1.5e1 ORDER BY spent DESC NULLS LAST LIMIT 3 OFFSET 1",
  "SELECT boss.name, worker.* FROM users boss, users worker WHERE boss.id < worker.id",
  "SELECT id, count(*) n FROM orders JOIN large_orders USING (id) NATURAL JOIN users GROUP BY id ORDER BY n",
  "SELECT name FROM users WHERE id NOT IN (SELECT user_id FROM orders) AND NOT EXISTS (SELECT * FROM orders o WHERE o.user_id = users.id)",
  "SELECT (SELECT max(total) FROM orders WHERE user_id = u.id AND country = 'It''s') FROM users AS u",
  "SELECT avg(spent), best.who FROM (SELECT user_id AS who, sum(total) AS spent FROM orders GROUP BY user_id) AS best",
  "SELECT * FROM orders WHERE (user_id, total) IN (SELECT user_id, max(total) FROM orders GROUP BY user_id)",
  "SELECT id FROM users UNION ALL SELECT user_id FROM orders EXCEPT SELECT 3 ORDER BY id LIMIT 1, 2",
  "WITH paid AS (SELECT * FROM orders WHERE status IN ('paid', 'sent')), top(who) AS (SELECT user_id FROM paid) SELECT top.who FROM top",
  "WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 5) SELECT i FROM n",
  "WITH users AS (SELECT 1 AS other) SELECT users.other FROM users",
  "SELECT CASE WHEN total BETWEEN 1 AND 2 * 5 THEN 'low' ELSE CAST(total AS DECIMAL(10, 2)) END, CASE status WHEN 'paid' THEN 1 END FROM orders",
  "SELECT round(100.0 * count(DISTINCT user_id) FILTER (WHERE total > 5) / count(*), 1), group_concat(status, ', ' ORDER BY id) FROM orders",
  "SELECT max(sum(total), 0), max(id, user_id) FROM orders WHERE min(id, 5) > 0 AND strftime('%Y', placed) = '2025'",
  "SELECT 1 FROM orders WHERE (id, total) IN ((1, 2), (3, 4)) OR (id, total) > (1, 2) GROUP BY status HAVING max(sum(total), 0) > 1",
  "SELECT rank() OVER (PARTITION BY status ORDER BY sum(total) DESC), sum(sum(total)) OVER () FROM orders GROUP BY status",
  "SELECT avg(total) OVER w FROM orders WINDOW w AS (ORDER BY placed ROWS BETWEEN 2 PRECEDING AND CURRENT ROW)",
  "SELECT * FROM (users JOIN orders ON users.id = user_id) ORDER BY name COLLATE NOCASE",
  "SELECT j.value ->> '$.a', users.rowid, x'00ff' FROM users, json_each(users.zip) j",
  "SELECT name FROM sqlite_schema WHERE type = 'table'",
  "SELECT body FROM notes WHERE notes MATCH 'tea' ORDER BY rank",
  `SELECT "group", [unit price], \`say "hi"\`, "order"."say ""hi""" AS "Their ""Word""!" FROM "order" ORDER BY "their ""word""!"`,
  `SELECT 名前, 甲.名字 AS 名称, 乙."a.b" FROM "商品.表" AS 甲 JOIN [order] 乙 ON 甲."it's" = 乙."a.b" ORDER BY 名称`,
])("admits %s", (sql) => {
  sqlite.prepare(sql);
  expect(admits(grammarFor("Who in Peru spent over 20?"), sql)).toBe(true);
});

test.each([
  "SELECT * FROM customers",
  "SELECT email FROM users",
  "SELECT name FROM orders",
  "SELECT name",
  "SELECT 名 FROM [商品.表]",
  "SELECT 甲.name FROM users AS 乙",
  "SELECT users.total FROM users, orders",
  "SELECT u.total FROM users u JOIN orders o ON o.user_id = u.id",
  "SELECT users.name FROM users AS u",
  "SELECT x.name FROM users",
  "SELECT id FROM users JOIN orders ON user_id = users.id",
  "SELECT name FROM users, orders WHERE id = 1",
  "SELECT name FROM users WHERE total > 1",
  'SELECT name FROM users WHERE country = "Peru"',
  "SELECT total FROM (SELECT sum(total) AS spent FROM orders)",
  "WITH paid AS (SELECT id FROM orders) SELECT total FROM paid",
  "SELECT * FROM users u, (SELECT * FROM orders WHERE user_id = u.id)",
  "SELECT * FROM users JOIN orders USING (name)",
  "SELECT group FROM [order]",
  "SELECT name FROM users WHERE count(*) > 1",
  "SELECT count(*) AS n FROM users WHERE n > 1",
  "SELECT max(count(*)) FROM users",
  "SELECT name FROM users ORDER BY count(*)",
  "SELECT name FROM users HAVING id > 1",
  "SELECT rank() FROM users",
  "SELECT rank() OVER w FROM users",
  "SELECT year(placed) FROM orders",
  "SELECT lower(name, 1) FROM users",
  "SELECT id FROM users UNION SELECT id, total FROM orders",
  "SELECT * FROM users WHERE id IN (SELECT id, total FROM orders)",
  "SELECT * FROM users WHERE (id, 1)",
  "SELECT 1 FROM users GROUP BY id HAVING max(count(*)) > 1",
  "SELECT * FROM users LIMIT id",
  "SELECT 2 --1",
])("does not admit %s, which SQLite refuses or misreads", (sql) => {
  if (!sql.includes("--")) expect(() => sqlite.prepare(sql)).toThrow();
  expect(admits(grammarFor(), sql)).toBe(false);
});

test.each([
  "DELETE FROM users",
  "UPDATE users SET name = 'x'",
  "INSERT INTO users SELECT * FROM users",
  "WITH gone AS (SELECT 1) DELETE FROM users",
  "SELECT 1; DROP TABLE users",
  "PRAGMA user_version",
  "ATTACH 'other.db' AS other",
  "SELECT load_extension('x')",
])("does not admit %s, which is not one SELECT of data", (sql) => {
  expect(admits(grammarFor(), sql)).toBe(false);
});

test("a table's name takes only its own columns, before its FROM is written", () => {
  const start = startOf(grammarFor());
  expect(start.advance(Buffer.from("SELECT users.name"))).toBeDefined();
  expect(start.advance(Buffer.from("SELECT users.t"))).toBeUndefined();
});

test("a word that begins a likely name is spelled out beside it, so that a decoder does not take it for a bad split", () => {
  const position = startOf(grammarFor("Users by country")).advance(Buffer.from("SELECT"))?.position;
  expect([...(position?.continuations().keys() ?? [])]).toEqual(
    expect.arrayContaining([" country", " count"]),
  );
});

test("quotes, backslashes and line ends are admitted as JSON spells them", () => {
  const sql = 'SELECT "say ""hi""" AS "a\\b"\nFROM "order" ORDER BY "a\\b"';
  sqlite.prepare(sql);
  expect(admits(quoted(grammarFor()), JSON.stringify(sql))).toBe(true);
});

test("the readings of a long statement stay few", () => {
  const item = "CASE WHEN max(name, 名前) IS NOT NULL THEN true ELSE false END";
  const { position } =
    startOf(grammarFor()).advance(Buffer.from(`SELECT ${Array(5).fill(item).join(", ")}, `)) ?? {};
  // A private field, since the count is what a step costs and time is no measure in a test.
  expect(Reflect.get(position ?? {}, "readings").size).toBeLessThan(150);
});

test("admits at least 95% of Spider's gold, with its literals in single quotes and its whitespace collapsed", {
  timeout: 120_000,
}, async ({ skip }) => {
  const data = fileURLToPath(new URL("../../../shared/data", import.meta.url));
  skip(!existsSync(`${data}/spider`), "../shared/data/spider is absent");
  const { passed, total, failures } = await spiderGold(data);
  expect(passed / total, failures.join("\n")).toBeGreaterThanOrEqual(0.95);
});

test("SQLite has every function, with its fewest and its most arguments", () => {
  for (const { key, kind, min, max } of FUNCTIONS) {
    for (const count of [min, Math.min(max, min + 2)]) {
      const call = `${key}(${Array(count).fill("body").join()})${kind === "window" ? " OVER ()" : ""}`;
      expect(() => sqlite.prepare(`SELECT ${call} FROM notes`), call).not.toThrow();
    }
  }
});

test.each([
  ["Count the orders", "SELECT count(*) FROM ", "orders ", "users "],
  ["Which countries are there?", "SELECT ", "country ", "zip "],
  ["", "SELECT zip FROM ", "users ", "orders "],
  ["", "SELECT t1.total FROM orders AS ", "t1 ", "t2 "],
  ["", "SELECT * FROM users JOIN ", "orders ", "notes "],
  ["", "SELECT * FROM users JOIN orders ON users.id = orders.", "user_id ", "id "],
  ["Who lives in peru?", "SELECT * FROM users WHERE country = ", "'Peru'", "'peru'"],
  ["Who lives in Mali?", "SELECT * FROM users WHERE country = ", "'Mali'", "'Chile'"],
  ["Who lives there?", "SELECT * FROM users WHERE country = ", "'Chile'", "'Spain'"],
  ["Orders above twenty-five", "SELECT * FROM orders WHERE total > ", "25 ", "50 "],
  ["", "SELECT * FROM users", ";", " JOIN "],
])("for %j, %s leans to %s over %s", (query, before, likely, unlikely) => {
  const position = startOf(grammarFor(query)).advance(Buffer.from(before))?.position;
  const bonusOf = (text: string) => position?.advance(Buffer.from(text))?.bonus ?? Number.NaN;
  expect(bonusOf(likely)).toBeGreaterThan(bonusOf(unlikely));
  expect(bonusOf(likely) - bonusOf(unlikely)).toBeLessThanOrEqual(6);
});
