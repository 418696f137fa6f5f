import { type ChildProcess, execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import mysql from "mysql2/promise";
import pg from "pg";
import type { StartedTestContainer } from "testcontainers";
import { hasEngine } from "./container-engine.js";
import { freePort } from "./redis-server.js";

export type ServerKind = "postgres" | "mariadb";
export const SERVER_KINDS: ServerKind[] = ["postgres", "mariadb"];
/** That of the superuser. It has characters that a URL must escape. */
export const PASSWORD = "s3cret/of@tests";

const DEBIAN_POSTGRES = "/usr/lib/postgresql";

export function findProgram(name: string): string | undefined {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).sort().reverse() : [];
  const folders = [
    ...(process.env.PATH ?? "").split(delimiter),
    "/usr/sbin",
    ...versions.map((version) => join(DEBIAN_POSTGRES, version, "bin")),
  ];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

export function hasBinaries(kind: ServerKind): boolean {
  return findProgram(kind === "postgres" ? "initdb" : "mariadb-install-db") !== undefined;
}

export function hasServer(kind: ServerKind): boolean {
  return hasBinaries(kind) || hasEngine();
}

/** A sentence for each set of tests that this machine cannot run. */
export function skippedTests(): string[] {
  return [
    ...SERVER_KINDS.filter((kind) => !hasBinaries(kind)).map((kind) =>
      hasEngine()
        ? `Skipping the tests that reconfigure ${kind}: it is not installed.`
        : `Skipping the tests on ${kind}: it is not installed, and no container engine answers.`,
    ),
    ...(findProgram("pgbouncer") ? [] : ["Skipping the tests through pgbouncer: it is not installed."]),
  ];
}

/** Neither server runs as root. */
export function unprivileged(): { uid?: number; gid?: number } {
  const idOf = (flag: string) => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }));
  return process.getuid?.() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : {};
}

/** A private PostgreSQL or MariaDB on loopback, which a test may kill and start again. */
export class DatabaseServer {
  readonly directory = mkdtempSync(join(tmpdir(), "errand-database-"));
  readonly #as = { ...unprivileged(), cwd: this.directory };
  #process: ChildProcess | undefined;
  #container: StartedTestContainer | undefined;
  #count = 0;

  private constructor(
    readonly kind: ServerKind,
    readonly port: number,
    private readonly flags: string[],
  ) {}

  /** In a container where an engine answers. `flags` are the server's own, such as `--timezone=UTC`. */
  static async start(kind: ServerKind, flags: string[] = []): Promise<DatabaseServer> {
    if (!hasEngine()) return DatabaseServer.startFromBinaries(kind, flags);
    const server = new DatabaseServer(kind, await freePort(), flags);
    server.#container = await startContainer(kind, server.port, flags);
    if (kind === "mariadb") await runSql(server.url().replace("admin", "root"), MARIADB_ADMIN);
    return server;
  }

  /** For a test that gives the server files or restarts it with other flags. */
  static async startFromBinaries(kind: ServerKind, flags: string[] = []): Promise<DatabaseServer> {
    const server = new DatabaseServer(kind, await freePort(), flags);
    await server.#install();
    await server.restart();
    return server;
  }

  /** A hot standby of this PostgreSQL, from binaries. */
  async startStandby(): Promise<DatabaseServer> {
    const standby = new DatabaseServer("postgres", await freePort(), []);
    await standby.#run("pg_basebackup", "-d", this.url(), "-D", "data", "-R", "-N", "--checkpoint=fast");
    await standby.restart();
    return standby;
  }

  /** As the superuser. */
  url(database = this.kind === "postgres" ? "postgres" : "mysql"): string {
    return `${this.kind}://admin:${encodeURIComponent(PASSWORD)}@127.0.0.1:${this.port}/${database}`;
  }

  /** A new database in which the statements have run. Gives its URL. */
  async create(sql = "", name = `test_${++this.#count}`): Promise<string> {
    await runSql(this.url(), `CREATE DATABASE ${name}`);
    if (sql) await runSql(this.url(name), sql);
    return this.url(name);
  }

