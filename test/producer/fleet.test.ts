import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { expect } from "vitest";
import { z } from "zod";
import { ActivityCounters } from "../../src/shared/run/activity.js";
import { statsSchema } from "../../src/shared/run/stats.js";
import { ToolError, tool } from "../../src/worker/index.js";
import { test } from "../support/site.js";
import { callTo, gate, spyTool, throwing } from "../support/spy-tool.js";

const getJson = async (url: string) => (await fetch(url)).json();

test("workers show their model, device, memory, pool and tools, until they leave", async ({ site }) => {
  const api = await site.api();
  const lookUp = tool({
    name: "look_up",
    description: "Find a customer",
    inputSchema: z.object({ name: z.string().meta({ examples: ["a private name"] }) }),
    execute: () => null,
  });
  const first = await site.worker({ tools: [lookUp] });
  await site.worker({ tools: [lookUp, spyTool("echo")], pool: "gpu" });

  const { items: workers } = await getJson(`${api}/v1/workers`);
  expect(workers).toContainEqual({ ...first.info, memoryBytes: expect.any(Number) });
  expect(first.info).toMatchObject({
    model: "scripted",
    device: "external",
    pool: "default",
    tools: ["look_up"],
  });
  const { items: tools } = await getJson(`${api}/v1/tools`);
  expect(tools.find(({ name }: { name: string }) => name === "look_up").pools.sort()).toEqual([
    "default",
    "gpu",
  ]);
  expect(JSON.stringify(tools)).not.toContain("private");

  await first.close();
  const { stdout } = await site.cli("stats");
  expect(stdout).toMatch(/ gpu +scripted +external +0 of 4 +\d+ +look_up, echo\n/);
  expect(stdout).not.toContain(first.info.id);
});

test("a run says so while no worker of its pool is alive", async ({ site }) => {
  const { client } = site;
  await site.worker({ tools: [spyTool("echo")] });
  const { id, waiting } = await client.enqueue({ ...callTo("echo"), pool: "gpu", delayMs: 3_600_000 });
  expect(waiting).toMatchObject({ code: "no_worker", message: expect.stringContaining('"gpu"') });

  const worker = await site.worker({ tools: [spyTool("echo")], pool: "gpu" });
  expect((await client.get(id)).waiting?.code).toBe("delayed");
  await worker.close();
  expect((await client.list()).items).toMatchObject([{ waiting: { code: "no_worker" } }]);
});

test("stats add up the calls of all workers, and show open breakers and lines", async ({ site }) => {
  const down = spyTool("down", {
    breaker: { failures: 3, cooldownMs: 60_000 },
    execute: throwing(new ToolError("unavailable", "Down.")),
  });
  for (const _ of [1, 2]) await site.worker({ tools: [spyTool("echo"), down, spyTool("unused")] });
  await site.client.enqueueMany([
    ...Array(20).fill(callTo("echo")),
    callTo("down"),
    { query: "waits", pool: "idle" },
  ]);
  const url = `${await site.api()}/v1/stats?minutes=60`;

  await expect
    .poll(() => getJson(url))
    .toMatchObject({
      counts: { succeeded: 20, failed: 1, queued: 1 },
      pools: [
        { name: "default", workers: 2, ready: 0, oldestMs: 0 },
        { name: "idle", workers: 0, ready: 1 },
      ],
      tools: [
        { name: "down", calls: 3, failures: 3, isBreakerOpen: true },
        { name: "echo", calls: 20, failures: 0, isBreakerOpen: false },
        { name: "unused", calls: 0 },
      ],
    });
  const { series, pools } = statsSchema.parse(await getJson(url));
  expect(series.flatMap(({ tools }) => tools).reduce((sum, { calls }) => sum + calls, 0)).toBe(23);
  expect(pools[1]?.oldestMs).toBeGreaterThan(0);
});

test("the median and the 95th percentile are within a fifth of the true ones", () => {
  const counters = new ActivityCounters();
  for (let durationMs = 1; durationMs <= 1000; durationMs++) counters.addCall("tool", durationMs, false);
  const [activity] = counters.byTool();
  expect(Math.abs((activity?.medianMs ?? 0) / 500 - 1)).toBeLessThan(0.2);
  expect(Math.abs((activity?.p95Ms ?? 0) / 950 - 1)).toBeLessThan(0.2);
});

test("10,000 runs with distinct ids, errors, URLs, tool names, tenants and pools add no metric series", async ({
  site,
}) => {
  const fetchTool = spyTool("fetch", {
    execute: ({ n }) =>
      Promise.reject(new ToolError(`code_${n}` as never, `https://host-${n}.example/${n} failed`)),
  });
  const { metricsPort } = await site.worker({ tools: [fetchTool], concurrency: 50, metricsPort: 0 });
  const api = await site.api();
  const listSeries = async () => {
    const pages = await Promise.all(
      [api, `http://127.0.0.1:${metricsPort}`].map(async (url) => (await fetch(`${url}/metrics`)).text()),
    );
    return pages.map((page) => page.match(/^errand_.* /gm)?.sort());
  };
  const runAll = async (from: number, to: number) => {
    const requests = Array.from({ length: to - from }, (_, index) => from + index).map((n) => ({
      ...(n % 10 === 0 ? callTo("fetch", n) : callTo(`tool_${n}`)),
      ...(n % 2 === 1 && { pool: `pool_${n}` }),
      tenant: `tenant ${n}`,
    }));
    await site.client.enqueueMany(requests);
    await expect
      .poll(() => site.client.counts(), { timeout: 100_000, interval: 200 })
      .toMatchObject({ failed: to / 2 });
  };

  await runAll(0, 100);
  const before = await listSeries();
  await runAll(100, 10_000);
  expect(before.map((series) => Number(series?.length) > 10)).toEqual([true, true]);
  expect(await listSeries()).toEqual(before);
});

test("through a proxy that drops idle connections, events come at once, stay open and resume", async ({
  site,
}) => {
  const { passed, open } = gate();
  await site.worker({ tools: [spyTool("slow", { execute: () => passed })] });
  const { port } = new URL(await site.api());
  const sockets: Socket[] = [];
  const proxy = createServer((socket) => {
    const upstream = connect(Number(port), "127.0.0.1").on("error", () => {});
    sockets.push(socket.on("error", () => {}).on("close", () => upstream.destroy()));
    socket
      .setTimeout(8000, () => socket.destroy())
      .pipe(upstream)
      .pipe(socket);
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  site.shutdown.add(() => proxy.close());

  const { id } = await site.client.enqueue(callTo("slow"));
  const url = `http://127.0.0.1:${(proxy.address() as AddressInfo).port}/v1/runs/${id}/events`;
  const response = await fetch(url);
  expect([response.headers.get("x-accel-buffering"), response.headers.get("cache-control")]).toEqual([
    "no",
    "no-cache, no-transform",
  ]);
  let text = "";
  const readUntilCut = async () => {
    for await (const chunk of response.body?.pipeThrough(new TextDecoderStream()) ?? []) {
      text += chunk;
      if (text.match(/^: alive/gm)?.length === 2) sockets[0]?.destroy();
    }
  };
  await expect(readUntilCut()).rejects.toThrow("terminated");
  expect(text).toMatch(/id: 1\n.*id: 4\n.*: alive.*: alive/s);

  open();
  expect((await (await fetch(url, { headers: { "last-event-id": "4" } })).text()).match(/^id: .*/gm)).toEqual(
    ["id: 5", "id: 6"],
  );
});
