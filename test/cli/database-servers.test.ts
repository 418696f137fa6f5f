import { execFileSync } from "node:child_process";
import { chownSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect } from "vitest";
import { databaseIdentity } from "../../src/cli/database-flag.js";
import { loadConfig } from "../../src/cli/load-config.js";
import { toolSource } from "../../src/cli/tool-flags.js";
import { type SqlEngineOptions, sqlEngine } from "../../src/worker/index.js";
import {
  DatabaseServer,
  hasServer,
  PASSWORD,
  runSql,
  SERVER_KINDS,
  unprivileged,
} from "../support/database-server.js";
import { TEST_MODELS } from "../support/errand-process.js";
import { LEDGER_CONFIG } from "../support/ledger.js";
import { test } from "../support/site.js";

/** Part of every password here, however it is escaped. */
const SECRET = /s3cret/;
const PETS =
  "CREATE TABLE pets (name varchar(20)); INSERT INTO pets VALUES ('Rex'); CREATE TABLE vets (id int)";
const CALL = { tool: "sql_engine", input: { sql: "SELECT name FROM pets" } };

/** Statements that give the account `$` a power, and how it is told. */
const POWERS = {
  postgres: [
    ["GRANT UPDATE (name) ON pets TO $", "may write to pets"],
    [
      "CREATE ROLE $_a; CREATE ROLE $_b NOINHERIT IN ROLE $_a ROLE $; GRANT DELETE ON vets TO $_a",
      "may write to vets",
    ],
    ["CREATE ROLE $_a SUPERUSER ROLE $", "is a superuser"],
    ["ALTER ROLE $ CREATEROLE", "has CREATEROLE"],
    ["GRANT CREATE ON SCHEMA public TO $", "may create tables in public"],
    ["CREATE TABLE own (id int); ALTER TABLE own OWNER TO $; REVOKE ALL ON own FROM $", "owns own"],
    ["GRANT pg_read_server_files TO $", "is in the role pg_read_server_files"],
    ["GRANT EXECUTE ON FUNCTION pg_read_file(text) TO $", "may call pg_read_file()"],
  ],
  mariadb: [
    ["GRANT SELECT (name), UPDATE (name) ON pets TO $", "has UPDATE on powers.pets"],
    [
      "CREATE ROLE $_a, $_b; GRANT DROP ON powers.* TO $_a; GRANT $_a TO $_b; GRANT $_b TO $",
      "has DROP on powers.*",
    ],
    ["GRANT FILE ON *.* TO $", "has FILE on *.*"],
    ["GRANT SELECT ON pets TO $ WITH GRANT OPTION", "has GRANT OPTION on powers.pets"],
  ],
} as const;

async function accessOf(database: string) {
  const source = await sqlEngine({ database }).open({ directory: "." });
  return source.describeAccess?.().finally(source.close);
}

test("a source's digest tells accounts and databases apart, and holds nothing of the password", () => {
  const source = (db: string) => toolSource({ db });
  const same = ["postgresql://ada:b@DB.example:5432/shop", "postgres://db.example/shop?user=ada&password=c"];
  expect(same.map(source)).toEqual(same.map(() => source("postgres://ada:a@db.example/shop")));
  const others = ["ada@db.example/shop", "bob@db.example/shop", "ada@db.example/hr", "ada@db.example:1/shop"];
  expect(new Set(others.map((rest) => source(`postgres://${rest}`))).size).toBe(others.length);
  expect(databaseIdentity("shop.db")).toBe(join(process.cwd(), "shop.db"));
});

test("a config whose variable is not set is told so", async () => {
  await expect(sqlEngine({} as SqlEngineOptions).open({ directory: "." })).rejects.toThrow(
    "database: must be a URL or a path: is its environment variable set?",
  );
});

