import Sqlite from "better-sqlite3";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import {
  DatabaseServer,
  hasServer,
  runSql,
  SERVER_KINDS,
  type ServerKind,
} from "../../../../support/database-server.js";
import { Workspace } from "../fixture.js";
import { asUser, read, sessionsIn } from "./fixture.js";

const ZONE_FLAGS = { postgres: ["--timezone=Pacific/Kiritimati"], mariadb: ["--default-time-zone=+13:00"] };
const servers = {} as Record<ServerKind, DatabaseServer>;
const workspace = new Workspace();

beforeAll(() =>
  Promise.all(
    SERVER_KINDS.filter(hasServer).map(async (kind) => {
      servers[kind] = await DatabaseServer.start(kind, ZONE_FLAGS[kind]);
    }),
  ),
);
afterAll(() => Promise.all([workspace.remove(), ...Object.values(servers).map((server) => server.stop())]));

const SHOP = `
  CREATE TABLE orders (shop INTEGER, id INTEGER, total DECIMAL(10, 2), note TEXT, PRIMARY KEY (id, shop));
  CREATE TABLE items (id BIGINT PRIMARY KEY, shop INTEGER, of_order INTEGER, FOREIGN KEY (of_order, shop) REFERENCES orders (id, shop));
  CREATE VIEW large AS SELECT id FROM orders WHERE total > 50;
  CREATE TABLE digits (d INTEGER);
  INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
  INSERT INTO orders VALUES (1, 1, 20.5, 'a;b'), (1, 2, 100, '漢字 🙂'), (2, 3, NULL, NULL);
  INSERT INTO items VALUES (9007199254740992, 1, 1), (9007199254740993, 1, 2);`;
/** Has 10^12 rows. */
const HUGE = [..."abcdefghijkl"].map((name) => `digits ${name}`).join(", ");

