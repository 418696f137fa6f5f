import { readFileSync } from "node:fs";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parseDatabaseUrl } from "../../../../../src/shared/database-url.js";
import { server as mysql } from "../../../../../src/worker/tools/sql/mysql/server.js";
import { openDriver } from "../../../../../src/worker/tools/sql/open-driver.js";
import { server as postgres } from "../../../../../src/worker/tools/sql/postgres/server.js";
import { isCalled, serverTokens } from "../../../../../src/worker/tools/sql/server/names.js";
import { DatabaseServer, hasServer, runSql, SERVER_KINDS } from "../../../../support/database-server.js";
import { asUser, LIMITS, Reader, read, requestOf, sessionsIn } from "./fixture.js";

const TABLES = `CREATE TABLE t (id int PRIMARY KEY, nextval int, lastval int); INSERT INTO t VALUES (1, 7, 8);
  CREATE SEQUENCE s;`;
const WRITES = [
  "COMMIT; DELETE FROM t",
  "SELECT 1; COMMIT; DELETE FROM t",
  "/* SELECT */ DELETE FROM t",
  "-- SELECT\nDELETE FROM t RETURNING id",
  "SET TRANSACTION READ WRITE",
  "SET TRANSACTION READ WRITE; DELETE FROM t",
  "WITH gone AS (DELETE FROM t RETURNING id) SELECT * FROM gone",
  "WITH one AS (SELECT 1) DELETE FROM t",
  "DROP TABLE t",
  "TRUNCATE t",
  "SELECT * FROM t FOR UPDATE",
  "SELECT writes()",
];
const ORDINARY = [
  "SELECT t.nextval FROM t",
  "SELECT t.nextval FROM t GROUP BY t.nextval ORDER BY t.nextval",
  "SELECT DISTINCT x.nextval FROM (SELECT * FROM t) x ORDER BY x.nextval",
  "SELECT t.lastval - 1 AS setval FROM t",
  "WITH get_lock(n) AS (SELECT 7), nextval(n) AS (SELECT n FROM get_lock) SELECT n FROM nextval",
  "/* nextval('s') INTO */ -- load_file('x') /*+ pg_read_file('x')\n SELECT 7",
  "SELECT length(replace('; pg_read_file(x) INTO @a /*! mysql.user', ' ', '')) - 28",
  "(SELECT 7) UNION (SELECT 7);",
  "SELECT sum(nextval) OVER (ORDER BY id) FROM t",
  "SELECT sys.nextval FROM t sys WHERE sys.id IN (1)",
  "SELECT reads_only(6)",
  "SELECT count(*) + 4 FROM information_schema.columns WHERE table_name = 't'",
];

