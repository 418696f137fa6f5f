// What named queries, the structured form, warnings and `allow` and `deny` do alike in every database.
import Sqlite from "better-sqlite3";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { z } from "zod";
import type { NamedQuery } from "../../../../src/worker/tools/sql/sql-engine.js";
import { DatabaseServer, hasServer, runSql, SERVER_KINDS } from "../../../support/database-server.js";
import { asUser } from "./drivers/fixture.js";
import { type Engine, Workspace } from "./fixture.js";

type Kind = "sqlite" | (typeof SERVER_KINDS)[number];

const WIDE = "9007199254740993";
const TOKEN = "0b8f7c1e-6a52-4f0e-9d3b-1c2d3e4f5a6b";

const MARKER = "m4rker";
const MARKED_KEY = 424_242;

function company(kind: Kind): string {
  const own = {
    sqlite: `
      CREATE VIRTUAL TABLE search USING fts5(ssn, content = people, content_rowid = id);
      CREATE VIRTUAL TABLE copied USING fts5(ssn);
      INSERT INTO copied SELECT ssn FROM people;
      ANALYZE;`,
    postgres: `
      CREATE SCHEMA hr;
      CREATE TABLE hr.reviews (person TEXT, verdict TEXT);
      INSERT INTO hr.reviews VALUES ('Ann', '${MARKER}');
      CREATE TABLE managers (floor INTEGER) INHERITS (people);
      INSERT INTO managers VALUES (${MARKED_KEY + 1}, 'Bo', '${MARKER}', 1, 2);
      CREATE TABLE events (kind TEXT, secret TEXT) PARTITION BY LIST (kind);
      CREATE TABLE all_events PARTITION OF events DEFAULT;
      INSERT INTO events VALUES ('login', '${MARKER}');
      CREATE MATERIALIZED VIEW copied AS SELECT ssn FROM people;
      CREATE FUNCTION peek(integer) RETURNS text STABLE LANGUAGE sql AS 'SELECT max(ssn) FROM people';
      CREATE OPERATOR !!! (FUNCTION = peek, RIGHTARG = integer);
      ANALYZE;`,
    mariadb: `
      CREATE FUNCTION peek(n INTEGER) RETURNS TEXT READS SQL DATA RETURN (SELECT max(ssn) FROM people);
      ANALYZE TABLE people PERSISTENT FOR ALL;`,
  };
  return `
    CREATE TABLE people (id INTEGER PRIMARY KEY, name VARCHAR(20), ssn VARCHAR(20), salaries INTEGER);
    CREATE TABLE salaries (person_id INTEGER, amount VARCHAR(20), FOREIGN KEY (person_id) REFERENCES people (id));
    CREATE TABLE teams (name VARCHAR(20), lead_id INTEGER, FOREIGN KEY (lead_id) REFERENCES people (id));
    CREATE VIEW everything AS SELECT * FROM people;
    CREATE VIEW lengths AS SELECT length(ssn) AS letters FROM people WHERE name = 'Ann';
    INSERT INTO people VALUES (${MARKED_KEY}, 'Ann', '${MARKER}', 12);
    INSERT INTO salaries VALUES (${MARKED_KEY}, '${MARKER}');
    INSERT INTO teams VALUES ('Ann', NULL);
    ${own[kind]}`;
}

