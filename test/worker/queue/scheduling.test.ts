import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import type { Client, Run } from "../../../src/index.js";
import { test } from "../../support/site.js";
import { callTo, gate, spyTool, untilAborted } from "../../support/spy-tool.js";

const waitAll = (client: Client, runs: Run[]) => Promise.all(runs.map(({ id }) => client.wait(id)));

test("a lower priority number goes first, whatever the tenant", async ({ site }) => {
  const priorities = [1000, undefined, 0, 7, undefined];
  const runs = await site.client.enqueueMany(
    priorities.map((priority, n) => ({ ...callTo("echo", n), priority, tenant: `t${n % 3}` })),
  );
  const echo = spyTool("echo");
  await site.worker({ tools: [echo], concurrency: 1 });
  await waitAll(site.client, runs);
  expect(echo.execute.mock.calls.map(([{ n }]) => n)).toEqual([2, 3, 1, 4, 0]);
});

test("a delayed run says so, lets others pass, and starts no earlier than asked", async ({ site }) => {
  await site.worker({ tools: [spyTool("echo")], concurrency: 1 });
  const distant = await site.client.enqueue({ ...callTo("echo"), delayMs: 3_600_000 });
  const near = await site.finish({ ...callTo("echo"), delayMs: 300 });

  expect(Date.parse(near.startedAt ?? "") - Date.parse(near.createdAt)).toBeGreaterThanOrEqual(300);
  expect(await site.client.get(distant.id)).toMatchObject({ status: "queued", waiting: { code: "delayed" } });
});

test("a run goes only to a worker of its pool", async ({ site }) => {
  await site.worker({ tools: [spyTool("where", { execute: () => "default" })] });
  const { id } = await site.client.enqueue({ ...callTo("where"), pool: "gpu" });
  await site.finish(callTo("where"));
  await site.worker({ tools: [spyTool("where", { execute: () => "gpu" })], pool: "gpu" });
  expect((await site.client.wait(id)).output).toBe("gpu");
});

test("with 10,000 runs of one tenant waiting, another tenant's run starts within the next 10", async ({
  site,
}) => {
  await site.client.enqueueMany(
    Array.from({ length: 10_050 }, (_, n) => ({ ...callTo("echo", n), tenant: "bulk" })),
  );
  const { passed, open } = gate();
  const echo = spyTool("echo", { execute: ({ n }) => (n >= 46 ? passed : undefined) });
  await site.worker({ tools: [echo], concurrency: 4 });
  await expect.poll(() => echo.execute.mock.calls.length).toBe(50);

  expect((await site.client.counts()).queued).toBe(10_000);
  const { id } = await site.client.enqueue({ ...callTo("echo", -1), tenant: "other" });
  open();
  await site.client.wait(id);
  expect(echo.execute.mock.calls.slice(50, 60).map(([{ n }]) => n)).toContain(-1);
});

test("tenants with backlogs take turns, and each keeps its own order", async ({ site }) => {
  const runs = await site.client.enqueueMany(
    Array.from({ length: 60 }, (_, n) => ({ ...callTo("echo", n), tenant: `t${Math.floor(n / 20)}` })),
  );
  const echo = spyTool("echo");
  await site.worker({ tools: [echo], concurrency: 1 });
  await waitAll(site.client, runs);

  const order = echo.execute.mock.calls.map(([{ n }]) => n);
  for (const tenant of [0, 1, 2]) {
    const isOwn = (n: number) => Math.floor(n / 20) === tenant;
    expect(order.filter(isOwn)).toEqual(Array.from({ length: 20 }, (_, index) => tenant * 20 + index));
    expect(Math.abs(order.slice(0, 30).filter(isOwn).length - 10)).toBeLessThanOrEqual(1);
  }
});

test("a tool's concurrency holds across workers, costs no attempt and blocks no other tool", async ({
  site,
}) => {
  const { passed, open } = gate();
  let [now, most] = [0, 0];
  const narrow = spyTool("narrow", {
    concurrency: 2,
    async execute() {
      most = Math.max(most, ++now);
      await Promise.all([passed, sleep(5)]);
      now--;
    },
  });
  for (const _ of [1, 2]) await site.worker({ tools: [narrow, spyTool("echo")], concurrency: 3 });
  const runs = await site.client.enqueueMany(Array(30).fill({ ...callTo("narrow"), attempts: 1 }));

  expect((await site.finish(callTo("echo"))).status).toBe("succeeded");
  await expect.poll(async () => (await site.client.get(runs[20]?.id ?? "")).waiting?.code).toBe("tool_busy");
  await site.client.cancel(runs.splice(20, 1)[0]?.id ?? "");
  open();
  await expect.poll(async () => (await site.client.counts()).succeeded).toBe(30);
  expect(await waitAll(site.client, runs)).toMatchObject(runs.map(() => ({ attempts: 1 })));
  expect(most).toBe(2);
});