for (const kind of ["sqlite", ...SERVER_KINDS] as const) {
  describe.skipIf(kind !== "sqlite" && !hasServer(kind))(`every driver: ${kind}`, () => {
    const create = async (sql: string) =>
      kind === "sqlite" ? workspace.create(sql) : servers[kind].create(sql);
    const long = (length: number) =>
      kind === "sqlite" ? `hex(zeroblob(${length / 2}))` : `repeat('0', ${length})`;
    let shop: string;
    beforeAll(async () => {
      if (kind === "mariadb") await runSql(servers[kind].url(), "SET GLOBAL max_allowed_packet = 1073741824");
      shop = await create(SHOP);
    });
    const expectNothingRunning = async () => {
      if (kind !== "sqlite") await expect.poll(() => sessionsIn(shop, "busy")).toEqual([]);
    };

    test("rows, counts and sums come as JSON, with every digit", async () => {
      const reader = await read(shop);
      expect(await reader.rows("SELECT id, total, note FROM orders ORDER BY id;")).toEqual([
        [1, 20.5, "a;b"],
        [2, 100, "漢字 🙂"],
        [3, null, null],
      ]);
      expect(await reader.rows("SELECT count(*), sum(id), sum(total) FROM orders")).toEqual([[3, 6, 120.5]]);
      expect(await reader.rows("SELECT max(id) FROM items")).toEqual([["9007199254740993"]]);
    });

    test("columns keep their names, also twice, as __proto__, and with no rows", async () => {
      const reader = await read(shop);
      const sql = "SELECT id, shop AS id, total AS __proto__ FROM orders WHERE id = 2";
      const columns = ["id", "id", "__proto__"];
      expect((await reader.run(sql)).table).toEqual({ columns, rows: [[2, 1, 100]], truncated: false });
      expect((await reader.run(`${sql} AND 1 = 0`)).table).toEqual({ columns, rows: [], truncated: false });
      expect((await reader.run(`SELECT count(*) AS n FROM ${HUGE}`, { maxRows: 0 })).table.columns).toEqual([
        "n",
      ]);
    });

    test("integers are bound exactly, also as a LIMIT, and text stays text", async () => {
      const reader = await read(shop);
      const bindings = [9007199254740993n, 5n];
      expect(await reader.rows("SELECT of_order FROM items WHERE id + 0 = ? LIMIT ?", { bindings })).toEqual([
        [2],
      ]);
      const note = "x' OR 1 = 1 -- \\";
      expect(
        await reader.rows("SELECT id FROM orders WHERE note IN (:note, 'a;b')", { bindings: { note } }),
      ).toEqual([[1]]);
    });

    test("a fault in the SQL has its kind, and the next query works", async () => {
      const reader = await read(shop);
      for (const [sql, code] of [
        ["SELECT prize FROM orders", "not_found"],
        ["SELECT * FROM nowhere", "not_found"],
        ["SELECT 1 FROM WHERE", "invalid_input"],
        [`SELECT id FROM orders WHERE id = ${kind === "postgres" ? "$1" : "?"}`, "invalid_input"],
        ["DELETE FROM items", "permission"],
        ["SELECT 1; DELETE FROM items", "permission"],
      ] as const)
        await expect(reader.run(sql), sql).rejects.toMatchObject({ code, retryable: false });
      expect(await reader.rows("SELECT count(*) FROM items")).toEqual([[2]]);
    });

    test("a huge result stops at maxRows or maxBytes, whatever its own LIMIT", async () => {
      const reader = await read(shop);
      for (const limit of ["", "LIMIT 999999999999"]) {
        const sql = `SELECT a.d FROM ${HUGE} ${limit}`;
        const byRows = await reader.run(sql, { maxRows: 300 });
        expect([byRows.table.rows.length, byRows.table.truncated]).toEqual([300, true]);
        const byBytes = await reader.run(sql, { maxRows: 2 ** 40, maxBytes: 400 });
        expect(byBytes.warnings).toEqual([expect.stringMatching(/after 100 rows.*maxBytes/)]);
      }
      expect((await reader.run("SELECT d FROM digits", { maxRows: 10 })).table.truncated).toBe(false);
      await expectNothingRunning();
    });

    test("a long cell is cut, and a gigantic one is an error that names maxMemoryBytes", async () => {
      const reader = await read(shop);
      expect(await reader.rows(`SELECT ${long(2000)}`, { maxCellLength: 3 })).toEqual([
        ["000… [2000 characters in all]"],
      ]);
      await expect(reader.run(`SELECT ${long(kind === "sqlite" ? 300e6 : 40e6)}`)).rejects.toMatchObject({
        code: "invalid_input",
        message:
          "The query needed more than 128 MiB of memory (maxMemoryBytes). Ask for fewer or smaller values.",
      });
      expect(await reader.rows("SELECT 1")).toEqual([[1]]);
    });

    test("a timeout, a cancel and closing each end an endless query", async () => {
      const reader = await read(shop);
      const endless = `SELECT count(*) FROM ${HUGE}`;
      const begun = () =>
        kind === "sqlite"
          ? reader.rows("SELECT 1")
          : expect.poll(() => sessionsIn(shop, "busy")).toHaveLength(1);
      await expect(reader.run(endless, { timeoutMs: 200 })).rejects.toMatchObject({
        code: "timeout",
        retryable: false,
      });
      await expectNothingRunning();

      const cancel = new AbortController();
      const cancelled = reader.run(endless, { timeoutMs: 600_000 }, cancel.signal).catch((error) => error);
      await begun();
      cancel.abort(new Error("enough"));
      expect(await cancelled).toBe(cancel.signal.reason);
      await expectNothingRunning();

      const closed = reader.run(endless, { timeoutMs: 600_000 }).catch((error) => error);
      await begun();
      await reader.driver.close();
      expect(await closed).toMatchObject({ code: "unavailable" });
      await expectNothingRunning();
    });

    test("the catalog has views and composite keys, and its stamp changes only with the schema", async () => {
      const database = await create(SHOP);
      const { driver, inspect } = await read(database);
      const catalog = Object.fromEntries(
        (await driver.readCatalog(inspect)).map((each) => [each.name, each]),
      );
      expect(Object.keys(catalog).sort()).toEqual(["digits", "items", "large", "orders"]);
      expect([catalog.large?.isView, catalog.orders?.isView]).toEqual([true, false]);
      expect(catalog.orders?.columns.map(({ name, keyPosition }) => `${name} ${keyPosition}`)).toEqual([
        "shop 2",
        "id 1",
        "total 0",
        "note 0",
      ]);
      expect(catalog.items?.foreignKeys).toEqual([
        {
          table: "orders",
          pairs: [
            { from: "of_order", to: "id" },
            { from: "shop", to: "shop" },
          ],
        },
      ]);

      const change = async (sql: string) => {
        const before = await driver.stamp("schema", inspect);
        await (kind === "sqlite" ? new Sqlite(database).exec(sql).close() : runSql(database, sql));
        return (await driver.stamp("schema", inspect)) !== before;
      };
      expect(await change("INSERT INTO digits VALUES (1)")).toBe(false);
      expect(await change("ALTER TABLE digits RENAME COLUMN d TO e")).toBe(true);
      expect(await change("DROP VIEW large")).toBe(true);
      if (kind === "postgres") expect(await change("COMMENT ON TABLE digits IS 'Ten'")).toBe(true);
      if (kind === "mariadb") expect(await change("ALTER TABLE digits COMMENT 'Ten'")).toBe(true);
    });
  });
}

