// What named queries, the structured form, warnings and `allow` and `deny` do alike in every database.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { DatabaseServer, hasServer, SERVER_KINDS } from "../../../support/database-server.js";
import { type Engine, Workspace } from "./fixture.js";

type Kind = "sqlite" | (typeof SERVER_KINDS)[number];

const WIDE = "9007199254740993";
const TOKEN = "0b8f7c1e-6a52-4f0e-9d3b-1c2d3e4f5a6b";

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

describe.for<Kind>(["sqlite", ...SERVER_KINDS])("%s", (kind) => {
  describe.skipIf(kind !== "sqlite" && !hasServer(kind))("", () => {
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
  });
});
