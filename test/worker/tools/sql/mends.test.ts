// Where a mend of a server's query must hold back, and where it must still act.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { withNullsLast } from "../../../../src/worker/tools/sql/general/server-mends.js";
import { DatabaseServer, hasServer } from "../../../support/database-server.js";
import { type Engine, Workspace } from "./fixture.js";

const HARBOUR = `
  CREATE TABLE boats (boat_id int, name text, built int, unpaid int, max_tonnage int, haul_of_2024 int, unlicensed_on date);
  CREATE TABLE trips (boat_id int, haul int, landed timestamp, label text);
  CREATE TABLE failed_repairs (cost int);
  CREATE TABLE crew (cr_id int, cr_country text, cr_joined_date date, is_active boolean, crew_rank int);
  CREATE TABLE "Order" ("Date" date, "Desc" text, "Total" int);
  INSERT INTO boats VALUES (7, 'Petrel', 1999, 1, 90, 1, NULL), (8, 'Skua', 2005, 0, 40, 2, NULL), (9, 'Tern', 2010, 0, 9, 3, NULL);
  INSERT INTO trips VALUES (7, 30, '2025-03-02 09:00', '2025-03-01 00:00:00'), (7, 5, '2025-03-31 09:00', ''),
    (8, 12, '2025-04-01 09:00', ''), (8, 0, '2025-04-02 09:00', '');
  INSERT INTO crew VALUES (1, 'Peru', '2025-01-01', true, 3);
  INSERT INTO "Order" VALUES ('2025-03-01', 'a', 1), ('2025-03-02', 'b', 2);`;

describe.skipIf(!hasServer("postgres"))("on PostgreSQL", () => {
  const workspace = new Workspace();
  let server: DatabaseServer;
  let engine: Engine;
  beforeAll(async () => {
    server = await DatabaseServer.start("postgres");
    engine = await workspace.open({ database: await server.create(HARBOUR) });
  });
  afterAll(async () => {
    await workspace.remove();
    await server?.stop();
  });
  const called = async (sql: string, query = "Look at the boats and trips") => {
    const reading = await (await engine.offer()).form?.read(sql, query, new AbortController().signal);
    return Object(reading?.input).sql;
  };

  test.for<[sql: string, query?: string]>([
    ["SELECT name FROM boats WHERE built / 100 = 20"],
    ["SELECT (haul - 1) / 4 + 1 FROM trips"],
    ["SELECT haul / 12 FROM trips", "How many full crates of 12 did each trip land?"],
    ["SELECT name FROM boats ORDER BY built OFFSET (SELECT count(*) / 2 FROM boats) LIMIT 1"],
    ["SELECT count(*) OVER (PARTITION BY built / 100) FROM boats"],
    ["SELECT count(*) FROM trips WHERE landed BETWEEN '2025-03-01' AND '2025-04-01'", "Trips in March"],
    ["SELECT count(*) FROM trips WHERE landed <= '2025-03-31 00:00:00'", "Trips up to March 30th"],
    [`SELECT date_trunc('month', "Date") AS date, sum("Total") FROM "Order" GROUP BY date`],
    ['SELECT "Total" FROM "Order" ORDER BY 1 desc'],
    [`SELECT count(to_json #> '{a}') FROM to_json(1)`],
  ])("the right query %s stays as it is", async ([sql, query]) => {
    expect(await called(sql, query)).toBe(sql);
  });

  test("a ranking by a key is not tried with nulls last, which would read the whole table", () => {
    const column = (name: string, isKey: boolean) => ({
      name,
      type: "INT",
      isKey,
      values: [],
      repeats: false,
    });
    const tables = [{ name: "t", columns: [column("id", true), column("n", false)] }];
    expect(withNullsLast("SELECT 1 FROM t ORDER BY n DESC, id DESC", tables)).toMatch(
      /n DESC NULLS LAST, id DESC$/,
    );
  });

  test.for([
    "SELECT paid FROM boats",
    "SELECT min_tonnage FROM boats",
    "SELECT haul_of_2023 FROM boats",
    "SELECT licensed_on FROM boats",
    "SELECT cost FROM repairs",
    "SELECT boat_id, sum(haul) FROM trips GROUP BY boat_id ORDER BY haul",
    "SELECT name FROM boats b LEFT JOIN trips t ON t.boat_id = b.boat_id WHERE boat_id IS NULL",
  ])("no guess makes %s run", async (sql) => {
    await expect(engine.sql(await called(sql))).rejects.toThrow("PostgreSQL says");
  });

  test.for<[sql: string, row: unknown[]]>([
    ["SELECT country, active, rank, cr_joind_date FROM crew", ["Peru", true, 3, "2025-01-01"]],
    ["SELECT Total, '2025-03-01'::date FROM \"Order\" order by Total", [1, "2025-03-01"]],
    ["SELECT count(*) FROM trips WHERE landed BETWEEN '2025-03-01' AND '2025-03-31'", [2]],
    ["SELECT haul / 4 FROM trips WHERE label = '2025-03-01 00:00:00'", [7.5]],
    ["SELECT count(haul > 10) FILTER (WHERE haul < 20) FROM trips", [1]],
    ["SELECT 1.0 / count(*) FILTER (WHERE haul > 99), 1.0 / -min(haul) FROM trips", [null, null]],
    ["SELECT 1.0 / sum(haul) OVER (ORDER BY haul) FROM trips ORDER BY haul", [null]],
    [
      "SELECT name, sum(haul) FROM boats b JOIN trips t ON t.boat_id = b.boat_id GROUP BY t.boat_id ORDER BY 2",
      ["Skua", 12],
    ],
  ])("%s is mended", async ([sql, row]) => {
    expect((await engine.sql(await called(sql))).rows[0]).toEqual(row);
  });
});
