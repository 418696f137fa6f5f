// SQL that someone wrote keeps its meaning, and gets a warning where the data shows that it misleads.
import Sqlite from "better-sqlite3";
import { afterAll, describe, expect, test } from "vitest";
import { repeatedRows } from "../../../../src/worker/tools/sql/checks/repeated-rows.js";
import { Database } from "../../../../src/worker/tools/sql/database.js";
import { openSqlite } from "../../../../src/worker/tools/sql/sqlite/driver.js";
import { Statement } from "../../../../src/worker/tools/sql/syntax/terms.js";
import { Workspace } from "./fixture.js";

const workspace = new Workspace();
afterAll(() => workspace.remove());
const path = workspace.create(`
  CREATE TABLE clubs (id INTEGER PRIMARY KEY, name TEXT, fee REAL, won INTEGER, played INTEGER, rent TEXT, due TEXT);
  INSERT INTO clubs VALUES
    (1, 'Örebro', 10, 2, 8, '900', '2024-05-31'), (2, 'Leeds', 40, 3, 6, '1000', '2024-05-02'), (3, 'Bern', 5, 0, 4, '85.5', '2024-01-01');
  CREATE TABLE members (id INTEGER PRIMARY KEY, club_id INTEGER REFERENCES clubs, age INTEGER, joined TEXT, seen INTEGER, paid TEXT);
  INSERT INTO members VALUES
    (1, 1, 21, '2024-05-31 18:00:00', 1717178400000, '31/05/2024'),
    (2, 1, 35, '2024-05-01 00:00:00', 1714521600000, '01/06/2024'),
    (3, 2, 47, '2024-06-02 09:15:00', 1717319700000, '15/01/2024');
  CREATE TABLE courts (club_id INTEGER, number INTEGER, lamps INTEGER, PRIMARY KEY (club_id, number)) WITHOUT ROWID;
  INSERT INTO courts VALUES (1, 1, 4), (1, 2, 4);
  CREATE TABLE towns (zip TEXT);
  INSERT INTO towns VALUES ('04109'), ('8001'), ('75001'), ('LS1 4AP');
  CREATE VIEW sizes AS SELECT club_id, count(*) AS size FROM members GROUP BY 1;
  CREATE VIEW swiss AS SELECT id FROM clubs WHERE name = "Bern";
  CREATE VIEW swiss_ids AS SELECT id FROM swiss;
`);
const engine = await workspace.open({
  database: path,
  queries: {
    cheapest: { description: "Cheap clubs", sql: "SELECT id FROM clubs WHERE rent < :rent ORDER BY rent" },
  },
});
const plain = new Sqlite(path, { readonly: true });
afterAll(() => plain.close());

const JOINED = "clubs c JOIN members m ON m.club_id = c.id";

