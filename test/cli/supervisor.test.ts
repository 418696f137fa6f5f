import { expect } from "vitest";
import { RestartPolicy } from "../../src/cli/supervisor/supervisor.js";
import { shareOfCores } from "../../src/worker/model/cores.js";
import { type ErrandProcess, isRunning } from "../support/errand-process.js";
import { LEDGER_CONFIG } from "../support/ledger.js";
import { freePort } from "../support/redis-server.js";
import { test } from "../support/site.js";

const logged = (supervisor: ErrandProcess, message: string) =>
  supervisor.log.filter(({ msg }) => msg === message);

test("a killed child returns on its port, and Ctrl-C lets every child finish its write", async ({ site }) => {
  const port = await freePort();
  const supervisor = site.spawn(["worker", "--config", LEDGER_CONFIG, "--concurrency", "1"], {
    env: { ERRAND_WORKERS: "2", ERRAND_METRICS_PORT: `${port}` },
  });
  const ready = () =>
    logged(supervisor, "worker ready").map(({ child, metricsPort }) => [child, metricsPort]);
  await expect
    .poll(() => ready().sort())
    .toEqual([
      [0, port],
      [1, port + 1],
    ]);

  const victim = logged(supervisor, "worker ready").find(({ child }) => child === 1)?.worker;
  const pid = (await site.client.workers()).find(({ id }) => id === victim)?.pid ?? expect.unreachable();
  process.kill(pid, "SIGKILL");
  expect(await supervisor.logged("worker died")).toMatchObject({
    child: 1,
    cause: "SIGKILL",
    restartInMs: 500,
  });
  await expect.poll(() => ready()[2]).toEqual([1, port + 1]);

  const runs = await site.client.enqueueMany(
    ["a", "b"].map((key) => ({ call: { tool: "write", input: { key, gate: "drain" } } })),
  );
  await expect.poll(() => site.ledger.lines("started")).toHaveLength(2);
  supervisor.signal("SIGINT");
  await expect.poll(() => logged(supervisor, "stopping")).toHaveLength(2);
  site.ledger.open("drain");

  expect(await supervisor.ended).toMatchObject({ code: 0, stderr: "" });
  for (const { id } of runs)
    expect(await site.client.get(id)).toMatchObject({ status: "succeeded", attempts: 1 });
  expect(site.ledger.lines("finished").map(({ pid }) => isRunning(pid))).toEqual([false, false]);
});

test("the child of a killed dev hands its run back and ends", async ({ site }) => {
  const flags = ["--config", LEDGER_CONFIG, "--port", "0", "--metrics-port", "0", "--grace-ms", "0"];
  const supervisor = site.spawn(["dev", "--workers", "1", ...flags]);
  const { id } = await site.client.enqueue({ call: { tool: "read", input: { key: "a", gate: "never" } } });
  await expect.poll(() => site.ledger.lines("started")).toHaveLength(1);
  const pid = site.ledger.lines("started")[0]?.pid ?? expect.unreachable();
  expect([isRunning(pid), pid === supervisor.pid]).toEqual([true, false]);

  await supervisor.stop("SIGKILL");
  await expect.poll(() => isRunning(pid)).toBe(false);
  expect((await site.client.get(id)).status).toBe("queued");
});

test("a mistake ends the supervisor with one sentence", async ({ site }) => {
  const flags = ["--config", LEDGER_CONFIG, "--model", "missing.gguf", "--metrics-port", "0"];
  const { code, stdout, stderr } = await site.cli("worker", "--workers", "2", ...flags);
  expect(stderr).toMatch(/^errand: There is no model at \S+missing\.gguf[^\n]*\n$/);
  expect(stdout).not.toContain("worker died");
  expect(code).toBe(2);
});

test("the wait doubles up to a cap, and starts over after a healthy minute", () => {
  const policy = new RestartPolicy();
  const lives = [...Array(8).fill(1000), 60_000, 1000];
  expect(lives.map((readyMs) => policy.delayMsAfter({ cause: "SIGKILL", readyMs }))).toEqual([
    500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000, 500, 1000,
  ]);
});

test("a child that has worked outlasts an outage, but not a broken config", () => {
  const policy = new RestartPolicy();
  const failing = (code: string) =>
    policy.delayMsAfter({ cause: "exit code 1", failure: { code, message: code, retryable: false } });
  policy.delayMsAfter({ cause: "SIGKILL", readyMs: 1 });
  expect(failing("redis_unavailable")).toBe(1000);
  for (const code of ["invalid_config", "invalid_tool"]) expect(() => failing(code)).toThrow(code);
});

test("a child that crashes in each of its first three starts is given up", () => {
  const policy = new RestartPolicy();
  const crash = () => policy.delayMsAfter({ cause: "SIGILL" });
  expect([crash(), crash()]).toEqual([500, 1000]);
  expect(crash).toThrow("died 3 times while starting (SIGILL)");
});

test("workers split the cores, and each gets at least one", () => {
  const split = (cores: number) => [0, 1, 2].map((index) => shareOfCores(cores, { index, count: 3 }));
  expect([split(8), split(2)]).toEqual([
    [3, 3, 2],
    [1, 1, 1],
  ]);
});