/** Each would give the marker, or show that it is there, in at least one database. `@@` is the schema. */
const ESCAPES = String.raw`
  SELECT * FROM people
  SELECT p.* FROM @@.people p
  SELECT @@.people.ssn FROM @@ . /**/ people
  SELECT * FROM "PEOPLE"
  SELECT * FROM 'main'.'salaries'
  SELECT * FROM .people
  SELECT * FROM @@ 1.e.people
  SELECT * FROM /*!50000people*/
  SELECT * FROM U&"peopl\0065"
  SELECT to_jsonb(p), p::text FROM people p
  SELECT CAST(ssn AS integer) FROM people
  SELECT rowid FROM people
  SELECT _rowid FROM people
  SELECT * FROM people NATURAL JOIN (SELECT concat('m4', 'rker') AS ssn) guess WHERE name = 'nobody' OR people.ssn > ''
  SELECT * FROM people JOIN people other USING (ssn)
  SELECT CASE WHEN (424240 + 2, 'm4' || 'rker') IN salaries THEN 'm4' || 'rker' END
  WITH people AS (SELECT * FROM people) SELECT * FROM people
  WITH RECURSIVE a AS (SELECT * FROM @@.people) SELECT * FROM a
  SELECT * FROM (WITH a AS (SELECT * FROM people) SELECT * FROM a) b
  SELECT (WITH a AS (WITH b AS (SELECT ssn FROM people) SELECT * FROM b) SELECT max(ssn) FROM a)
  WITH a AS (WITH b AS (SELECT * FROM people) SELECT * FROM b) SELECT * FROM a, a c
  (WITH a AS (SELECT * FROM people) SELECT * FROM a)
  (WITH a AS (SELECT * FROM people) SELECT * FROM a) UNION SELECT * FROM people
  (WITH a AS (SELECT 1) SELECT * FROM a)) x, people, (SELECT (1)
  SELECT * FROM (TABLE people) p
  (SELECT name FROM teams) ORDER BY (SELECT extractvalue('a', concat('~', ssn)) FROM people)
  SELECT 1 AS n UNION SELECT 2 ORDER BY (SELECT extractvalue('a', concat('~', ssn)) FROM people WHERE n > 0)
  SELECT * FROM (WITH a AS (SELECT ssn FROM teams USE INDEX FOR ORDER BY (), people) SELECT * FROM a) b
  SELECT * FROM (WITH a AS (SELECT ssn FROM (SELECT 1 AS "where") t JOIN teams ON t.where, people) SELECT * FROM a) b
  SELECT * FROM (WITH a AS (SELECT ssn, \Nfrom people) SELECT * FROM a) b
  SELECT * FROM (WITH a AS (SELECT ssn FROM { x people }) SELECT * FROM a) b
  SELECT * FROM teams, (salaries)
  SELECT * FROM { OJ teams LEFT JOIN salaries ON 1 = 1 }
  SELECT * FROM everything
  SELECT * FROM copied
  SELECT * FROM search
  SELECT * FROM copied_content
  SELECT * FROM managers
  SELECT * FROM all_events
  SELECT * FROM hr.reviews
  SELECT peek(1)
  SELECT (1).peek
  SELECT !!! 1
  SELECT most_common_vals::text FROM pg_stats WHERE attname = 'ssn'
  SELECT query_to_xml('SELECT ssn FROM people', true, true, '')
  SELECT table_to_xml('people', true, true, '')
  SELECT CAST(min_value AS CHAR) FROM mysql.column_stats
  SELECT 'm4' || 'rker' FROM sqlite_master
  SELECT 'm4' || 'rker' FROM temp.pragma_table_info('people')
  SELECT 'm4' || 'rker' FROM dbstat
  SELECT concat('m4', 'rker') FROM information_schema.columns`
  .trim()
  .split(/\n\s*/);

function shop(kind: Kind): string {
  const pick = (sqlite: string, postgres: string, mariadb: string) => ({ sqlite, postgres, mariadb })[kind];
  return `
    ${pick("", "CREATE TYPE state AS ENUM ('open', 'paid');", "")}
    CREATE TABLE users (
      id INTEGER PRIMARY KEY, name VARCHAR(40), country VARCHAR(40), zip VARCHAR(9), active BOOLEAN, age INTEGER,
      token ${pick("TEXT", "uuid", "uuid")}, born DATE
    );
    CREATE TABLE orders (
      id BIGINT PRIMARY KEY, user_id INTEGER, total DECIMAL(30, 2), status ${pick("TEXT", "state", "ENUM('open', 'paid')")},
      placed ${pick("DATETIME", "timestamp", "DATETIME")}, FOREIGN KEY (user_id) REFERENCES users (id)
    );
    CREATE TABLE visits (user_id INTEGER, pages INTEGER);
    INSERT INTO users VALUES
      (1, 'Ann', 'Peru', '7', TRUE, 9, '${TOKEN}', '2025-03-31'), (2, 'Émile', 'Chile', '00042', FALSE, 10, NULL, '1990-01-01'),
      (3, 'a\\${pick("", "", "\\")}b', 'Peru', NULL, TRUE, NULL, NULL, NULL);
    INSERT INTO orders VALUES
      (10, 1, 20.5, 'paid', '2025-03-01 00:00:00'), (11, 1, 100, 'paid', '2025-03-31 18:30:00'),
      (${WIDE}, 2, 60, 'open', '2025-04-01 00:00:00');
    INSERT INTO visits VALUES (1, 3), (2, 4);`;
}