test.each([
  [
    "SELECT id FROM members WHERE joined BETWEEN '2024-05-01' AND '2024-05-31'",
    /time of day.*date\(joined\)/,
  ],
  ["SELECT id FROM members WHERE joined = '2024-05-31'", "time of day"],
  ["SELECT id FROM members WHERE '2024-05-31' < joined", "time of day"],
  ["SELECT id FROM members WHERE joined NOT IN ('2024-05-31')", "time of day"],
  ["SELECT id FROM members WHERE joined <= date('2024-06-01', '-1 day')", "time of day"],
  ["SELECT id FROM members WHERE datetime(seen / 1000, 'unixepoch') <= '2024-05-31'", "time of day"],
  [`SELECT m.id FROM ${JOINED} WHERE joined = date(due)`, "time of day"],
  [`SELECT m.id FROM ${JOINED} WHERE m.joined <= c.due`, "time of day"],
  ["SELECT id FROM members WHERE joined >= '2024-05-31T10:00:00'", "julianday(joined)"],
  ["SELECT id FROM members WHERE joined <= '2024-05'", "substr(joined, 1, 7)"],
  ["SELECT id FROM members WHERE seen >= '2024-05-15'", "date(seen / 1000, 'unixepoch')"],
  ["SELECT date(seen, 'unixepoch') FROM members", "in milliseconds"],
  ["SELECT strftime('%Y', paid) FROM members", "YYYY-MM-DD"],
  ["SELECT id FROM members WHERE paid > '2024-05-15'", "YYYY-MM-DD"],
  ["SELECT id FROM members ORDER BY paid", "YYYY-MM-DD"],
  ["SELECT id FROM members WHERE age > '2024-05-15'", "neither Unix times nor Julian days"],
  ["SELECT id FROM clubs WHERE rent < 950", "CAST(rent AS REAL)"],
  ["SELECT id, rent AS cost FROM clubs ORDER BY cost DESC LIMIT 1", "numbers as text"],
  ["SELECT rank() OVER (ORDER BY rent), id FROM clubs", "numbers as text"],
  ["SELECT name, max(rent) FROM clubs", "numbers as text"],
  ["SELECT id FROM clubs WHERE rent > (SELECT avg(rent) FROM clubs)", "numbers as text"],
  ["SELECT club_id FROM sizes WHERE size > '1'", "Leave out the quotes"],
  ["SELECT club_id FROM members GROUP BY 1 HAVING count(*) > '1'", "Leave out the quotes"],
  ["SELECT id FROM members WHERE strftime('%Y', joined) = 2024", "is text and 2024 is a number"],
  ["SELECT won / played * 100 FROM clubs", "won * 1.0 / played"],
  ["SELECT 100 * sum(won) / sum(played) FROM clubs", "divides whole numbers"],
  ["SELECT round(sum(age) / count(*), 1) FROM members", "divides whole numbers"],
  ["SELECT id FROM clubs WHERE won / played > 0.3", "divides whole numbers"],
  ["SELECT id FROM clubs WHERE name LIKE 'öre%'", "A to Z only"],
  ["SELECT id FROM clubs WHERE lower(name) = 'örebro'", "A to Z only"],
  ["SELECT lower(name) FROM clubs", "A to Z only"],
  [`SELECT sum(c.fee) FROM ${JOINED}`, "repeats rows of clubs, so sum(c.fee)"],
  [`SELECT avg(fee) FROM ${JOINED}`, "repeats rows of clubs"],
  [`SELECT due, count(c.id) FROM ${JOINED} GROUP BY due`, "count(DISTINCT"],
  ["SELECT sum(won) / 2 FROM clubs WHERE id % 2 = 0", "divides whole numbers"],
  [`SELECT count(c.id) FROM ${JOINED}`, "count(DISTINCT"],
  [`SELECT name FROM ${JOINED} GROUP BY 1 HAVING sum(fee) > 15`, "repeats rows of clubs"],
  ["SELECT sum(lamps) FROM courts JOIN members USING (club_id)", "repeats rows of courts"],
  ["SELECT sum(size) FROM sizes s, courts k WHERE k.club_id = s.club_id", "repeats rows of sizes"],
  [
    "WITH f AS (SELECT id, fee FROM clubs) SELECT sum(fee) FROM f JOIN members ON club_id = f.id",
    "repeats rows of f",
  ],
  [`SELECT count(*) FROM ${JOINED} JOIN courts k ON k.club_id = c.id`, "every table"],
  [`WITH j AS (SELECT fee AS paid, age FROM ${JOINED}) SELECT sum(paid) FROM j`, "repeats rows of clubs"],
  [`SELECT avg(j.fee) FROM (SELECT * FROM ${JOINED}) j`, "repeats rows of clubs"],
])("%s is warned of", async (sql, warning) => {
  const { rows, warnings } = await engine.sql(sql);
  expect(warnings).toEqual([
    typeof warning === "string" ? expect.stringContaining(warning) : expect.stringMatching(warning),
  ]);
  expect(rows).toEqual(plain.prepare(sql).raw().all());
});