/** A column's type, the value as it is written, and as it is read. */
type Value = [type: string, written: string, read: unknown];
const DEEP = `${"[".repeat(9000)}${"]".repeat(9000)}`;
const UUID = "123e4567-e89b-12d3-a456-426614174000";
const ON_BOTH: Value[] = [
  ["bigint", "-9223372036854775808", "-9223372036854775808"],
  ["bigint", "9007199254740991", 9007199254740991],
  ["numeric(40, 10)", "12345678901234567890.0123456789", "12345678901234567890.0123456789"],
  ["numeric(40, 10)", "100", 100],
  ["numeric(40, 10)", "-0.0000001", -1e-7],
  ["numeric(40, 20)", "0.10000000000000000001", "0.10000000000000000001"],
  ["float4", "0.1", 0.1],
  ["double precision", "0.30000000000000004", 0.30000000000000004],
  ["date", "'2024-03-31'", "2024-03-31"],
  ["time", "'23:59:01'", "23:59:01"],
  ["uuid", `'${UUID}'`, UUID],
  [
    "json",
    `'{"id": 9007199254740993, "__proto__": [1.5, null]}'`,
    JSON.parse('{"id": "9007199254740993", "__proto__": [1.5, null]}'),
  ],
  ["json", "NULL", null],
  ["text", `'{"a": 1}'`, '{"a": 1}'],
];
const VALUES: Record<ServerKind, Value[]> = {
  postgres: [
    ...ON_BOTH,
    ["boolean", "true", true],
    ["numeric", "'NaN'", "NaN"],
    ["float8", "'-Infinity'", "-Infinity"],
    ["date", "'infinity'", "infinity"],
    ["timestamp", "'2024-03-31 02:30:00.123456'", "2024-03-31T02:30:00.123456"],
    ["timestamptz", "'2024-03-31 12:00:00Z'", "2024-04-01T02:00:00+14:00"],
    ["timetz", "'12:00:00+02'", "12:00:00+02:00"],
    ["interval", "'1 year 2 days 03:00:04.5'", "P1Y2DT3H4.5S"],
    ["jsonb", `'[1, {"a": "b"}]'`, [1, { a: "b" }]],
    ["json", `'${DEEP}'`, DEEP],
    [
      "bigint[]",
      "'{{1, NULL}, {9007199254740993, 4}}'",
      [
        [1, null],
        ["9007199254740993", 4],
      ],
    ],
    ["int[]", "'[0:1]={7, 8}'", [7, 8]],
    ["float8[]", "'{NaN, 1.5}'", ["NaN", 1.5]],
    ["text[]", `ARRAY['a,b', 'NULL', NULL, '"']`, ["a,b", "NULL", null, '"']],
    ["date[]", "'{2024-03-31}'", ["2024-03-31"]],
    ["mood", "'glad'", "glad"],
    ["mood[]", "'{sad, glad}'", ["sad", "glad"]],
    ["amount[]", "'{1.50}'", [1.5]],
    ["bit(3)", "B'101'", "101"],
    ["bytea", "'\\x00ff10'", "[BLOB of 3 bytes]"],
    ["point", "'(1, 2)'", "(1,2)"],
  ],
  mariadb: [
    ...ON_BOTH,
    ["boolean", "true", 1],
    ["bigint unsigned", "18446744073709551615", "18446744073709551615"],
    ["decimal(8, 2) zerofill", "12.5", 12.5],
    ["date", "'0000-00-00'", "0000-00-00"],
    ["datetime(6)", "'2024-03-31 02:30:00.123456'", "2024-03-31T02:30:00.123456"],
    ["datetime", "'2024-03-31'", "2024-03-31T00:00:00"],
    ["timestamp", "from_unixtime(1711886400)", "2024-04-01T01:00:00"],
    ["time", "'-838:59:59'", "-838:59:59"],
    ["year", "2024", 2024],
    ["enum('sad', 'glad')", "'glad'", "glad"],
    ["set('a', 'b')", "'b,a'", "a,b"],
    ["bit(3)", "b'101'", 5],
    ["bit(64)", "~0", "18446744073709551615"],
    ["varbinary(9)", "x'00ff10'", "[BLOB of 3 bytes]"],
    ["varchar(9) CHARACTER SET latin1 COLLATE latin1_bin", "'café'", "café"],
    ["point", "point(1, 2)", { x: 1, y: 2 }],
  ],
};