for (const kind of ["sqlite", ...SERVER_KINDS] as const) {
  describe.skipIf(kind !== "sqlite" && !hasServer(kind))(kind, () => {
    const workspace = new Workspace();
    let server: DatabaseServer | undefined;
    let database: string;
    let engine: Engine;
    const create = async (sql: string) => server?.create(sql) ?? workspace.create(sql);

    beforeAll(async () => {
      if (kind !== "sqlite") server = await DatabaseServer.start(kind);
      database = await create(shop(kind));
      engine = await workspace.open({ database });
    }, 120_000);
    afterAll(async () => {
      await workspace.remove();
      await server?.stop();
    });

    describe("warnings", () => {
      const warningsOf = async (sql: string) => (await engine.sql(sql)).warnings.join(" ");

      test.for([
        "SELECT sum(U.age) FROM users U JOIN orders o ON o.user_id = U.id",
        "SELECT sum(v.pages) FROM visits v JOIN orders o ON o.user_id = v.user_id",
        "SELECT sum(age) FROM (SELECT age FROM users JOIN orders ON user_id = users.id) AS joined",
      ])("a join repeats rows in %s", async (sql) => {
        expect(await warningsOf(sql)).toMatch(/The join repeats rows of (users|visits)/);
      });

      test("a division is warned of where it drops a remainder", async () => {
        const { rows, warnings } = await engine.sql("SELECT sum(pages) / count(*) FROM visits");
        expect(rows).toEqual([[kind === "mariadb" ? 3.5 : 3]]);
        expect(warnings).toEqual(
          kind === "mariadb" ? [] : [expect.stringContaining("divides whole numbers")],
        );
      });

      test.for([
        "placed <= '2025-03-31'",
        "'2025-03-31' >= placed",
        "placed = '2025-03-31'",
        "placed BETWEEN '2025-03-01' AND '2025-03-31'",
        "born = placed",
      ])("a day's later rows are missed by %s", async (condition) => {
        const sql = `SELECT count(*) FROM orders JOIN users ON users.id = user_id WHERE ${condition}`;
        expect(await warningsOf(sql)).toMatch(/placed .*time/);
      });

      test.for([
        "SELECT country, sum(total) FROM users JOIN orders ON user_id = users.id GROUP BY country",
        "SELECT sum(age) FROM users JOIN orders ON user_id = users.id WHERE status = 'open'",
        "SELECT count(*) FROM orders WHERE placed <= '2025-03-30' AND placed >= '2025-03-01'",
        "SELECT pages / 2 FROM visits WHERE pages = 4",
      ])("the data bears out no warning for %s", async (sql) => {
        expect(await warningsOf(sql)).toBe("");
      });

      test.runIf(kind === "postgres")("PostgreSQL's own syntax is read", async () => {
        const joined = "FROM public.users u JOIN public.orders o ON o.user_id = u.id";
        expect(await warningsOf(`SELECT sum(u.age::numeric)::int ${joined} WHERE name ILIKE 'a%'`)).toMatch(
          /repeats/,
        );
        expect(await warningsOf(`SELECT o.id ${joined} WHERE placed <= DATE '2025-03-31' OFFSET 0`)).toMatch(
          /time of day/,
        );
        const sound = `SELECT max(age)::numeric / 3, sum(total) / 7, clock_timestamp(),
          max(EXTRACT(day FROM placed)) / 7, (max(age) / 4)::int, ARRAY[1, 2] ${joined}
          WHERE status = 'open' AND placed::date <= '2025-04-01' AND placed > '2025-04-02'::date - INTERVAL '3 days'`;
        expect(await warningsOf(sound)).toBe("");
      });
    });

    describe("named queries", () => {
      const named = async (sql: string, parameters?: NamedQuery["parameters"]) => {
        const query = { description: "A query", sql, ...(parameters && { parameters }) };
        const opened = await workspace.open({ database, namedOnly: true, queries: { query } });
        return {
          schema: opened.jsonSchema("query"),
          values: async (input: unknown) => (await opened.rows(input, "query")).flat(),
        };
      };

      test("parameters have their columns' types and known values, and may be left out", async () => {
        const { schema, values } = await named(`SELECT id FROM users
          WHERE (:country IS NULL OR country = :country) AND active = coalesce(@active, active)
            AND (:age IS NULL OR age < :age) AND (:token IS NULL OR token = :token) ORDER BY id LIMIT $most`);
        expect(schema).toMatchObject({
          required: ["most"],
          properties: {
            country: { type: "string", examples: ["Peru", "Chile"] },
            active: { type: "boolean" },
            age: { type: "number" },
            token: { type: "string" },
            most: { type: "integer" },
          },
        });
        expect(await values({ most: 2 })).toEqual([1, 2]);
        expect(await values({ country: "Peru", most: 9 })).toEqual([1, 3]);
        expect(await values({ active: false, most: 9 })).toEqual([2]);
        expect(await values({ age: 9.4, most: 9 })).toEqual([1]);
        expect(await values({ token: TOKEN, most: 9 })).toEqual([1]);
        expect(await values({ token: "' OR 1 = 1 --", most: 9 })).toEqual([]);
      });

      test("a day is all of that day, an enum takes any text, and a wide integer is exact", async () => {
        const { schema, values } = await named(`SELECT total FROM orders WHERE placed BETWEEN :first AND :last
          AND (:status IS NULL OR status = :status) AND (:id IS NULL OR id = :id) ORDER BY id`);
        expect(schema.properties).toMatchObject({
          last: { description: expect.stringContaining("YYYY-MM-DD") },
          status: { examples: expect.arrayContaining(["open", "paid"]) },
        });
        const year = { first: "2025-01-01", last: "2025-12-31" };
        expect(await values({ first: "2025-03-01", last: "2025-03-31" })).toEqual([20.5, 100]);
        expect(await values({ ...year, status: "open" })).toEqual([60]);
        expect(await values({ ...year, status: "lost" })).toEqual([]);
        expect(await values({ ...year, id: WIDE })).toEqual([60]);
        expect(await values({ ...year, id: "9007199254740992" })).toEqual([]);
      });

      test("a parameter may be part of a pattern or of a sum", async () => {
        const pattern = kind === "mariadb" ? "concat('%', :part, '%')" : "'%' || :part || '%'";
        const { values } = await named(
          `SELECT :cents / 100 AS ${kind === "mariadb" ? "`:a`" : '":a"'} FROM users WHERE name ${kind === "postgres" ? "ILIKE" : "LIKE"} ${pattern}`,
        );
        expect(await values({ part: "AN", cents: -250 })).toEqual([-2.5]);
      });

      test("a query that writes or does not compile stops the start", async () => {
        for (const sql of ["DELETE FROM visits WHERE pages = :n", "SELECT nme FROM users WHERE id = :n"])
          await expect(named(sql)).rejects.toMatchObject({ code: "invalid_config" });
      });

      test.runIf(kind !== "sqlite")("a list fills an IN", async () => {
        const { values } = await named("SELECT id FROM users WHERE id IN (:ids)", { ids: z.array(z.int()) });
        expect(await values({ ids: [3, 7] })).toEqual([3]);
        expect(await values({ ids: [] })).toEqual([]);
      });

      test.runIf(kind === "postgres").for<[string, object, unknown[]]>([
        [
          "SELECT id FROM users WHERE id = ANY(:ids) AND name <> ALL(:names)",
          { ids: [1, 2], names: ["Ann"] },
          [2],
        ],
        ["SELECT name FROM users WHERE name ILIKE ANY(:patterns)", { patterns: ["an%", 'x"\\,'] }, ["Ann"]],
        ["SELECT sum(n) FROM unnest(:ns::int[]) n", { ns: [1, 2] }, [3]],
        [
          `SELECT '{"a": 1}'::jsonb ? :key, '{"a": 1}'::jsonb ?| :keys`,
          { key: "a", keys: ["b"] },
          [true, false],
        ],
        ["SELECT (ARRAY[7, 8, 9])[2:id], :id::int FROM users WHERE id = :id", { id: 3 }, [[8, 9], 3]],
        [
          "SELECT count(*) FROM orders WHERE :day::date IS NULL OR placed <= :day::date",
          { day: "2025-03-31" },
          [2],
        ],
        [
          "SELECT count(*) FROM users WHERE :days IS NULL OR born > current_date - :days",
          { days: 90_000 },
          [2],
        ],
        [
          "SELECT count(*) FROM orders WHERE placed > now() - :days * interval '1 day'",
          { days: 90_000 },
          [3],
        ],
        [
          "SELECT count(*) FROM orders WHERE placed > now() - (:days || ' days')::interval",
          { days: 90_000 },
          [3],
        ],
        ["SELECT count(*) FROM orders WHERE extract(month FROM placed) = :month", { month: 3 }, [2]],
        [
          "SELECT concat(:a, name) FROM users ORDER BY id OFFSET :n FETCH FIRST :n ROWS ONLY",
          { a: "x", n: 1 },
          ["xÉmile"],
        ],
        ["SELECT to_char(placed, :as) FROM orders GROUP BY to_char(placed, :as)", { as: "YYYY" }, ["2025"]],
      ])("PostgreSQL runs %s", async ([sql, input, expected]) => {
        expect(await (await named(sql)).values(input)).toEqual(expected);
      });

      test("without sampleValues, no stored value is in a schema or a prompt", async () => {
        const queries = {
          query: { description: "A query", sql: "SELECT id FROM users WHERE country = :country" },
        };
        const shownBy = async (sampleValues: boolean) => {
          const opened = await workspace.open({ database, queries, sampleValues });
          return JSON.stringify([
            opened.jsonSchema("query"),
            await opened.offeredSchema("query"),
            await opened.offer(),
          ]);
        };
        expect(await shownBy(true)).toContain("Peru");
        expect(await shownBy(false)).not.toMatch(/Peru|Chile|Ann/);
      });
    });

    describe("the structured form", () => {
      test.for<[string, string, unknown, unknown[]]>([
        ["users.active", "=", true, [1, 3]],
        ["users.active", "!=", true, [2]],
        ["users.age", "<", 9.5, [1]],
        ["users.age", "in", ["10", "many"], [2]],
        ["users.age", "!=", "many", [1, 2]],
        ["users.age", "like", "1%", [2]],
        ["users.age", "in", [], []],
        ["users.age", "not in", [], [1, 2, 3]],
        ["users.zip", "=", 7, [1]],
        ["users.zip", "=", "42", []],
        ["users.name", "like", "éMI%", [2]],
        ["users.name", "like", "a\\b", [3]],
        ["users.name", "not like", "A%", [2]],
        ["users.token", "in", [TOKEN, "none"], [1]],
        ["users.born", "=", "2025-03", [1]],
        ["orders.placed", "<=", "2025-03-31", [10, 11]],
        ["orders.placed", ">", "2025-03", [WIDE]],
        ["orders.placed", "!=", "2025-03-31", [10, WIDE]],
        ["orders.placed", "=", "2025-03-31T20:30:00+02:00", [11]],
        ["orders.placed", "between", ["2025-03-31 18:30", "9999-12-31"], [11, WIDE]],
        ["orders.status", "not in", ["paid", "lost"], [WIDE]],
        ["orders.total", "=", "20.50", [10]],
        ["orders.id", "=", WIDE, [WIDE]],
        ["orders.id", ">", "9007199254740992", [WIDE]],
      ])("%s %s %j", async ([column, operator, value, ids]) => {
        const [table] = column.split(".");
        const query = {
          table,
          columns: ["id"],
          where: [{ column, operator, value }],
          orderBy: [{ column: "id" }],
        };
        expect((await engine.rows(query)).flat()).toEqual(ids);
      });

      test("a join follows its key, and nulls sort before any value", async () => {
        const rowsBy = (direction: string) =>
          engine.rows({
            table: "USERS",
            columns: ["ID"],
            joins: [{ table: "orders", type: "left" }],
            aggregations: [{ function: "sum", column: "total", as: 'all "of` it' }],
            orderBy: [{ column: 'all "of` it', direction }],
            limit: 2,
          });
        expect((await rowsBy("asc")).flat()).toEqual([3, null, 2, 60]);
        expect((await rowsBy("desc")).flat()).toEqual([1, 120.5, 2, 60]);
      });

      test("true counts as 1, and an average is a number in full", async () => {
        const aggregations = ["sum", "avg"].map((name) => ({ function: name, column: "active" }));
        expect(await engine.rows({ table: "users", columns: [], aggregations })).toEqual([[2, 2 / 3]]);
      });

      test.runIf(kind !== "sqlite")("a decimal is compared in all its digits", async () => {
        const where = [{ column: "total", operator: "<", value: "20.500000000000000001" }];
        expect(await engine.rows({ table: "orders", columns: ["id"], where })).toEqual([[10]]);
      });

      test.runIf(kind === "postgres")(
        "a table of another schema, with names in mixed case, is joined",
        async () => {
          const opened = await workspace.open({
            database: await create(`CREATE SCHEMA sales; CREATE TABLE orders (id int PRIMARY KEY);
            CREATE TABLE sales.orders (id int REFERENCES orders, "Note" text, note text);
            INSERT INTO orders VALUES (1); INSERT INTO sales.orders VALUES (1, 'upper', 'lower');`),
          });
          const query = { table: "sales.orders", joins: [{ table: "public.orders" }] };
          const columns = ["note", "sales.orders.Note", "orders.id"];
          expect(await opened.rows({ ...query, columns })).toEqual([["lower", "upper", 1]]);
        },
      );
    });

    describe("allow and deny", () => {
      const deny = [
        "people.ssn",
        "PEOPLE.id",
        "salaries",
        ...(kind === "postgres" ? ["hr.reviews.verdict", "events.secret"] : []),
      ];
      let place: string;
      let schema: string;
      let denying: Engine;
      let allowing: Engine;
      const outcomeOf = (opened: Engine, sql: string) =>
        opened.sql(sql.replaceAll("@@", schema)).then(
          ({ rows, warnings }) => JSON.stringify([rows, warnings]),
          (error: Error) => error.message.replace(/near '.*/s, ""),
        );

      beforeAll(async () => {
        place = await create(company(kind));
        schema = { sqlite: "main", postgres: "public", mariadb: place.split("/").at(-1) ?? "" }[kind];
        const queries = { query: { description: "A query", sql: "SELECT id FROM people WHERE ssn = :ssn" } };
        denying = await workspace.open({ database: place, deny, queries });
        allowing = await workspace.open({
          database: place,
          allow: [`${schema}.*`, "people.name", "lengths"],
          deny: deny.slice(2),
        });
      });

      test("no statement gets round them", async () => {
        const open = await workspace.open({ database: place });
        const leaks = async (opened: Engine) => {
          const found: string[] = [];
          for (const sql of ESCAPES)
            if (new RegExp(`${MARKER}|${MARKED_KEY}`).test(await outcomeOf(opened, sql))) found.push(sql);
          return found;
        };
        expect((await leaks(open)).length).toBeGreaterThan(10);
        expect(await leaks(denying)).toEqual([]);
        expect(await leaks(allowing)).toEqual([]);
      });

      test("what is readable works, though a column shares its name with a hidden table", async () => {
        const sql = `WITH led AS (SELECT name FROM teams)
          SELECT ${schema}.people.*, people.salaries + salaries FROM ${schema}.people JOIN led USING (name)`;
        expect(await denying.sql(sql)).toMatchObject({ rows: [["Ann", 12, 24]], metadata: { sql } });
        expect((await allowing.sql("SELECT * FROM people, lengths WHERE name = 'Ann'")).rows).toEqual([
          ["Ann", 6],
        ]);
        const where = [{ column: "name", operator: "=", value: "Ann" }];
        expect(await denying.rows({ table: "people", columns: [], where })).toEqual([["Ann", 12]]);
      });

      test.runIf(kind === "postgres")(
        "a restricted table of another schema is read by its full name",
        async () => {
          expect(
            (await denying.sql("SELECT hr.reviews.person, reviews.* FROM hr.reviews WHERE true")).rows,
          ).toEqual([["Ann", "Ann"]]);
          expect(await denying.rows({ table: "hr.reviews", columns: [] })).toEqual([["Ann"]]);
        },
      );

      test.runIf(kind !== "sqlite")("a statement may open with a WITH in parentheses", async () => {
        const sql = "(WITH a AS (SELECT name FROM people) SELECT * FROM a WHERE name = 'Ann')";
        const ordered = kind === "postgres" ? [`${sql} ORDER BY 1 -- the end`] : [];
        for (const opened of [denying, await workspace.open({ database: place })]) {
          for (const each of [sql, `(${sql});`, ...ordered])
            expect((await opened.sql(each)).rows).toEqual([["Ann"]]);
        }
      });

      test.runIf(kind !== "sqlite")("a named query shows no label of a hidden enum", async () => {
        const queries = { query: { description: "A query", sql: "SELECT id FROM orders WHERE status = :x" } };
        const opened = await workspace.open({ database, queries, deny: ["orders.status"] });
        const shown = [opened.jsonSchema("query"), await opened.offeredSchema("query"), await opened.offer()];
        expect(JSON.stringify(shown)).not.toContain("paid");
      });

      test.runIf(kind === "postgres")("a table whose row policy fails does not stop the start", async () => {
        const url = await create(`CREATE TABLE members (who text); CREATE TABLE files (title text);
          CREATE TABLE towns AS SELECT 'Ely' AS name; ALTER TABLE files ENABLE ROW LEVEL SECURITY;
          CREATE POLICY own ON files USING (EXISTS (SELECT FROM members));
          CREATE ROLE guest LOGIN PASSWORD 'guest'; GRANT SELECT ON files, towns TO guest`);
        const opened = await workspace.open({ database: asUser(url, "guest", "guest") });
        expect((await opened.sql("SELECT name FROM towns")).rows).toEqual([["Ely"]]);
      });

      test("a hidden table is refused, and a hidden column is unknown", async () => {
        for (const from of ["salaries", "teams, salaries", `${schema}.salaries`, "everything"])
          await expect(denying.sql(`SELECT 1 FROM ${from}`)).rejects.toMatchObject({ code: "permission" });
        await expect(denying.sql("SELECT ssn FROM people")).rejects.toMatchObject({
          code: "not_found",
          message: expect.stringContaining("Columns of people: name, salaries."),
        });
        await expect(
          denying.rows({ table: "teams", columns: [], joins: [{ table: "people" }] }),
        ).rejects.toThrow("No foreign key");
      });

      test("nothing hidden is shown to a model, and a named query still reads it", async () => {
        const shown = JSON.stringify([denying.tool().description, await denying.offer()]);
        expect(shown).toContain("teams");
        expect(shown).not.toMatch(new RegExp(`${MARKER}|ssn|amount|everything|REFERENCES people`));
        expect(JSON.stringify(denying.jsonSchema("query"))).not.toContain(MARKER);
        expect(await denying.rows({ ssn: MARKER }, "query")).toContainEqual([MARKED_KEY]);
      });

      test("a view or a table that is made after the start is judged like any other", async () => {
        const listing = await workspace.open({ database: place, allow: ["teams"] });
        const sql = "CREATE VIEW late_view AS SELECT ssn FROM people; CREATE TABLE late_table (n INTEGER);";
        if (server) await runSql(place, sql);
        else new Sqlite(place).exec(sql).close();
        await expect(denying.sql("SELECT * FROM late_view")).rejects.toMatchObject({ code: "permission" });
        await expect(listing.sql("SELECT * FROM late_table")).rejects.toMatchObject({ code: "permission" });
      });

      test("an entry that matches nothing stops the start", async () => {
        await expect(workspace.open({ database: place, deny: ["people.snn"] })).rejects.toMatchObject({
          code: "invalid_config",
          message: expect.stringMatching(/"people.snn".*Columns of people: id, name, ssn/),
        });
      });
    });
  });
}
