import { execFile, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import type { StartedDockerComposeEnvironment } from "testcontainers";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { Shutdown } from "../../src/shared/shutdown.js";
import { ROOT, TEST_MODELS } from "../support/errand-process.js";
import { postJson } from "../support/site.js";

const BUILD_MS = 20 * 60_000;
const answers = (...args: string[]) =>
  spawnSync("docker", args, { stdio: "ignore", timeout: 10_000 }).status === 0;
const hasEngine = answers("info") && answers("compose", "version");

describe.skipIf(!hasEngine)("the compose stack, where a Docker engine answers", () => {
  const shutdown = new Shutdown();
  const project = `errand-test-${randomUUID()}`;
  const variables = { API_PORT: "0", PROMETHEUS_PORT: "0", GRAFANA_PORT: "0" };
  let files: string[];
  let stack: StartedDockerComposeEnvironment;
  let authorization: string;

  const url = (service: string, port: number) =>
    `http://127.0.0.1:${stack.getContainer(`${service}-1`).getMappedPort(port)}`;

  async function compose(...args: string[]): Promise<string> {
    const command = ["compose", "-p", project, ...files.flatMap((file) => ["-f", file]), ...args];
    const options = { cwd: ROOT, env: { ...process.env, ...variables }, maxBuffer: 2 ** 26 };
    return (await promisify(execFile)("docker", command, options)).stdout;
  }

  beforeAll(async () => {
    const directory = mkdtempSync(join(tmpdir(), "errand-stack-"));
    shutdown.add(() => rmSync(directory, { recursive: true, force: true }));
    const override = join(directory, "test-models.yml");
    const worker = {
      environment: {
        ERRAND_MODEL: "/test-models/chat.gguf",
        ERRAND_EMBEDDER: "/test-models/embedder.gguf",
        ERRAND_THREADS: "1",
      },
      volumes: [`${dirname(TEST_MODELS.model)}:/test-models:ro`],
    };
    writeFileSync(override, stringify({ services: { worker } }));
    files = [join(ROOT, "docker-compose.yml"), override];
    shutdown.add(() => compose("down", "--volumes", "--rmi", "local"));

    await compose("build");
    const key = await compose(
      "run",
      "--rm",
      "-T",
      "api",
      "keys",
      "create",
      "test",
      "--role",
      "admin",
      "--json",
    );
    authorization = `Bearer ${JSON.parse(key).secret}`;

    const { DockerComposeEnvironment, Wait } = await import("testcontainers");
    stack = await new DockerComposeEnvironment(ROOT, files)
      .withProjectName(project)
      .withEnvironment(variables)
      .withClientOptions({ commandOptions: ["--scale", "worker=2"] })
      .withDefaultWaitStrategy(Wait.forHealthCheck())
      .withStartupTimeout(300_000)
      .up();
  }, BUILD_MS);

  afterAll(() => shutdown.run());

  test("the shop answers a caller who has the key, and nobody else", async () => {
    const runs = `${url("api", 4700)}/v1/runs?wait=50`;
    const request = { query: "Show me all electronics under $50" };
    expect((await postJson(runs, request)).status).toBe(401);
    expect(await (await postJson(runs, request, { authorization })).json()).toMatchObject({
      status: "succeeded",
      steps: [{ call: { tool: "products_under" } }],
    });
  });

  test("a worker is not root, and can write to the model volume", async () => {
    const script = "touch /cache/errand/models/probe && id -u";
    const { exitCode, stdout } = await stack.getContainer("worker-1").exec(["sh", "-c", script]);
    expect({ exitCode, user: stdout.trim() }).toEqual({ exitCode: 0, user: "1000" });
  });

  test("Grafana shows the dashboards, and sees both workers through Prometheus", async () => {
    const get = async (path: string) => (await fetch(`${url("grafana", 3000)}${path}`)).json();
    await expect.poll(() => get("/api/search?type=dash-db")).toHaveLength(3);
    const query = encodeURIComponent('sum(up{job="errand-worker"})');
    await expect
      .poll(() => get(`/api/datasources/proxy/uid/errand-prometheus/api/v1/query?query=${query}`), {
        interval: 1000,
        timeout: 50_000,
      })
      .toMatchObject({ data: { result: [{ value: [expect.any(Number), "2"] }] } });
  });

  test("Grafana's default password opens nothing", async () => {
    const headers = { authorization: `Basic ${btoa("admin:admin")}` };
    const { status } = await fetch(`${url("grafana", 3000)}/api/admin/settings`, { headers });
    expect([401, 403]).toContain(status);
  });

  test("workers end by themselves when they are stopped", async () => {
    await compose("stop", "worker");
    const codes = await compose("ps", "--all", "--format", "{{.ExitCode}}", "worker");
    expect(codes.trim().split("\n")).toEqual(["0", "0"]);
  });
});