for (const kind of SERVER_KINDS) {
  describe.skipIf(!hasServer(kind))(`values on ${kind}`, () => {
    test("each has its form in any time zone, also where its type is newer than the connection", async () => {
      const url = await servers[kind].create();
      const reader = await read(url);
      await reader.rows("SELECT 1");
      const values = VALUES[kind];
      await runSql(
        url,
        `${kind === "postgres" ? "CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE DOMAIN amount AS numeric;" : ""}
         CREATE TABLE kinds (${values.map(([type], index) => `c${index} ${type}`)});
         INSERT INTO kinds VALUES (${values.map(([, written]) => written)})`,
      );
      onTestFinished(() => void vi.unstubAllEnvs());
      for (const zone of ["America/Los_Angeles", "Europe/Berlin", "Pacific/Auckland"]) {
        vi.stubEnv("TZ", zone);
        const [row = []] = await reader.rows("SELECT * FROM kinds", { maxCellLength: 20_000 });
        expect(values.map(([type, written], index) => [type, written, row[index]])).toEqual(values);
      }
    });

    test("a date keeps its day on a server west of Greenwich with other habits", async () => {
      const url = await servers[kind].create(
        "CREATE TABLE days (day date); INSERT INTO days VALUES ('2024-03-01')",
        "west",
      );
      await runSql(
        url,
        kind === "postgres"
          ? "ALTER DATABASE west SET timezone = 'Pacific/Pago_Pago'; ALTER DATABASE west SET datestyle = 'SQL, DMY'"
          : "SET GLOBAL time_zone = '-11:00'",
      );
      if (kind === "mariadb")
        onTestFinished(async () => void (await runSql(url, "SET GLOBAL time_zone = '+13:00'")));
      expect(await (await read(url)).rows("SELECT day FROM days")).toEqual([["2024-03-01"]]);
    });

    test("JSON that is too long for a cell is cut as text, and counts towards maxBytes", async () => {
      const reader = await read(
        await servers[kind].create(
          `CREATE TABLE t (j json); INSERT INTO t VALUES ('[1000,2000]'), ('[1000,2000]')`,
        ),
      );
      const { table, warnings } = await reader.run("SELECT j FROM t LIMIT 1", { maxCellLength: 5 });
      expect([table.rows, warnings]).toEqual([
        [["[1000… [11 characters in all]"]],
        [expect.stringContaining("maxCellLength")],
      ]);
      expect(await reader.rows("SELECT j FROM t", { maxBytes: 20 })).toEqual([[[1000, 2000]]]);
    });

    if (kind === "mariadb")
      test("a BIT is the same number through an aggregate, a window, a subquery and a union", async () => {
        // The bits of the second row read as digits, and the digits of the first are as long as bits.
        const rows = [
          [1, 1, 12],
          [2, 49, 12849],
        ];
        const reader = await read(
          await servers[kind].create(
            `CREATE TABLE t (id int, b bit(8), w bit(16)); INSERT INTO t VALUES (${rows.join("), (")})`,
          ),
        );
        for (const sql of [
          "SELECT b, w FROM @",
          "SELECT max(b), max(w) FROM @",
          "SELECT (SELECT b FROM @), coalesce(w) FROM @",
          "SELECT b, w FROM @ UNION SELECT b, w FROM @",
          "SELECT max(b), coalesce(max(w)) FROM @ UNION ALL SELECT b, w FROM @",
          "SELECT max(b), max(w) FROM @ UNION ALL SELECT max(b), max(w) FROM @",
          "SELECT coalesce(b), coalesce(w) FROM @ UNION SELECT b, w FROM @",
          "SELECT * FROM (SELECT max(b), max(w) FROM @) x",
          "SELECT b, w FROM @ GROUP BY b, w",
          "SELECT max(b) OVER (), first_value(w) OVER (ORDER BY id) AS f FROM @",
          "SELECT t.*, max(b) OVER () AS m, max(w) OVER v FROM @ WINDOW v AS ()",
          "SELECT (SELECT max(b) OVER () FROM @), max(max(w)) OVER () FROM @",
          "SELECT rank() OVER (ORDER BY id), coalesce(b), (SELECT w FROM @) FROM @",
          "WITH x AS (SELECT max(b) OVER () AS b, w FROM @) SELECT b, max(w) OVER () FROM x",
        ]) {
          for (const [id, ...bits] of rows) {
            const found = await reader.rows(sql.replaceAll("@", `(SELECT * FROM t WHERE id = ${id}) t`));
            for (const row of found) expect.soft(row.slice(-2), sql).toEqual(bits);
          }
        }
      });

    test("a schema of 500 tables is read whole, and a slow look for changes is not repeated at once", async () => {
      const tables = Array.from(
        { length: 500 },
        (_, index) => `CREATE TABLE t${index} (a int, b int, c date)`,
      );
      const { driver, inspect } = await read(
        await servers[kind].create(tables.join(kind === "mariadb" ? " ENGINE MEMORY;" : ";")),
      );
      expect((await driver.readCatalog(inspect)).flatMap(({ columns }) => columns)).toHaveLength(1500);
      const now = vi.spyOn(performance, "now").mockReturnValue(0);
      onTestFinished(() => now.mockRestore());
      const slow = vi.fn((sql: string) =>
        inspect(sql).finally(() => now.mockReturnValue(performance.now() + 100)),
      );
      const look = () => driver.stamp("schema", slow as typeof inspect);
      expect([await look(), slow.mock.calls.length]).toEqual([await look(), 1]);
      now.mockReturnValue(5000);
      await look();
      expect(slow).toHaveBeenCalledTimes(2);
    });
  });
}

