import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import type { NewSchedule } from "../../../../src/index.js";
import { createLogger } from "../../../../src/shared/logger.js";
import { scriptedModel } from "../../../../src/testing.js";
import { startWorkerAs } from "../../../../src/worker/worker.js";
import { DURABLE } from "../../../support/redis-server.js";
import { test } from "../../../support/site.js";
import { callTo, spyTool } from "../../../support/spy-tool.js";
import { bringForward, countRuns, LEAP_DAYS, onlySchedule, ranFor, tickQueue } from "./fixture.js";

const rare = { name: "rare", cron: LEAP_DAYS, timeZone: "UTC", request: callTo("echo") };

test("several workers make one run of each tick, and a schedule that is removed leaves nothing", async ({
  site,
}) => {
  const echo = spyTool("echo");
  const { nextTimes } = await site.client.addSchedule({
    ...rare,
    request: { ...callTo("echo", 7), tenant: "acme" },
  });
  await Promise.all([1, 2, 3].map(() => site.worker({ tools: [echo] })));
  for (const dueAt of nextTimes.slice(0, 2)) {
    await bringForward(site);
    await ranFor(site, dueAt);
  }
  await expect.poll(async () => (await onlySchedule(site)).lastRun?.status).toBe("succeeded");
  const { items } = await site.client.list({ tenant: "acme" });
  expect(items).toMatchObject([{ id: (await onlySchedule(site)).lastRun?.id }, { output: { n: 7 } }]);
  expect(await site.redis("KEYS", "*rare*")).not.toEqual([]);

  await site.client.removeSchedule("rare");
  await expect.poll(() => site.redis("KEYS", "*rare*")).toEqual([]);
  await expect(site.client.removeSchedule("rare")).rejects.toMatchObject({ code: "not_found" });
});

test("adding a name again replaces its times and its request", async ({ site }) => {
  await site.client.addSchedule(rare);
  await site.client.addSchedule({ ...rare, cron: "* * * * * *", request: callTo("echo", 2) });
  expect(await (await tickQueue(site)).getJobCountByTypes("delayed", "waiting")).toBe(1);
  await site.worker({ tools: [spyTool("echo")] });
  await expect.poll(async () => (await site.client.list()).items.at(-1)?.output).toEqual({ n: 2 });
  expect(await site.client.listSchedules()).toMatchObject([{ name: "rare", cron: "* * * * * *" }]);
});

test("a worker that dies between storing the run and finishing the job leaves one run", async ({ site }) => {
  const { nextTimes } = await site.client.addSchedule({
    ...rare,
    request: { query: "waits", pool: "other" },
  });
  await bringForward(site);
  const config = fileURLToPath(new URL("dying.config.ts", import.meta.url));
  const { code } = await site.cli("worker", "--config", config, "--metrics-port", "0", "--lock-ms", "300");
  const queue = await tickQueue(site);
  expect([code, await countRuns(site), await queue.getActiveCount()]).toEqual([null, 1, 1]);

  // As if it had died before it noted the run, too.
  await site.redis("DEL", "{errand}:schedule:rare");
  await site.worker({ tools: [], lockMs: 300 });
  await ranFor(site, nextTimes[0]);
  expect(await countRuns(site)).toBe(1);
  expect((await onlySchedule(site)).nextTimes[0]).toBe(nextTimes[1]);
});

test("a tick that meets a full queue says so, and becomes a run when there is room", async ({ site }) => {
  const blocker = await site.client.enqueue({ query: "waits", pool: "nobody" });
  const { nextTimes } = await site.newClient({ maxWaiting: 1 }).addSchedule(rare);
  await bringForward(site);
  await site.worker({ tools: [spyTool("echo")] });
  await expect
    .poll(async () => (await onlySchedule(site)).missed)
    .toMatchObject({ dueAt: nextTimes[0], error: { code: "queue_full" } });
  expect((await site.cli("schedule", "list")).stdout).toMatch(
    /rare made no run for \d+-02-29 00:00\. .*maxWaiting/,
  );

  await site.client.cancel(blocker.id);
  await ranFor(site, nextTimes[0]);
  expect((await onlySchedule(site)).missed).toBeUndefined();
});

test("runs do not pile up for a pool that has no worker", async ({ site }) => {
  const { nextTimes } = await site.client.addSchedule({ ...rare, request: { query: "waits", pool: "gpu" } });
  await site.worker({ tools: [] });
  await bringForward(site);
  await ranFor(site, nextTimes[0]);
  await bringForward(site);
  await expect
    .poll(async () => (await onlySchedule(site)).missed)
    .toMatchObject({ dueAt: nextTimes[1], error: { code: "no_worker" } });
  expect(await countRuns(site)).toBe(1);
});