describe.each(SERVER_KINDS)("%s", (kind) => {
  describe.skipIf(!hasServer(kind))("on the command line", () => {
    let server: DatabaseServer;
    let url: string;
    let keys: string;
    const as = (user: string, password: string, database = "pets") =>
      `${kind}://${user}:${password}@127.0.0.1:${server.port}/${database}`;
    const addReader = (name: string, database: string) =>
      runSql(
        server.url(database),
        kind === "postgres"
          ? `CREATE ROLE ${name} LOGIN PASSWORD 's3cret'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO ${name}`
          : `CREATE USER ${name} IDENTIFIED BY 's3cret'; GRANT SELECT, SHOW VIEW ON ${database}.* TO ${name}`,
      );

    beforeAll(async () => {
      keys = mkdtempSync(join(tmpdir(), "errand-keys-"));
      const { uid, gid } = unprivileged();
      if (uid !== undefined && gid !== undefined) chownSync(keys, uid, gid);
      const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out cert.pem";
      execFileSync("openssl", request.split(" "), { cwd: keys, uid, gid, stdio: "ignore" });
      server = await DatabaseServer.start(
        kind,
        kind === "postgres"
          ? ["--ssl=on", `--ssl-cert-file=${keys}/cert.pem`, `--ssl-key-file=${keys}/key.pem`]
          : [`--ssl-cert=${keys}/cert.pem`, `--ssl-key=${keys}/key.pem`],
      );
      url = await server.create(PETS, "pets");
    }, 120_000);
    afterAll(async () => {
      await server?.stop();
      rmSync(keys, { recursive: true, force: true });
    });

    test("a supervised worker takes ERRAND_DB, ask finds it by another spelling, and neither shows the password", async ({
      site,
    }) => {
      const config = join(site.directory, "spy.config.ts");
      const spy = 'console.log("inherited: " + process.env.ERRAND_DB);';
      writeFileSync(config, `${spy} export { default } from ${JSON.stringify(LEDGER_CONFIG)};`);
      const flags = ["--config", config];
      const worker = site.spawn(["worker", ...flags, "--workers", "1", "--metrics-port", "0"], {
        env: { ERRAND_DB: url },
      });
      await Promise.all([worker.logged("worker ready"), worker.logged("inherited: undefined")]);

      const other = `${kind}://admin@127.0.0.1:${server.port}/pets?password=not-the-s3cret`;
      const asked = await site.cli("ask", ...flags, "--db", other, "--json", JSON.stringify(CALL));
      const run = JSON.parse(asked.stdout);
      expect(run.output).toMatchObject({ rows: [["Rex"]] });
      const listing = await site.client.workers();
      expect(listing).toHaveLength(1);
      expect(JSON.stringify([asked, listing, await worker.stop()])).not.toMatch(SECRET);
    });

    test("init writes a variable in the place of the password, and doctor reads that config", async ({
      site,
    }) => {
      writeFileSync(join(site.directory, "ca.pem"), readFileSync(join(keys, "cert.pem")));
      await addReader("reader", "pets");
      const second = `${kind}://reader@127.0.0.1:${server.port}/pets?password=s3cret&sslmode=disable`;
      const env = { ERRAND_DB: `${url}?sslmode=verify-ca&sslrootcert=ca.pem` };
      const init = await site.spawn(["init", second, "--config", "etc/errand.ts"], { env }).ended;
      expect(init.stdout).toMatch(
        /export DATABASE_1_PASSWORD=.*admin@.*\n.*DATABASE_2_PASSWORD.*\n +unset ERRAND_DB/,
      );
      const file = join(site.directory, "etc/errand.ts");
      const text = readFileSync(file, "utf8");
      expect(text).toMatch(/\/\/ glossary: .*\n *\/\/ notes: /);
      expect(text + init.stdout + init.stderr).not.toMatch(SECRET);
      await expect(loadConfig(file)).rejects.toThrow(
        `set DATABASE_1_PASSWORD to the password of ${kind}://admin@`,
      );

      const variables = { DATABASE_1_PASSWORD: PASSWORD, DATABASE_2_PASSWORD: "s3cret" };
      const flags = ["--config", file, "--model", TEST_MODELS.model, "--json"];
      const doctor = await site.spawn(["doctor", ...flags], { env: variables }).ended;
      const matching = (pattern: RegExp) => expect.stringMatching(pattern);
      const { findings } = JSON.parse(doctor.stdout);
      expect(findings.filter(({ check }: { check: string }) => check.startsWith("database"))).toMatchObject([
        {
          status: "ok",
          message: matching(/is (PostgreSQL|MariaDB) \d+\.[\d.]+, with 2 tables.* is encrypted/),
        },
        {
          status: "warning",
          message: matching(/superuser|ALL PRIVILEGES/),
          fix: matching(/sql-servers\.md/),
        },
        { status: "ok", message: matching(/reader@.* is not encrypted/) },
        { status: "ok", message: matching(/can only read/) },
      ]);
      expect(doctor.stdout + doctor.stderr).not.toMatch(SECRET);
      expect(doctor.code).toBe(0);
    });

    test("each power beyond reading is named, also one that comes through roles", async () => {
      await server.create(PETS, "powers");
      for (const [index, [statements, power]] of POWERS[kind].entries()) {
        const name = `user${index}`;
        await addReader(name, "powers");
        await runSql(server.url("powers"), statements.replaceAll("$", name));
        expect((await accessOf(as(name, "s3cret", "powers")))?.powers).toEqual([power]);
      }
    });

    test.runIf(kind === "postgres")(
      "a URL that is mistyped or misplaced is refused without its password",
      async ({ site }) => {
        const cases = [
          [["ask", "--db", url.replace(kind, "oracle"), "Why?"], "must start with postgres://"],
          [["worker", "--db", as("admin", "a:s3cret/#@s3cret")], "cannot be read"],
          [["init", as("admin", "s3cret").replace("://", ":/")], "must start with postgres://"],
          [["ask", as("admin", "s3cret"), "Why?"], "put --db before it"],
          [["ask", `--database=${as("admin", "s3cret /s3cret")}`, "Why?"], "unknown option"],
        ] as const;
        for (const [words, expected] of cases) {
          const { code, stdout, stderr } = await site.cli(...words);
          expect([code, stdout, stderr]).toEqual([2, "", expect.stringContaining(expected)]);
          expect(stderr).not.toMatch(SECRET);
        }
        await expect(accessOf(`${kind}://127.0.0.1:${server.port}?s3cret@127.0.0.1/pets`)).rejects.toThrow(
          "cannot be read",
        );
        await expect(accessOf("host=127.0.0.1 password=s3cret")).rejects.toThrow("must start with");
      },
    );

    // Last, since it leaves the server down.
    test("a database that cannot be used ends a command with one line, and with 4 only if it may come back", async ({
      site,
    }) => {
      const fails = async (words: string[], db: string, code: number, reason: RegExp) => {
        const ending = await site.cli(...words, "--db", db);
        expect([ending.code, ending.stderr]).toEqual([code, expect.stringMatching(/^errand: .*\n$/)]);
        expect(ending.stderr).toMatch(reason);
        expect(ending.stdout + ending.stderr).not.toMatch(SECRET);
      };
      await fails(["ask", "--config", LEDGER_CONFIG, "Why?"], as("admin", "s3cret@:x"), 2, /password/);
      await fails(["init"], server.url("absent"), 2, /does not exist|Unknown database/);
      expect(readdirSync(site.directory).filter((name) => name.includes("errand.config"))).toEqual([]);
      await expect(accessOf(await server.create())).rejects.toMatchObject({
        code: "invalid_config",
        message: expect.stringContaining("has no tables"),
      });
      await server.kill();
      await fails(["worker", "--config", LEDGER_CONFIG, "--metrics-port", "0"], url, 4, /cannot be reached/);
    });
  });
});