describe.skipIf(!hasServer("postgres"))("PostgreSQL's catalog", () => {
  let url: string;
  beforeAll(async () => {
    url = await servers.postgres.create(`
      CREATE SCHEMA "Sales"; CREATE TYPE mood AS ENUM ('sad', 'glad');
      CREATE TABLE people (id int PRIMARY KEY, mood mood, salary int);
      CREATE TABLE "Sales"."Order Lines" ("Who" int REFERENCES people, day date) PARTITION BY RANGE (day);
      CREATE TABLE "Sales".recent PARTITION OF "Sales"."Order Lines" DEFAULT;
      CREATE MATERIALIZED VIEW heads AS SELECT count(*) FROM people;
      COMMENT ON TABLE people IS 'Staff'; COMMENT ON COLUMN people.salary IS 'In cents';
      CREATE ROLE clerk LOGIN PASSWORD 'clerk'; GRANT SELECT (id) ON people TO clerk; GRANT INSERT ON heads TO clerk`);
  });
  const catalogOf = async (database: string) => {
    const { driver, inspect } = await read(database);
    return driver.readCatalog(inspect);
  };

  test("it has schemas, comments, enums and materialised views, and no partitions", async () => {
    expect(await catalogOf(url)).toMatchObject([
      {
        name: "people",
        comment: "Staff",
        columns: [{}, { labels: ["sad", "glad"] }, { comment: "In cents" }],
      },
      { name: "heads" },
      {
        path: ["Sales", "Order Lines"],
        foreignKeys: [{ table: "people", pairs: [{ from: "Who", to: "id" }] }],
      },
    ]);
  });

  test("it has only what the account may read", async () => {
    for (const clerk of [asUser(url, "clerk", "clerk"), `${url}?options=-c%20role%3Dclerk`]) {
      expect(await catalogOf(clerk)).toMatchObject([{ name: "people", columns: [{ name: "id" }] }]);
      await expect((await read(clerk)).run("SELECT salary FROM people")).rejects.toMatchObject({
        code: "permission",
      });
    }
  });

  test.each([
    'options=-c search_path="Sales",public',
    "schema=Sales",
    'currentSchema="Sales"&connect_timeout=3',
  ])("?%s lets a name alone find a table", async (parameters) => {
    expect((await catalogOf(`${url}?${parameters}`)).map(({ name }) => name)).toContain("Order Lines");
  });
});