test("a tool's rate holds in every window across workers, and costs no attempt", async ({ site }) => {
  const metered = spyTool("metered", { rate: { limit: 3, perMs: 200 } });
  for (const _ of [1, 2]) await site.worker({ tools: [metered] });
  const runs = await waitAll(
    site.client,
    await site.client.enqueueMany(Array(15).fill({ ...callTo("metered"), attempts: 1 })),
  );

  expect(runs).toMatchObject(runs.map(() => ({ status: "succeeded", attempts: 1 })));
  const starts = runs.map(({ steps }) => Date.parse(steps[0]?.startedAt ?? "")).sort();
  expect(Math.min(...starts.slice(3).map((at, index) => at - (starts[index] ?? 0)))).toBeGreaterThanOrEqual(
    200,
  );
});

test("runs go on when their BullMQ jobs have been lost", async ({ site }) => {
  const { passed, open } = gate();
  const slow = spyTool("slow", { execute: () => passed });
  await site.worker({ tools: [slow], concurrency: 1 });
  const runs = await site.client.enqueueMany([
    callTo("slow"),
    callTo("slow"),
    { ...callTo("slow"), delayMs: 1000 },
  ]);
  await expect.poll(() => slow.execute.mock.calls.length).toBe(1);

  expect(
    await site.redis("DEL", "{errand}:bull:default:wait", "{errand}:bull:default:delayed"),
  ).toBeGreaterThan(0);
  open();
  expect(await waitAll(site.client, runs)).toMatchObject(runs.map(() => ({ status: "succeeded" })));
});

test("runs for a pool that nobody serves leave nothing in BullMQ", async ({ site }) => {
  await site.client.enqueue({ query: "waits", pool: "nobody" });
  expect(await site.redis("KEYS", "{errand}:bull:*")).toEqual([]);

  await site.worker({ tools: [], pool: "nobody" });
  await expect.poll(() => site.redis("KEYS", "{errand}:bull:nobody:*")).not.toEqual([]);
});

test("runs that are cancelled cost a rate limit nothing, and the others are served in their order", async ({
  site,
}) => {
  const metered = spyTool("metered", { rate: { limit: 1, perMs: 150 } });
  await site.worker({ tools: [metered], concurrency: 1 });
  const runs = await site.client.enqueueMany(Array.from({ length: 500 }, (_, n) => callTo("metered", n)));
  const last = runs.splice(-4);
  await expect.poll(async () => (await site.client.get(last[3]?.id ?? "")).waiting).toBeDefined();

  await Promise.allSettled(runs.map(({ id }) => site.client.cancel(id)));
  const lastServed = () => metered.execute.mock.calls.slice(-4).map(([{ n }]) => n);
  // If each cancelled run kept its 150 ms, the last would start long after the poll has given up.
  await expect.poll(lastServed, { timeout: 30_000 }).toEqual([496, 497, 498, 499]);
});

test("finished runs and dead letters go when their time is up, and free their idempotency key", async ({
  site,
}) => {
  const { client } = site;
  await site.worker({ tools: [spyTool("echo")], retentionMs: 300, deadLetterRetentionMs: 1500 });
  await client.enqueue(callTo("echo", 1), { idempotencyKey: "key" });
  await client.enqueue({ ...callTo("missing"), tenant: "other" });

  await expect.poll(() => client.counts()).toMatchObject({ queued: 0, running: 0, succeeded: 0, failed: 1 });
  const again = await client.enqueue(callTo("echo", 2), { idempotencyKey: "key" });
  expect((await client.wait(again.id)).output).toEqual({ n: 2 });
  const keysOfRuns = async () =>
    ((await site.redis("KEYS", "*")) as string[]).filter((key) =>
      /}:(run|status|tenant|kept|dead|sizes)/.test(key),
    );
  await expect.poll(keysOfRuns).toEqual([]);
});

test("runs that wait at a tool for a pool without workers do not hold up another pool's", async ({
  site,
}) => {
  const narrow = spyTool("narrow", { concurrency: 1 });
  narrow.execute.mockImplementationOnce(untilAborted);
  const leaving = await site.worker({ tools: [narrow], pool: "left" });
  const stranded = await site.client.enqueueMany(Array(300).fill({ ...callTo("narrow"), pool: "left" }));
  await expect
    .poll(async () => (await site.client.get(stranded.at(-1)?.id ?? "")).waiting?.code)
    .toBe("tool_busy");
  await leaving.close();

  await site.worker({ tools: [narrow] });
  expect((await site.finish(callTo("narrow"))).status).toBe("succeeded");
});