test.each([
  "SELECT id FROM members WHERE joined >= '2024-05-01' AND joined < '2024-06-01'",
  "SELECT id FROM members WHERE joined <= '2024-05-20'",
  "SELECT id FROM members WHERE date(joined) = '2024-05-31'",
  "SELECT id FROM members WHERE joined <= '2024-05-31 23:59:59' ORDER BY joined",
  "SELECT id FROM members WHERE date(seen / 1000, 'unixepoch') = '2024-05-31' AND seen > 1700000000000",
  "SELECT id FROM clubs WHERE due <= '2024-05-31' AND id = '1' AND rent = '900'",
  "SELECT id FROM clubs WHERE CAST(rent AS REAL) < 950 ORDER BY rent + 0",
  "SELECT id FROM members WHERE strftime('%Y', joined) = '2024'",
  "SELECT won * 1.0 / played, fee / played, played / 2, CAST(won / played AS INTEGER) FROM clubs",
  "SELECT zip FROM towns ORDER BY zip",
  "SELECT age / 10 * 10, (age / 5) * 5 FROM members",
  "SELECT age / 10, count(*) FROM members GROUP BY age / 10",
  "SELECT age / 12, age % 12 FROM members",
  "SELECT id FROM clubs WHERE name LIKE 'Öre%' OR name = 'örebro'",
  `SELECT sum(age), avg(age), count(*), count(DISTINCT c.id), max(fee), sum(fee * age) FROM ${JOINED}`,
  `SELECT sum(fee) FROM ${JOINED} WHERE age > 30`,
  `SELECT age, sum(fee) FROM ${JOINED} GROUP BY age`,
  `SELECT name, count(c.id), avg(fee) FROM ${JOINED} GROUP BY c.id`,
  `SELECT sum(CASE WHEN fee > 5 THEN 1 ELSE 0 END) FROM ${JOINED}`,
  "SELECT sum(fee) FROM clubs JOIN sizes ON club_id = id",
  `WITH j AS (SELECT fee, age FROM ${JOINED}) SELECT sum(age) FROM j`,
  `WITH j AS (SELECT fee, age FROM ${JOINED}) SELECT sum(fee) FROM j WHERE age > 30`,
  `SELECT sum(fee) FROM (SELECT DISTINCT c.id, fee FROM ${JOINED})`,
  `SELECT sum(fee) FROM (SELECT fee FROM ${JOINED} GROUP BY c.id)`,
])("%s is not", async (sql) => {
  expect((await engine.sql(sql)).warnings).toEqual([]);
});

test("the structured form warns of a join that repeats what it sums", async () => {
  const aggregations = [{ function: "sum", column: "clubs.fee" }];
  const answer = await engine.call("sql_engine", {
    table: "clubs",
    columns: [],
    joins: [{ table: "members" }],
    aggregations,
  });
  expect(answer.warnings).toEqual([expect.stringContaining("The join repeats rows of clubs")]);
});

test("a named query's parameter is compared rightly, and the rest of its SQL is warned of", async () => {
  expect(await engine.call("cheapest", { rent: 5000 })).toMatchObject({
    rows: [[2], [3], [1]],
    warnings: [expect.stringContaining("rent holds numbers as text")],
  });
});

test("where a query is too slow to run again, the joined columns tell whether rows repeat", async () => {
  const driver = await openSqlite(path, { maxProcesses: 1, maxMemoryBytes: 2 ** 29 });
  const database = new Database(driver, { timeoutMs: 10_000 });
  const catalog = await driver.readCatalog(database.inspect).finally(() => database.close());
  const facts = { identity: () => "1", repeats: async ({ name }: { name: string }) => name === "club_id" };
  const likely = (sql: string) =>
    Promise.all(
      repeatedRows(new Statement(sql, catalog, "SQLite"), facts.repeats).map((each) => each.isLikely?.()),
    );
  expect(await likely(`SELECT sum(fee), sum(age), count(*) FROM ${JOINED}`)).toEqual([true, false, false]);
  expect(await likely("SELECT sum(age), count(*) FROM members JOIN courts USING (club_id)")).toEqual([
    true,
    true,
  ]);
});

test("a chain of common tables that each use the last twice is read at once", async () => {
  const links = Array.from(
    { length: 40 },
    (_, index) => `t${index + 1} AS MATERIALIZED (SELECT n - n AS n FROM t${index})`,
  );
  const sql = `WITH t0 AS (SELECT won AS n FROM clubs), ${links} SELECT count(*) FROM t40 WHERE n = 0`;
  expect((await engine.sql(sql)).rows).toEqual([[3]]);
});

describe("a view with text in double quotes", () => {
  const cure = /The view swiss cannot be read. It has "Bern" in double quotes.*'Bern' in single quotes/;

  test.each([
    { sql: "SELECT * FROM Swiss" },
    { table: "swiss", columns: ["id"] },
    { table: "clubs", columns: [], joins: [{ table: "swiss" }] },
  ])("is named with the cure for %j", (input) => expect(engine.rows(input)).rejects.toThrow(cure));

  test("is named when another view or a named query uses it", async () => {
    await expect(engine.sql("SELECT * FROM swiss_ids")).rejects.toThrow("The view swiss, which it uses");
    const queries = { all: { description: "All", sql: "SELECT * FROM swiss" } };
    await expect(workspace.open({ database: path, queries })).rejects.toThrow(cure);
  });
});