describe.skipIf(!hasServer("mariadb"))("MariaDB's catalog", () => {
  let url: string;
  beforeAll(async () => {
    url = await servers.mariadb.create(
      `CREATE TABLE People (id int PRIMARY KEY, mood enum('sad', 'it''s, ok'), salary int COMMENT 'In cents') COMMENT 'Staff';
       CREATE DATABASE sales; CREATE TABLE sales.\`Order Lines\` (Who int REFERENCES staff.People (id));
       CREATE TABLE parted (id int) PARTITION BY HASH (id) PARTITIONS 2; CREATE SEQUENCE numbers;
       CREATE ROLE reading; GRANT SELECT (id), INSERT ON People TO reading;
       CREATE USER clerk IDENTIFIED BY 'clerk'; GRANT reading TO clerk; SET DEFAULT ROLE reading FOR clerk`,
      "staff",
    );
  });

  test("it has the URL's database with comments and enums, or every database where the URL names none", async () => {
    const [one, all] = [await read(url), await read(servers.mariadb.url(""))];
    expect(await one.driver.readCatalog(one.inspect)).toMatchObject([
      { name: "parted" },
      {
        name: "People",
        comment: "Staff",
        columns: [{}, { labels: ["sad", "it's, ok"] }, { comment: "In cents" }],
      },
    ]);
    expect(
      (await all.driver.readCatalog(all.inspect)).find(({ schema }) => schema === "sales"),
    ).toMatchObject({
      path: ["sales", "Order Lines"],
      foreignKeys: [{ table: "staff.People", pairs: [{ from: "Who", to: "id" }] }],
    });
  });

  test("it has only what the account may read", async () => {
    const clerk = await read(asUser(url, "clerk", "clerk"));
    expect(await clerk.rows("SELECT count(id) FROM People")).toEqual([[0]]);
    expect(await clerk.driver.readCatalog(clerk.inspect)).toMatchObject([
      { name: "People", columns: [{ name: "id" }] },
    ]);
    await expect(clerk.run("SELECT salary FROM People")).rejects.toMatchObject({ code: "permission" });
  });
});