test("a due tick makes no run once its schedule is removed, and none in a newer format", async ({ site }) => {
  await site.client.addSchedule(rare);
  await bringForward(site);
  await site.client.removeSchedule("rare");
  const queue = await tickQueue(site);
  await queue.upsertJobScheduler("newer", { pattern: LEAP_DAYS, tz: "UTC" }, { data: { format: 2 } });
  await bringForward(site);

  await site.worker({ tools: [spyTool("echo")] });
  await expect.poll(() => site.redis("HGET", "{errand}:schedule:newer", "error")).toContain("newer_format");
  await expect.poll(() => site.redis("KEYS", "*rare*")).toEqual([]);
  expect(await countRuns(site)).toBe(0);
  expect(await site.client.listSchedules()).toEqual([]);
});

test("a private worker leaves ticks alone", async ({ site }) => {
  await site.client.addSchedule(rare);
  await bringForward(site);
  const model = scriptedModel(() => ({ tool: "none" }));
  const options = { redis: site.url, model, embedder: false, logger: createLogger("silent") } as const;
  const worker = await startWorkerAs({ isPrivate: true }, { ...options, tools: [spyTool("echo")] });
  site.shutdown.add(worker.close);
  await site.client.run(callTo("echo"), { pinned: worker.info });
  expect(await site.redis("EXISTS", "{errand}:bull:+schedules:stalled-check")).toBe(0);
  expect(await (await tickQueue(site)).getWaitingCount()).toBe(1);
});

test("a schedule goes on after Redis was away", async ({ site }) => {
  const redis = await site.ownRedis(DURABLE);
  await site.client.addSchedule({ ...rare, cron: "* * * * * *" });
  await site.worker({ tools: [spyTool("echo")] });
  await expect.poll(() => countRuns(site)).toBeGreaterThan(0);
  await redis.kill();
  await redis.restart();
  const made = await countRuns(site);
  await expect.poll(() => countRuns(site)).toBeGreaterThan(made);
});

test.for<[Partial<NewSchedule>, string]>([
  [{ cron: "30 2" }, 'the cron "30 2" does not have five fields'],
  [{ cron: "" }, "does not have five fields"],
  [{ cron: "61 * * * *" }, 'the cron "61 * * * *" cannot be read'],
  [{ cron: "@sometimes" }, "cannot be read"],
  [{ cron: "0 0 30 2 *" }, "is never due"],
  [{ timeZone: "Mars/Olympus" }, 'there is no time zone "Mars/Olympus"'],
  [{ name: "a:b" }, 'not "a:b"'],
  [{ request: { query: "hi", priority: -1 } }, "priority"],
  [{ request: undefined }, "request"],
])("a schedule with %j is refused", async ([fields, problem], { site }) => {
  await expect(site.client.addSchedule({ ...rare, ...fields })).rejects.toMatchObject({
    code: "invalid_request",
    message: expect.stringContaining(problem),
  });
  expect(await site.redis("DBSIZE")).toBe(0);
});

test("there can be 1,000 schedules, and each can still be replaced", async ({ site }) => {
  await site.client.addSchedule(rare);
  const others = Array.from({ length: 999 }, (_, n) => [1, `other-${n}`]);
  await site.redis("ZADD", "{errand}:bull:+schedules:repeat", ...others.flat());
  await expect(site.client.addSchedule({ ...rare, name: "more" })).rejects.toThrow("there are 1000 already");
  expect(await site.client.addSchedule({ ...rare, cron: "@daily" })).toMatchObject({ cron: "@daily" });
});

test("the command line adds, lists and removes, in a Redis of the folder's own", async ({ site }) => {
  const schedule = (...args: string[]) =>
    site.spawn(["schedule", ...args], { env: { ERRAND_REDIS: undefined } }).ended;
  const timing = ["--cron", "30 12 * * *", "--time-zone", "Asia/Tokyo"];
  const added = await schedule(
    "add",
    "stock",
    ...timing,
    "what is \u001b[2J",
    "left?",
    "--request",
    '{"tenant":"acme"}',
  );
  expect(added.stdout).toMatch(/in Asia\/Tokyo:(\n {2}[\d-]+ 12:30){3}\n$/);
  expect(added.stderr).toContain("errand worker");

  expect((await schedule("list")).stdout).toMatch(
    /stock +30 12 \* \* \* +Asia\/Tokyo +[\d-]+ 12:30 +what is \\u001b\[2J left\?/,
  );
  expect(await schedule("add", "stock", ...timing)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("give a question"),
  });
  expect(JSON.parse((await schedule("remove", "stock", "--json")).stdout)).toEqual({ count: 1 });
});

test.for([
  ["", "UTC"],
  ["Asia/Tokyo", "Asia/Tokyo"],
])("with TZ=%j, a schedule is by default in %s", async ([TZ, zone], { site }) => {
  const { stdout } = await site.spawn(["schedule", "add", "a", "--cron", "@daily", "hi"], { env: { TZ } })
    .ended;
  expect(stdout).toContain(`in ${zone}:`);
});