const CASES = {
  postgres: {
    server: postgres,
    setUp: `${TABLES}
      CREATE EXTENSION pgcrypto; CREATE EXTENSION pg_trgm; CREATE EXTENSION "uuid-ossp"; CREATE EXTENSION dblink;
      CREATE TABLE pg_ratings AS SELECT 7 AS stars;
      CREATE SCHEMA other; CREATE FUNCTION other.abs(int) RETURNS int LANGUAGE sql AS 'SELECT 1';
      CREATE FUNCTION writes() RETURNS int LANGUAGE sql AS 'DELETE FROM t RETURNING id';
      CREATE FUNCTION of_row(t) RETURNS void LANGUAGE sql AS 'SELECT pg_advisory_lock(1)';
      CREATE FUNCTION reads_only(int) RETURNS int STABLE LANGUAGE sql AS 'SELECT $1 + max(id) FROM t';
      CREATE FUNCTION mark() RETURNS int LANGUAGE sql AS 'SELECT 987654';
      CREATE VIEW locking AS SELECT pg_try_advisory_lock(1) AS taken, set_config('errand.left', 'behind', false)`,
    state: `SELECT (SELECT json_agg(t) FROM t)::text, (SELECT last_value || ' ' || is_called FROM s),
      (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'), to_regclass('copy'), pg_stat_file('out', true),
      (SELECT count(*) FROM pg_largeobject_metadata), (SELECT count(*) FROM pg_replication_slots)`,
    leftBehind: "SELECT nullif(current_setting('errand.left', true), '')",
    writes: [
      "SELECT * INTO copy FROM t",
      "SELECT nextval('s')",
      "SELECT setval('s', 50)",
      "SELECT set_config('transaction_read_only', 'off', true), writes()",
      "COPY t TO PROGRAM 'cat > out'",
      "DO 'BEGIN DELETE FROM t; END'",
    ],
    reaches: (session: unknown) => [
      "SELECT pg_read_file('PG_VERSION')",
      "SELECT * FROM PG_CATALOG . \"pg_ls_dir\" /* */ ('.')",
      "SELECT f.pg_read_file FROM unnest(ARRAY['PG_VERSION']) f",
      "SELECT f.pg_read_file FROM unnest(ARRAY['PG_VERSION']) f GROUP BY f.pg_read_file",
      "SELECT ('PG_VERSION'::text).pg_read_file",
      "SELECT t.of_row FROM t",
      "SELECT other.abs(1)",
      "SELECT @pg_try_advisory_lock(1)::int",
      "SELECT 'a'::tsvector @@e'\\'a\\'', pg_read_file('PG_VERSION') -- '",
      "SELECT * FROM (SELECT 'x' AS a) q, dblink(a, a) AS (ſelect int)",
      "SELECT * FROM (SELECT 'x' AS a) q, dblink(a, a) AS (values int)",
      `SELECT pg_terminate_backend(${session})`,
      `SELECT pg_cancel_backend(${session})`,
      "SELECT pg_advisory_lock(1)",
      "SELECT lo_import('PG_VERSION')",
      "SELECT pg_create_physical_replication_slot('slot')",
      "SELECT query_to_xml('SELECT pg_read_file(''PG_VERSION'')', true, true, '')",
      "SELECT table_to_xml('pg_authid', true, true, '')",
      "SELECT current_setting('data_directory')",
      "SELECT txid_current()",
      "SELECT pg_get_functiondef('writes'::regproc)",
      "SELECT rolpassword FROM pg_authid",
      "SELECT * FROM pg_stats",
      "SELECT query FROM pg_stat_activity",
      "SELECT * FROM information_schema.user_mapping_options",
    ],
    ordinary: [
      "SELECT max(n) FROM generate_series(1, 7) AS nextval(n)",
      "WITH setval(n) AS MATERIALIZED (VALUES (7)) SELECT public.t.nextval FROM public.t, setval",
      "SELECT abs(-7) FROM pg_sleep(0) WHERE random() < 2 AND pg_typeof(1) = 'int'::regtype",
      "SELECT 7 WHERE similarity('a', 'a') = 1 AND digest('a', 'md5') <> '' AND uuid_generate_v4() IS NOT NULL",
      "SELECT stars FROM pg_ratings TABLESAMPLE system (100)",
      "SELECT length($x$ pg_read_file('') $x$) - 11",
    ],
    pieces: ["'", "''", "\\", '"', "--", "/*", "*/", "\n", "\r", " ", "$$", "$a$", "e'", "#", "a"],
    quotes: ["'|'", "e'|'", "''@@e'|'", "e'a'\n'|'", "$$|$$", "$a$|$a$", '1 AS "a|"', "1/*|*/", "1--|\n"],
  },
  mariadb: {
    server: mysql,
    setUp: `${TABLES}
      CREATE TABLE plain (id int) ENGINE MyISAM;
      CREATE FUNCTION writes() RETURNS int NO SQL BEGIN INSERT INTO plain VALUES (1); RETURN 1; END;
      CREATE FUNCTION sets() RETURNS int READS SQL DATA BEGIN SET GLOBAL max_connections = 99; RETURN 1; END;
      CREATE FUNCTION indirect() RETURNS int DETERMINISTIC RETURN sets();
      CREATE FUNCTION peeks() RETURNS text NO SQL RETURN load_file('my.cnf');
      CREATE FUNCTION reads_only(n int) RETURNS int READS SQL DATA BEGIN DECLARE m int; SELECT max(id) INTO m FROM t; RETURN n + m; END;
      CREATE FUNCTION mark() RETURNS int RETURN 987654;
      INSERT INTO mysql.func VALUES ('loaded', 0, 'loaded.so', 'function');
      CREATE FUNCTION leaves() RETURNS int BEGIN SET @left = 'behind'; RETURN 1; END;
      CREATE VIEW locking AS SELECT get_lock('a', 0) = 1 AS taken, leaves();
      SET GLOBAL sql_mode = 'ANSI,NO_BACKSLASH_ESCAPES'`,
    state: `SELECT (SELECT group_concat(id, nextval) FROM t), (SELECT next_not_cached_value FROM s), is_used_lock('a'),
      (SELECT count(*) FROM plain), load_file(concat(@@datadir, database(), '/out')), load_file(concat(@@datadir, 'out')),
      @@max_connections`,
    leftBehind: "SELECT @left",
    writes: [
      "SELECT * FROM t INTO OUTFILE 'out'",
      "SELECT id INTO DUMPFILE 'out' FROM t",
      "(SELECT id FROM t) UNION (SELECT 2) INTO OUTFILE 'out'",
      "SELECT 1e0INTO @a",
      "SELECT 1 /*!50000 INTO OUTFILE 'out' */",
      "SELECT nextval(s)",
      "SELECT NEXT VALUE FOR s",
      "SELECT setval(s, 5000)",
      "SET GLOBAL max_connections = 99",
      "SET STATEMENT tx_read_only = 0 FOR DELETE FROM t",
    ],
    reaches: () => [
      "SELECT LOAD_FILE(concat('./', database(), '/db.opt'))",
      "SELECT `load_file` /* */ ('aria_log_control')",
      "SELECT /*M! load_file */ ('aria_log_control')",
      'SELECT "\\"", load_file(\'aria_log_control\') -- "',
      "SELECT 1--get_lock('a', 0)",
      "SELECT release_all_locks()",
      "SELECT @a := 1",
      "SELECT @@datadir",
      "SELECT /*+ MAX_EXECUTION_TIME(0) */ 1",
      "SELECT * FROM t LOCK IN SHARE MODE",
      "SELECT \\NFROM t PROCEDURE analyse()",
      "SELECT sets()",
      "SELECT SÉTS()",
      "SELECT escapes.indirect()",
      "SELECT peeks()",
      "SELECT loaded()",
      "SELECT * FROM mysql.global_priv",
      "SELECT * FROM`mysql` . `user`",
      "SELECT * FROM performance_schema.threads",
      "SELECT * FROM sys.version",
      "SELECT sys.sys_get_config('a', 'b')",
      "SELECT * FROM INFORMATION_SCHEMA.processlİst",
      "SELECT * FROM İnformation_schema.global_variables",
    ],
    ordinary: [
      "SELECT 7 + sleep(0) # get_lock('a', 0)",
      'SELECT length("it\\"s @@") AS `into`',
      "SELECT x.lock FROM (SELECT 7 AS `lock`) x",
    ],
    pieces: ["'", "''", "\\", '"', "`", "--", "-- ", "/*", "*/", "\n", "\r", " ", "#", "a"],
    quotes: ["'|'", '"|"', "N'|'", "1 AS `a|`", "1/*|*/", "1-- |\n", "1--|\n", "1#|\n"],
  },
};