  async restart(moreFlags: string[] = []): Promise<void> {
    if (this.#container) return this.#container.restart();
    const data = join(this.directory, "data");
    const [program, ...flags] =
      this.kind === "postgres"
        ? ["postgres", "-D", data, "-h", "127.0.0.1", "-k", this.directory, "-F"]
        : [
            ...[
              "mariadbd",
              "--no-defaults",
              `--datadir=${data}`,
              "--bind-address=127.0.0.1",
              "--skip-name-resolve",
            ],
            ...[
              `--socket=${this.directory}/socket`,
              `--init-file=${this.directory}/start.sql`,
              ...LIGHT_MARIADB,
            ],
          ];
    const child = spawn(
      findProgram(program) ?? program,
      [...flags, `--port=${this.port}`, ...this.flags, ...moreFlags],
      this.#as,
    );
    this.#process = child;
    let log = "";
    await new Promise<void>((resolve, reject) => {
      child.stderr.on("data", (chunk) => {
        log = (log + chunk).slice(-4000);
        if (/ready to accept (read-only )?connections|ready for connections/.test(log)) resolve();
      });
      child.on("error", reject).on("exit", () => reject(new Error(`${program} ended:\n${log}`)));
    });
  }

  /** As a crash does. PostgreSQL's other processes would outlive a SIGKILL. */
  async kill(): Promise<void> {
    if (this.#container) await promisify(execFile)("docker", ["kill", this.#container.getId()]);
    const child = this.#process;
    if (child?.kill(this.kind === "postgres" ? "SIGQUIT" : "SIGKILL")) await once(child, "exit");
  }

  async stop(): Promise<void> {
    await (this.#container?.stop() ?? this.kill());
    rmSync(this.directory, { recursive: true, force: true });
  }

  async #install(): Promise<void> {
    if (this.kind === "postgres") {
      writeFileSync(join(this.directory, "password"), PASSWORD);
      const flags = "-D data -U admin --pwfile=password -A scram-sha-256 -E UTF8 --locale=C.UTF-8 -N";
      return this.#run("initdb", ...flags.split(" "));
    }
    writeFileSync(join(this.directory, "start.sql"), `${MARIADB_ADMIN};\n`);
    const flags = ["--no-defaults", `--datadir=${this.directory}/data`, "--skip-test-db"];
    await this.#run("mariadb-install-db", ...flags, ...LIGHT_MARIADB);
  }

  async #run(program: string, ...flags: string[]): Promise<void> {
    const { uid, gid } = this.#as;
    if (uid !== undefined && gid !== undefined) chownSync(this.directory, uid, gid);
    await promisify(execFile)(findProgram(program) ?? program, flags, this.#as);
  }
}

/** On a fixed port, which a restart keeps. Neither image listens on its port before it is set up. */
async function startContainer(
  kind: ServerKind,
  port: number,
  flags: string[],
): Promise<StartedTestContainer> {
  const { GenericContainer } = await import("testcontainers");
  const container =
    kind === "postgres"
      ? new GenericContainer("postgres:15")
          .withEnvironment({ POSTGRES_USER: "admin", POSTGRES_PASSWORD: PASSWORD })
          .withCommand(["postgres", "-F", ...flags])
          .withExposedPorts({ container: 5432, host: port })
      : new GenericContainer("mariadb:10.11")
          .withEnvironment({ MARIADB_ROOT_PASSWORD: PASSWORD })
          .withCommand(["mariadbd", ...LIGHT_MARIADB, ...flags])
          .withExposedPorts({ container: 3306, host: port });
  return container.start();
}

const MARIADB_ADMIN = `GRANT ALL ON *.* TO admin@'%' IDENTIFIED BY '${PASSWORD}' WITH GRANT OPTION`;
const LIGHT_MARIADB = [
  "--innodb-log-file-size=8M",
  "--innodb-flush-log-at-trx-commit=2",
  "--debug-no-sync",
  "--character-set-server=utf8mb4",
];

/** Runs any statements on a connection of their own, and gives the rows of the last. */
export async function runSql(url: string, sql: string): Promise<unknown[][]> {
  if (url.startsWith("postgres")) {
    const client = new pg.Client(url).on("error", () => {});
    await client.connect();
    const results = await client.query({ text: sql, rowMode: "array" }).finally(() => client.end());
    return [results].flat().at(-1)?.rows ?? [];
  }
  const client = await mysql.createConnection({ uri: url, multipleStatements: true, rowsAsArray: true });
  const [rows, fields] = await client.query(sql).finally(() => client.end());
  const areSeveral = fields?.some((field) => field === undefined || Array.isArray(field));
  const last = areSeveral ? (rows as unknown[]).at(-1) : rows;
  return Array.isArray(last) ? last : [];
}
