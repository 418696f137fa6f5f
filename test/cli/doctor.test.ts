import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { checkGpus, installedCards } from "../../src/cli/doctor/check-gpus.js";
import { checkRedis } from "../../src/cli/doctor/check-redis.js";
import type { Finding } from "../../src/cli/doctor/finding.js";
import { readHealth } from "../../src/shared/redis/health.js";
import { TEST_MODELS } from "../support/errand-process.js";
import { LEDGER_CONFIG } from "../support/ledger.js";
import { DURABLE } from "../support/redis-server.js";
import { test } from "../support/site.js";
import { spyTool } from "../support/spy-tool.js";
import { startHub } from "../worker/model/hub-server.js";
import { onLlamaLoad } from "./gpu-simulation.js";

const byCheck = (findings: Finding[]) =>
  Object.fromEntries(findings.map((finding) => [finding.check, finding]));
const containing = (text: string) => expect.stringContaining(text);

test("in an empty folder it passes, says what would be downloaded, and creates nothing", async ({ site }) => {
  const hub = await startHub((_, response) => response.writeHead(404).end());
  const env = { ERRAND_REDIS: undefined, XDG_CACHE_HOME: hub.directory };
  const { code, stdout } = await site.spawn(["doctor"], { env }).ended;
  expect(stdout).toMatch(/^ok +redis +None is named .* would start \S+-server/m);
  expect(stdout).toMatch(/^ok +sqlite .*\nok +llama\.cpp /m);
  expect(stdout).toMatch(/^ok +model +The first start would download hf:/m);
  expect(stdout).toMatch(/^warning +config .*\n +Fix: .*--db FILE/m);
  expect(code).toBe(0);
  expect([readdirSync(site.directory), readdirSync(hub.directory), hub.requests]).toEqual([[], [], []]);
});

test("a misconfigured Redis, a model cut short and a missing GPU each come with a fix", async ({ site }) => {
  await site.ownRedis(["maxmemory 100kb", "maxmemory-policy allkeys-lru"]);
  writeFileSync(join(site.directory, "cut.gguf"), readFileSync(TEST_MODELS.model).subarray(0, 5_000_000));
  const flags = ["--config", LEDGER_CONFIG, "--model", "cut.gguf", "--embedder", TEST_MODELS.embedder];
  const { code, stdout } = await site.cli("doctor", "--json", "--gpu", "99", ...flags);
  const { ok, findings } = JSON.parse(stdout);
  expect(byCheck(findings)).toMatchObject({
    "redis eviction": { status: "warning", fix: containing("noeviction") },
    "redis memory": { status: "failure", fix: containing("maxmemory") },
    "redis persistence": { status: "warning", fix: containing("appendonly") },
    gpu: { status: "failure", message: containing("no GPU 99") },
    config: { status: "ok", message: containing("6 tools") },
    model: { status: "failure", message: containing("cut short"), fix: containing("--model") },
    embedder: { status: "ok" },
  });
  expect([ok, code]).toEqual([false, 1]);
});

test("a library that crashes, a broken config and a missing redis-server are findings", async ({ site }) => {
  writeFileSync(
    join(site.directory, "errand.config.mjs"),
    'console.log("noise"); export default { tools: [1] };',
  );
  // The library first tries its binary in a process of its own, and would catch a crash there.
  const crashing = onLlamaLoad(
    site.directory,
    'if (!process.env.TEST_BINDING_CP) process.kill(process.pid, "SIGKILL");',
  );
  const { code, stdout } = await site.spawn(["doctor", "--json"], {
    env: { ...crashing, ERRAND_REDIS: undefined, PATH: site.directory },
  }).ended;
  expect(byCheck(JSON.parse(stdout).findings)).toMatchObject({
    redis: { status: "failure", fix: containing("Install Redis") },
    sqlite: { status: "ok" },
    "llama.cpp": { status: "failure", message: containing("crashed its process (SIGKILL)") },
    config: { status: "failure", message: containing("must be a tool") },
  });
  expect(code).toBe(1);
});

test("--bench measures the model with the worker's flags", async ({ site }) => {
  const flags = ["--model", TEST_MODELS.model, "--threads", "1", "--sequences", "2", "--context-size", "256"];
  const { code, stdout } = await site.cli("doctor", "--bench", "--json", ...flags);
  const { bench } = JSON.parse(stdout);
  expect(bench, stdout).toMatchObject({ model: "chat.gguf", sequences: 2 });
  const { read, writtenAlone, writtenTogether } = bench.tokensPerSecond;
  expect(Math.min(read, writtenAlone, writtenTogether)).toBeGreaterThan(0);
  expect(bench.peakMemoryBytes).toBeGreaterThan(statSync(TEST_MODELS.model).size);
  expect(code).toBe(0);
});

test("--bench downloads no model, and asks no server", async ({ site }) => {
  const hub = await startHub((_, response) => response.writeHead(404).end());
  const endings = await Promise.all(
    ["hf:owner/chat", hub.url].map((model) => site.cli("doctor", "--bench", "--model", model)),
  );
  expect(endings).toMatchObject([
    { code: 1, stdout: expect.stringMatching(/^failure +bench .*errand models pull hf:owner\/chat/m) },
    { code: 1, stdout: expect.stringMatching(/^failure +bench .*not on a server/m) },
  ]);
  expect(hub.requests).toEqual([]);
});

test("it writes nothing to Redis, lists workers, and names a pool that has none", async ({ site }) => {
  await site.ownRedis(DURABLE);
  expect(await checkRedis(site.url)).toMatchObject([{ status: "ok" }, { message: "No worker is alive." }]);
  expect(await site.redis("DBSIZE")).toBe(0);

  const { info } = await site.worker({ tools: [spyTool("echo")] });
  await site.client.enqueue({ query: "anything", pool: "big" });
  expect((await checkRedis(site.url)).slice(1)).toMatchObject([
    { status: "ok", message: containing(info.id) },
    { status: "warning", fix: containing("--pool big") },
  ]);
});

test.for([
  ["5.0.14", 1],
  ["6.0.20", 1],
  ["6.2.0", 0],
  ["10.0.1", 0],
] as const)("Redis %s has %i problems", ([version, count]) => {
  expect(readHealth(`redis_version:${version}\r\n`).problems).toHaveLength(count);
});

test("a card on the bus that llama.cpp cannot use is a warning", ({ site }) => {
  const devices = { graphics: ["0x030000", "0x10de"], network: ["0x020000", "0x8086"] };
  for (const [name, [kind, vendor]] of Object.entries(devices)) {
    const folder = join(site.directory, "sys/bus/pci/devices", name);
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, "class"), `${kind}\n`);
    writeFileSync(join(folder, "vendor"), `${vendor}\n`);
  }
  const none = { backend: false as const, gpus: [], totalBytes: 0 };
  expect(
    checkGpus(none, installedCards(site.directory), undefined, { CUDA_VISIBLE_DEVICES: "-1" }),
  ).toMatchObject([
    { status: "warning", message: containing("NVIDIA"), fix: containing("CUDA_VISIBLE_DEVICES=-1") },
  ]);
});