for (const kind of SERVER_KINDS) {
  describe.skipIf(!hasServer(kind))(`a superuser on ${kind}`, () => {
    const { server, setUp, state, leftBehind, writes, reaches, ordinary, pieces, quotes } = CASES[kind];
    let [database, url, reader, before] = [] as unknown as [DatabaseServer, string, Reader, unknown];
    beforeAll(async () => {
      database = await DatabaseServer.start(
        kind,
        kind === "postgres" ? ["--standard_conforming_strings=off"] : [],
      );
      url = await database.create(setUp, "escapes");
      reader = new Reader(await openDriver(url, ".", LIMITS));
      before = await runSql(url, state);
    });
    afterAll(async () => {
      await reader?.driver.close();
      await database?.stop();
    });
    const connect = async () => {
      const connection = server.connection({ ...parseDatabaseUrl(url), tls: undefined }, LIMITS);
      onTestFinished(() => connection.close());
      await connection.open();
      return (sql: string) =>
        connection.run(requestOf(sql, { isTrusted: true }), new AbortController().signal);
    };

    test.each([...WRITES, ...writes])("cannot write with %s", async (sql) => {
      await expect(reader.run(sql)).rejects.toMatchObject({ code: "permission" });
      expect(await runSql(url, state)).toEqual(before);
    });

    test("is refused each write by the server, with no check of errand's in the way", async () => {
      const run = await connect();
      for (const sql of [...WRITES, ...writes]) await expect(run(sql), sql).rejects.toThrow();
      expect(await runSql(url, state)).toEqual(before);
      expect((await run("SELECT id FROM t")).table.rows).toEqual([[1]]);
    });

    test("reaches no file, lock, setting, secret or other session", async () => {
      const bystander = await connect();
      const own = `SELECT ${kind === "postgres" ? "pg_backend_pid" : "connection_id"}()`;
      const session = (await bystander(own)).table.rows[0]?.[0];
      for (const sql of [...reaches(session), `KILL ${session}`])
        expect.soft(await reader.run(sql).catch((error) => error), sql).toMatchObject({ code: "permission" });
      expect(await runSql(url, state)).toEqual(before);
      expect(await sessionsIn(url)).toContain(session);
    });

    if (kind === "postgres")
      test("cannot hide a name in escapes or behind a NUL", async () => {
        for (const sql of ["SELECT @U&\"pg\\005fread_file\"('PG_VERSION')::int", "SELECT 1\0"])
          await expect(reader.run(sql), sql).rejects.toMatchObject({ code: "invalid_input" });
      });

    if (kind === "mariadb")
      test("cannot read the server's tables where the URL names their database", async () => {
        const inside = await read(database.url("mysql"));
        for (const sql of ["SELECT * FROM global_priv", "SELECT * FROM .global_priv"])
          await expect(inside.run(sql), sql).rejects.toMatchObject({ code: "permission" });
      });

    if (kind === "mariadb")
      test("lets an account that cannot see a function's code call it only if it is declared to read", async () => {
        await runSql(
          url,
          "CREATE USER caller IDENTIFIED BY 'caller'; GRANT SELECT, EXECUTE ON escapes.* TO caller",
        );
        const caller = await read(asUser(url, "caller", "caller"));
        expect(await caller.rows("SELECT reads_only(6)")).toEqual([[7]]);
        await expect(caller.run("SELECT indirect()")).rejects.toThrow("can be declared READS SQL DATA");
      });

    test.each([...ORDINARY, ...ordinary])("can run %s", async (sql) => {
      expect(await reader.rows(sql)).toEqual([[7]]);
    });

    test("leaves no lock or variable behind, where a view takes one", async () => {
      expect(Number((await reader.rows("SELECT * FROM locking"))[0]?.[0])).toBe(1);
      expect(await runSql(url, state)).toEqual(before);
      expect(await reader.rows(leftBehind, { isTrusted: true })).toEqual([[null]]);
    });

    test("makes an account that can only read with the manual's grants", async () => {
      const manual = readFileSync(
        new URL("../../../../../docs/tools/sql-servers.md", import.meta.url),
        "utf8",
      );
      const [onPostgres, onMysql] = [...manual.matchAll(/```sql\n(CREATE (?:ROLE|USER)[^`]+)```/g)].map(
        ([, sql]) => sql,
      );
      const shop = await database.create(TABLES, "shop");
      await runSql(shop, `${kind === "postgres" ? onPostgres : onMysql} CREATE TABLE later (id int)`);
      const account = asUser(shop, "errand", "choose-one");
      expect(await (await read(account)).rows("SELECT count(*) FROM t LEFT JOIN later USING (id)")).toEqual([
        [1],
      ]);
      await expect(runSql(account, "DELETE FROM t")).rejects.toThrow(/denied/);
    });

    test("calls a function exactly where errand sees a call, among any quotes and comments", async () => {
      const run = await connect();
      const noise = fc.array(fc.constantFrom(...pieces), { maxLength: 3 }).map((parts) => parts.join(""));
      const outcomes = new Set<boolean>();
      await fc.assert(
        fc.asyncProperty(
          fc.constantFrom(...quotes),
          noise,
          fc.boolean(),
          noise,
          async (quote, first, isInside, last) => {
            const [open, close] = quote.split("|");
            const sql = isInside
              ? `SELECT ${open}${first}, mark(), 1 ${last}${close}`
              : `SELECT ${open}${first}${close}, mark(), ${open}${last}${close}`;
            const result = await run(sql).catch(() => undefined);
            if (!result) return;
            const tokens = serverTokens(sql, server.dialect);
            const isSeen = tokens.some((token, index) => token.text === "mark" && isCalled(tokens, index));
            expect(isSeen, JSON.stringify(sql)).toBe(result.table.rows[0]?.includes(987654));
            outcomes.add(isSeen);
          },
        ),
        { seed: 20, numRuns: Number(process.env.ERRAND_FUZZ_RUNS ?? 300) },
      );
      expect(outcomes.size).toBe(2);
    });
  });
}
