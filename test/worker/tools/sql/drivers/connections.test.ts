import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { inspect, promisify } from "node:util";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { reasonOf } from "../../../../../src/worker/tools/sql/server/errors.js";
import {
  DatabaseServer,
  findProgram,
  hasBinaries,
  PASSWORD,
  runSql,
  SERVER_KINDS,
  unprivileged,
} from "../../../../support/database-server.js";
import { freePort } from "../../../../support/redis-server.js";
import { asUser, read, requestOf, sessionsIn, sleepSql } from "./fixture.js";

const WORKER = fileURLToPath(new URL("worker.js", import.meta.url));
const TABLE = "CREATE TABLE t (id int); INSERT INTO t VALUES (1)";
const FOR_EVER = { timeoutMs: 600_000 };

afterEach(() => {
  vi.useRealTimers().unstubAllEnvs();
});

const atPort = (url: string, port: number) => url.replace(/:\d+\//, `:${port}/`);

/** Stands between errand and a server. `onSend` says what becomes of each thing that errand sends. */
async function relay(url: string, onSend: (chunk: Buffer) => "pass" | "drop" | "swallow") {
  const sockets: Socket[] = [];
  const server = createServer((near) => {
    const far = connect(Number(new URL(url).port), "127.0.0.1");
    sockets.push(near, far);
    const drop = () => void [near.destroy(), far.destroy()];
    far.on("error", drop).pipe(near).on("error", drop).on("close", drop);
    near.on("data", (chunk) => ({ pass: () => far.write(chunk), drop, swallow() {} })[onSend(chunk)]());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `${atPort(url, (server.address() as AddressInfo).port)}?sslmode=disable`;
}

test("a host with several addresses has a reason for each", () => {
  const errors = ["::1", "127.0.0.1"].map((host) => new Error(`connect ECONNREFUSED ${host}`));
  expect(reasonOf(new AggregateError(errors))).toBe(
    "connect ECONNREFUSED ::1, connect ECONNREFUSED 127.0.0.1",
  );
});

for (const kind of SERVER_KINDS) {
  describe.skipIf(!hasBinaries(kind))(kind, () => {
    let [server, url] = [] as unknown as [DatabaseServer, string];
    beforeAll(async () => {
      server = await DatabaseServer.startFromBinaries(kind);
      url = await server.create(TABLE);
    });
    afterAll(() => server?.stop());
    const kill = (session: unknown) =>
      runSql(url, kind === "postgres" ? `SELECT pg_terminate_backend(${session})` : `KILL ${session}`);
    const sleeper = async () => {
      await expect.poll(() => sessionsIn(url, "sleeping")).toHaveLength(1);
      return (await sessionsIn(url, "sleeping"))[0];
    };

    test("many queries share maxProcesses connections, which closing ends", async () => {
      const reader = await read(url);
      const own = `SELECT ${kind === "postgres" ? "pg_backend_pid" : "connection_id"}()`;
      const sessions = await Promise.all(Array.from({ length: 20 }, () => reader.rows(own)));
      expect(new Set(sessions.flat(2)).size).toBe(2);
      await reader.driver.close();
      await expect.poll(() => sessionsIn(url)).toEqual([]);
    });

    test("a wait for a free connection ends", async () => {
      const reader = await read(url, { maxProcesses: 1 });
      reader.run(sleepSql(url, 600), FOR_EVER).catch(() => {});
      await sleeper();
      vi.useFakeTimers({ toFake: ["setTimeout"] });
      const waiting = reader.run("SELECT 1");
      vi.runOnlyPendingTimers().useRealTimers();
      await expect(waiting).rejects.toMatchObject({
        retryable: true,
        message: expect.stringContaining("maxProcesses"),
      });
    });

    test("a query whose session is ended runs once more, and an idle session's end goes unnoticed", async () => {
      const reader = await read(url);
      await reader.rows("SELECT 1");
      await Promise.all((await sessionsIn(url)).map(kill));
      expect(await reader.rows("SELECT id FROM t")).toEqual([[1]]);

      const running = reader.run(sleepSql(url, 600), FOR_EVER).catch((error) => error);
      const first = await sleeper();
      await kill(first);
      await expect.poll(() => sessionsIn(url)).not.toContain(first);
      await kill(await sleeper());
      expect(await running).toMatchObject({ code: "unavailable", retryable: true });
    });

    test("a connection that drops at any step of a query is replaced", async () => {
      let countdown = Number.POSITIVE_INFINITY;
      const reader = await read(await relay(url, () => (countdown-- === 0 ? "drop" : "pass")));
      let step = 0;
      do {
        countdown = Number.POSITIVE_INFINITY;
        await reader.rows("SELECT 1");
        countdown = step++;
        expect(await reader.rows("SELECT count(*) FROM t"), `step ${step}`).toEqual([[1]]);
      } while (countdown < 0);
      expect(step).toBeGreaterThan(5);
    });

    test("a server that has frozen fails a query and a new connection, with errors that may pass", async () => {
      let isFrozen = false;
      const through = await relay(url, () => (isFrozen ? "swallow" : "pass"));
      const [connected, fresh] = [await read(through), await read(through)];
      await connected.rows("SELECT 1");
      isFrozen = true;
      // Errand's own waits, shortened.
      const timeout = AbortSignal.timeout.bind(AbortSignal);
      const waits = vi.spyOn(AbortSignal, "timeout").mockImplementation(() => timeout(100));
      onTestFinished(() => waits.mockRestore());
      for (const reader of [connected, fresh]) {
        await expect(reader.run("SELECT 1", { timeoutMs: 100 })).rejects.toMatchObject({
          code: "unavailable",
          message: expect.stringContaining("not answer"),
        });
      }
      waits.mockRestore();
      isFrozen = false;
      expect(await connected.rows("SELECT id FROM t")).toEqual([[1]]);
    });

    test("the query of a worker that is killed ends on the server", async () => {
      const request = requestOf(sleepSql(url, 600), { timeoutMs: kind === "postgres" ? 600_000 : 2000 });
      // MariaDB also wakes a sleeper whose client has gone, but not a query that works.
      if (kind === "mariadb")
        expect(
          await (await read(server.url())).rows("SELECT @@max_statement_time", {
            timeoutMs: 60_000,
            isTrusted: true,
          }),
        ).toEqual([[60.5]]);
      const worker = spawn(process.execPath, [WORKER, url, JSON.stringify(request)], { stdio: "ignore" });
      await sleeper().finally(() => worker.kill("SIGKILL"));
      await expect.poll(() => sessionsIn(url)).toEqual([]);
    });

    test("a password can come from the environment, and an idle connection lets the process end", async () => {
      const bare = asUser(url, "admin", "");
      vi.stubEnv(kind === "postgres" ? "PGPASSWORD" : "MYSQL_PWD", PASSWORD);
      expect(await (await read(bare)).rows("SELECT id FROM t")).toEqual([[1]]);

      const file = join(server.directory, "pgpass");
      writeFileSync(file, `*:*:*:admin:${PASSWORD}\n`, { mode: 0o600 });
      const env = { ...process.env, PGPASSWORD: undefined, PGPASSFILE: file };
      const request = JSON.stringify(requestOf("SELECT id FROM t"));
      // Less than the time after which an idle connection is closed.
      const { stdout } = await promisify(execFile)(process.execPath, [WORKER, bare, request], {
        env,
        timeout: 25_000,
      });
      expect(stdout).toBe("[[1]]\n");
    });

    test("a wrong or missing password and an unknown database are final, and no error holds the password", async () => {
      for (const wrong of [
        asUser(url, "admin", "s3cret-wrong"),
        asUser(url, "admin", ""),
        server.url("nowhere"),
      ]) {
        const error = await (await read(wrong)).run("SELECT 1").catch((each) => each);
        expect(error).toMatchObject({
          code: "permission",
          retryable: false,
          message: expect.stringContaining("refuses errand"),
        });
        expect(inspect(error, { depth: 9, showHidden: true })).not.toContain("s3cret");
      }
    });

    test("a socket's path serves as the host", async () => {
      const socket =
        kind === "postgres"
          ? `host=${server.directory}&port=${server.port}`
          : `socket=${server.directory}/socket`;
      const reader = await read(`${url.replace(/@[^/]+/, "@")}?${socket}`);
      expect(await reader.rows("SELECT id FROM t")).toEqual([[1]]);
    });

    test("a replica answers, and a timeout ends its query", async () => {
      const standby = kind === "postgres" ? await server.startStandby() : undefined;
      onTestFinished(async () => void (await (standby?.stop() ?? runSql(url, "SET GLOBAL read_only = 0"))));
      if (!standby)
        await runSql(
          url,
          "CREATE USER clerk IDENTIFIED BY 'clerk'; GRANT SELECT ON *.* TO clerk; SET GLOBAL read_only = 1",
        );
      const replica = standby ? atPort(url, standby.port) : asUser(url, "clerk", "clerk");
      const reader = await read(replica);
      expect(await reader.rows("SELECT max(id) FROM t")).toEqual([[1]]);
      expect(await reader.driver.readCatalog(reader.inspect)).toMatchObject([{ name: "t" }]);
      await expect(reader.run(sleepSql(url, 600), { timeoutMs: 200 })).rejects.toMatchObject({
        code: "timeout",
      });
      await expect.poll(() => sessionsIn(replica, "busy")).toEqual([]);
    });

    if (kind === "postgres")
      test.skipIf(!findProgram("pgbouncer"))(
        "through PgBouncer in transaction mode, queries share a session, leave nothing in it, and can be cancelled",
        async () => {
          const port = await freePort();
          writeFileSync(join(server.directory, "users"), `"admin" "${PASSWORD}"\n`);
          writeFileSync(
            join(server.directory, "pgbouncer.ini"),
            `[databases]\n* = host=127.0.0.1 port=${server.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}
unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\npool_mode = transaction\ndefault_pool_size = 1\n`,
          );
          const options = { ...unprivileged(), cwd: server.directory, stdio: "ignore" as const };
          const pooler = spawn(findProgram("pgbouncer") as string, ["pgbouncer.ini"], options);
          onTestFinished(() => void pooler.kill("SIGKILL"));
          const pooled = atPort(url, port);
          const session = `SELECT pg_backend_pid(), current_setting('statement_timeout'), current_setting('search_path'),
          (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'), (SELECT count(*) FROM pg_cursors)`;
          const before = await vi.waitFor(() => runSql(pooled, session), { timeout: 60_000 });

          const reader = await read(`${pooled}?options=-c search_path=public`, { maxProcesses: 4 });
          const numbers = Array.from({ length: 12 }, (_, index) => index);
          const sums = numbers.map((number) =>
            reader.rows("SELECT id * ? FROM t", { bindings: [BigInt(number)] }),
          );
          expect((await Promise.all(sums)).flat(2)).toEqual(numbers);
          await reader.rows("SELECT pg_advisory_lock(1), set_config('search_path', 'x', false)", {
            isTrusted: true,
          });
          await expect(
            reader.run("SELECT pg_advisory_lock(2), 1 / (id - 1) FROM t", { isTrusted: true }),
          ).rejects.toThrow("zero");
          expect(await runSql(pooled, session)).toEqual(before);

          const cancel = new AbortController();
          const running = reader.run(sleepSql(url, 600), FOR_EVER, cancel.signal).catch((error) => error);
          await sleeper();
          cancel.abort();
          await running;
          await expect.poll(() => sessionsIn(url, "busy")).toEqual([]);
          expect(await reader.rows("SELECT id FROM t")).toEqual([[1]]);
          await expect((await read(asUser(pooled, "admin", "wrong"))).run("SELECT 1")).rejects.toMatchObject({
            code: "permission",
          });
        },
      );

    test("a server that is down is an error that may pass, and is used again once it is back", async () => {
      const reader = await read(url.replace("127.0.0.1", "localhost"));
      await reader.rows("SELECT 1");
      await server.kill();
      await expect(reader.run("SELECT 1")).rejects.toMatchObject({
        retryable: true,
        message: expect.stringContaining("ECONNREFUSED"),
      });
      await server.restart();
      expect(await reader.rows("SELECT id FROM t")).toEqual([[1]]);
    });

    test("each sslmode checks what it promises", async () => {
      const file = (name: string) => join(server.directory, name);
      const certify = (name: string, more = "") => {
        const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout ${name}.key -out ${name}.pem -subj /CN=${name} ${more}`;
        execFileSync("openssl", request.trim().split(" "), { cwd: server.directory, stdio: "ignore" });
      };
      const serve = async (subject: string) => {
        certify("server", `-CA ca.pem -CAkey ca.key -addext subjectAltName=${subject}`);
        const { uid, gid } = unprivileged();
        if (uid !== undefined && gid !== undefined) chownSync(file("server.key"), uid, gid);
        const [cert, key] = [file("server.pem"), file("server.key")];
        await server.kill();
        await server.restart(
          kind === "postgres"
            ? ["--ssl=on", `--ssl_cert_file=${cert}`, `--ssl_key_file=${key}`]
            : [`--ssl-cert=${cert}`, `--ssl-key=${key}`],
        );
      };
      const usesTls =
        kind === "postgres"
          ? "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"
          : "SELECT variable_value <> '' FROM information_schema.session_status WHERE variable_name = 'SSL_CIPHER'";
      const expectOutcomes = async (host: string, expected: Record<string, string>) => {
        const outcomes: Record<string, string> = {};
        for (const parameters of Object.keys(expected)) {
          const reader = await read(
            `${url.replace("127.0.0.1", host)}?${parameters.replace(/\w+\.pem/, file)}`,
          );
          outcomes[parameters] = await reader.rows(usesTls, { isTrusted: true }).then(
            (rows) => (rows[0]?.[0] ? "tls" : "plain"),
            (error) =>
              error.code === "permission" && error.message.includes("TLS") ? "refused" : error.message,
          );
        }
        expect(outcomes, host).toEqual(expected);
      };
      certify("ca");
      certify("stranger");
      const full = "sslmode=verify-full&sslrootcert=ca.pem";

      await expectOutcomes("127.0.0.1", { "": "plain", "sslmode=require": "refused", [full]: "refused" });
      await serve("DNS:localhost");
      await expectOutcomes("localhost", {
        "": "tls",
        "sslmode=disable": "plain",
        "sslmode=require": "tls",
        "ssl-mode=REQUIRED": "tls",
        [full]: "tls",
        "sslmode=verify-full": "refused",
        "ssl=true": "refused",
        "sslmode=verify-ca&sslrootcert=stranger.pem": "refused",
        "sslmode=require&sslrootcert=stranger.pem": "refused",
      });
      await expectOutcomes("127.0.0.1", { "ssl-mode=VERIFY_CA&ssl-ca=ca.pem": "tls", [full]: "refused" });
      await serve("IP:127.0.0.1");
      await expectOutcomes("127.0.0.1", { [full]: "tls" });
      await expectOutcomes("localhost", { [full]: "refused" });

      const reader = await read(`${url}?sslmode=require`);
      await expect(reader.run(sleepSql(url, 600), { timeoutMs: 200 })).rejects.toMatchObject({
        code: "timeout",
      });
      await expect.poll(() => sessionsIn(url, "busy")).toEqual([]);
    });
  });
}
