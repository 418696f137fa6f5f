import { execFile, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeEach, describe, expect, onTestFinished, vi } from "vitest";
import { parse } from "yaml";
import { checkRedis } from "../../src/cli/doctor/check-redis.js";
import { sqlEngine } from "../../src/worker/index.js";
import { defaultCacheDirectory } from "../../src/worker/model/download.js";
import { DatabaseServer, findProgram, hasServer, runSql } from "../support/database-server.js";
import { ROOT } from "../support/errand-process.js";
import { LEDGER_CONFIG } from "../support/ledger.js";
import { freePort } from "../support/redis-server.js";
import { test } from "../support/site.js";

interface Service {
  build?: { target: string };
  command?: string | string[];
  environment?: Record<string, string | null>;
  healthcheck?: { test: string[] };
  ports?: string[];
  volumes?: string[];
  stop_grace_period?: string;
  networks?: { default: { aliases: string[] } };
}

const run = promisify(execFile);
const read = (path: string) => readFileSync(join(ROOT, path), "utf8");
const WORKERS = ["worker", "gpu-worker-0", "gpu-worker-1"];
// Later versions print ports and volumes in another form.
const isInstalled = /^1\.29\./.test(`${spawnSync("docker-compose", ["version", "--short"]).stdout}`);

/** The services as Compose resolves them, untouched by the developer's variables and `.env`. */
async function resolved(flags: string[] = [], variables: Record<string, string> = {}) {
  const directory = mkdtempSync(join(tmpdir(), "errand-compose-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const empty = join(directory, "empty.env");
  writeFileSync(empty, "");
  const command = ["--env-file", empty, "-f", "docker-compose.yml", ...flags, "config"];
  const env = { PATH: process.env.PATH, ...variables };
  const { stdout } = await run("docker-compose", command, { cwd: ROOT, env });
  return parse(stdout).services as Record<string, Service>;
}

/** The instructions of one stage of the Dockerfile. */
const stage = (name: string | undefined) =>
  read("Dockerfile")
    .split(/^(?=FROM )/m)
    .find((text) => text.split("\n")[0]?.endsWith(` AS ${name}`)) ?? "";

const variablesOf = (target: string | undefined): Record<string, string> =>
  Object.fromEntries(
    (/^ENV (.*)$/m.exec(stage(target))?.[1] ?? "").split(" ").map((pair) => pair.split("=")),
  );

describe("docker-compose.yml", () => {
  beforeEach(({ skip }) => {
    if (!isInstalled && process.env.CI) throw new Error("CI needs docker-compose 1.29 on the PATH.");
    skip(!isInstalled, "docker-compose 1.29 is not installed");
  });

  test("no profile publishes Redis, or any port beyond loopback", async () => {
    const services = await resolved(["--profile", "gpu", "--profile", "second-gpu", "--profile", "postgres"]);
    const addresses = Object.values(services).flatMap(({ ports = [] }) =>
      ports.map((port) => port.split(":")[0]),
    );
    expect(new Set(addresses)).toEqual(new Set(["127.0.0.1"]));
    expect(services.redis).not.toHaveProperty("ports");
  });

  test("Redis, started by its command, passes its health check and doctor, and keeps a run through a kill", async ({
    site,
  }) => {
    const { command = [], healthcheck } = (await resolved()).redis ?? {};
    const redis = await site.ownRedis([], [command].flat().join(" ").split(" ").slice(1));
    const probe = healthcheck?.test[1]?.replaceAll("redis-cli", `redis-cli -p ${redis.port}`) ?? "";
    expect(probe).toContain(String(redis.port));
    await run("sh", ["-c", probe]);
    const findings = await checkRedis(site.url);
    expect(findings.filter(({ check }) => check.startsWith("redis"))).toMatchObject([{ status: "ok" }]);

    const { id } = await site.client.enqueue({ query: "Keep this" });
    await redis.kill();
    await expect(run("sh", ["-c", probe])).rejects.toMatchObject({ code: 1 });
    await redis.restart();
    expect(await site.newClient().get(id)).toMatchObject({ status: "queued" });
  });

  test("workers get the shell's variables, a config that exists, a volume where errand keeps models, and time to stop", async () => {
    const services = await resolved([], { ERRAND_THREADS: "3" });
    for (const { build, environment, volumes, ...worker } of WORKERS.map((name) => services[name] ?? {})) {
      expect(environment?.ERRAND_THREADS).toBe("3");
      const graceSeconds = /^(\d+)s$/.exec(worker.stop_grace_period ?? "")?.[1];
      expect(Number(graceSeconds) * 1000).toBeGreaterThan(Number(environment?.ERRAND_GRACE_MS));
      expect(existsSync(environment?.ERRAND_CONFIG?.replace(/^\/app\//, ROOT) ?? "")).toBe(true);
      vi.stubEnv("XDG_CACHE_HOME", variablesOf(build?.target).XDG_CACHE_HOME);
      expect(volumes).toEqual([`models:${defaultCacheDirectory()}:rw`]);
      vi.unstubAllEnvs();
    }
  });

  test("Prometheus looks for the API and every worker where they listen", async () => {
    const services = await resolved();
    const [api, workers] = parse(read("grafana/prometheus/prometheus.yml")).scrape_configs;
    expect(api.static_configs[0].targets).toEqual([
      `api:${/(\d+)\/tcp/.exec(`${services.api?.ports}`)?.[1]}`,
    ]);
    const [{ names, port }] = workers.dns_sd_configs;
    for (const name of [...WORKERS, "postgres-worker"]) {
      expect([name, ...(services[name]?.networks?.default.aliases ?? [])]).toContain(names[0]);
      expect(services[name]?.environment?.ERRAND_METRICS_PORT).toBe(String(port));
      expect(variablesOf(services[name]?.build?.target).ERRAND_HOST).toBe("0.0.0.0");
    }
  });

  test.skipIf(!hasServer("postgres"))(
    "the example PostgreSQL's seed gives its worker a reader, and only the shell gives a password",
    async ({ site }) => {
      expect((await resolved(["--profile", "postgres"])).postgres?.environment?.POSTGRES_PASSWORD).toBe("");
      const { postgres, "postgres-worker": worker } = await resolved(["--profile", "postgres"], {
        SHOP_PASSWORD: "made-up",
      });
      const server = await DatabaseServer.start("postgres");
      site.shutdown.add(() => server.stop());
      const admin = await server.create("", postgres?.environment?.POSTGRES_DB ?? "");
      const seed = postgres?.volumes?.find((volume) => volume.includes("initdb.d"))?.split(":")[0] ?? "";
      await run(findProgram("psql") ?? "psql", ["-X", "-v", "ON_ERROR_STOP=1", "-f", seed, admin], {
        env: { PATH: process.env.PATH, POSTGRES_PASSWORD: postgres?.environment?.POSTGRES_PASSWORD ?? "" },
      });
      await expect(runSql(admin, "SELECT 1")).rejects.toThrow("password authentication failed");

      // The shop's own config has a tool of the same name.
      expect(worker?.environment?.ERRAND_CONFIG).toBe("");
      const database = new URL(worker?.environment?.ERRAND_DB ?? "");
      expect(database.host).toBe("postgres:5432");
      database.host = `127.0.0.1:${server.port}`;
      const source = await sqlEngine({ database: database.href }).open({ directory: "." });
      site.shutdown.add(async () => source.close?.());
      expect(await source.describeAccess?.()).toMatchObject({ tables: 3, powers: [] });
      expect(await runSql(database.href, "SELECT count(*) FROM orders")).toEqual([["72"]]);
    },
  );

  test("Grafana finds its dashboards where they are mounted", async () => {
    const { environment, volumes } = (await resolved()).grafana ?? {};
    const { path } = parse(read("grafana/provisioning/dashboards/errand.yml")).providers[0].options;
    expect(volumes).toContain(`${ROOT}grafana/dashboards:${path}:ro`);
    const home = environment?.GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH ?? "";
    expect(existsSync(home.replace(path, `${ROOT}grafana/dashboards`))).toBe(true);
  });

  test("the override in the docs mounts a config and keeps the model volume", async ({ site }) => {
    const override = join(site.directory, "override.yml");
    writeFileSync(override, /```yaml\n(.*?)```/s.exec(read("docs/operations/containers.md"))?.[1] ?? "");
    const services = await resolved(["-f", override]);
    for (const name of WORKERS) {
      expect(services[name]?.environment?.ERRAND_CONFIG).toBe("/config/errand.config.ts");
      expect(services[name]?.volumes?.toSorted()).toEqual([
        `${ROOT}my-agent:/config:ro`,
        "models:/cache/errand/models:rw",
      ]);
    }
  });

  test.for([
    { name: "api", port: "4700", portVariable: "ERRAND_PORT", ready: "API ready" },
    ...WORKERS.map((name) => ({
      name,
      port: "4701",
      portVariable: "ERRAND_METRICS_PORT",
      ready: "worker ready",
    })),
  ])("the command, variables and health check of $name work", async (expected, { site }) => {
    const { build, command = [], environment, healthcheck } = (await resolved())[expected.name] ?? {};
    const args = [command].flat();
    const variables = Object.entries({ ...variablesOf(build?.target), ...environment }).filter(([name]) =>
      name.startsWith("ERRAND_"),
    );
    const { stdout: help } = await site.cli(...args, "--help");
    for (const [name] of variables) expect(help).toMatch(new RegExp(`env:\\s+${name}\\)`));

    // Only the addresses and the config differ from the container's.
    const port = String(await freePort());
    const env = {
      ...Object.fromEntries(variables.map(([name, value]) => [name, value ?? undefined])),
      ERRAND_REDIS: site.url,
      ERRAND_HOST: "127.0.0.1",
      ERRAND_CONFIG: LEDGER_CONFIG,
      [expected.portVariable]: port,
    };
    const [, program = "", ...probe] =
      healthcheck?.test.map((word) => word.replace(expected.port, port)) ?? [];
    expect(probe.join(" ")).toContain(`127.0.0.1:${port}/readyz`);
    await expect(run(program, probe)).rejects.toMatchObject({ code: 1 });
    const errand = site.spawn(args, { env });
    await errand.logged(expected.ready);
    await run(program, probe);
    expect(await errand.stop()).toMatchObject({ code: 0 });
  });
});
