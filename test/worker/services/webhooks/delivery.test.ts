import { pino } from "pino";
import { expect, vi } from "vitest";
import { Connection } from "../../../../src/shared/redis/connection.js";
import { DeliveryStore } from "../../../../src/shared/store/delivery-store.js";
import type { Config } from "../../../../src/worker/index.js";
import { freePort } from "../../../support/redis-server.js";
import { type Site, test } from "../../../support/site.js";
import { callTo, spyTool } from "../../../support/spy-tool.js";
import { SECRET, startReceiver } from "../../../webhooks/receiver.js";

const HOUR_MS = 3_600_000;

/** A worker whose log and count of deliveries a test can read. */
async function watchedWorker(site: Site, webhooks?: Config["webhooks"]) {
  const log: Record<string, unknown>[] = [];
  const logger = pino({ level: "debug" }, { write: (line) => log.push(JSON.parse(line)) });
  const { metricsPort, close } = await site.worker({
    tools: [spyTool("echo")],
    webhooks,
    logger,
    metricsPort: 0,
  });
  return {
    log,
    close,
    givenUp: () => log.filter(({ msg }) => msg === "gave up a webhook"),
    counts: async () => {
      const page = await (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
      const series = page.matchAll(/^errand_webhook_deliveries_total\{outcome="(\w+)"\} (\d+)/gm);
      return Object.fromEntries([...series].map(([, outcome, count]) => [outcome, Number(count)]));
    },
  };
}

test("a delivery is tried again under the same id after an error, a broken connection and a redirect", async ({
  site,
}) => {
  const { webhook, webhooks, all } = await startReceiver(site, (response, count) => {
    if (count === 2) response.destroy();
    else response.writeHead([500, 0, 307][count - 1] ?? 200, { location: "/elsewhere" }).end();
  });
  const worker = await watchedWorker(site, { ...webhooks, retryDelaysMs: [0, 0, 0, 0] });
  await site.finish({ ...callTo("echo"), webhook });
  const attempts = await all();
  expect(attempts).toEqual(Array(4).fill({ ...attempts[0], path: "/hook?token=hush" }));
  await expect.poll(worker.counts).toEqual({ delivered: 1, retried: 3, given_up: 0 });
});

test("a delivery is given up at a 410 or after its last try, and the log names no secret", async ({
  site,
}) => {
  const gone = await startReceiver(site, (response) => response.writeHead(410).end());
  const silent = await startReceiver(site, () => {});
  const allowedOrigins = [gone.origin];
  const worker = await watchedWorker(site, { secret: SECRET, allowedOrigins });
  const { id } = await site.finish({ ...callTo("echo"), webhook: gone.webhook });
  await expect
    .poll(worker.givenUp)
    .toMatchObject([{ runId: id, receiver: gone.origin, attempt: 1, error: "it answered 410" }]);
  expect(await worker.counts()).toEqual({ delivered: 0, retried: 0, given_up: 1 });
  await worker.close();

  const hasty = await watchedWorker(site, { ...silent.webhooks, timeoutMs: 20, retryDelaysMs: [0] });
  const run = await site.finish({ ...callTo("echo"), webhook: silent.webhook });
  await expect.poll(hasty.givenUp).toMatchObject([{ attempt: 2, error: "it did not answer within 20 ms" }]);
  expect(await gone.all()).toHaveLength(1);
  expect(JSON.stringify([worker.log, hasty.log])).not.toContain("hush");
  expect(
    JSON.stringify([worker.log, hasty.log, await site.redis("HGETALL", `{errand}:run:${run.id}`)]),
  ).not.toContain(SECRET.slice(6));
});

test.for([
  ["7200", 2 * HOUR_MS],
  ["9999999", 24 * HOUR_MS],
  ["soon", 5000],
] as const)("after a Retry-After of %s, the next try is due in %d ms", async ([header, waitMs], { site }) => {
  const { origin, webhook, webhooks } = await startReceiver(site, (response) =>
    response.writeHead(429, { "retry-after": header }).end(),
  );
  const { log } = await watchedWorker(site, webhooks);
  const { finishedAt = "" } = await site.finish({ ...callTo("echo"), webhook });
  const planned = () => log.find(({ delayMs }) => delayMs)?.delayMs;
  await expect.poll(planned).toBeGreaterThanOrEqual(waitMs);
  expect(planned()).toBeLessThanOrEqual(waitMs * 1.1 + 1);
  const [, dueMs] = (await site.redis(
    "ZRANGE",
    `{errand}:outbox:default:${origin}`,
    0,
    0,
    "WITHSCORES",
  )) as unknown[];
  expect(Number(dueMs)).toBeGreaterThanOrEqual(Date.parse(finishedAt) + waitMs);
});

test("a receiver that hangs holds up neither runs nor another receiver nor a stop, and loses nothing", async ({
  site,
}) => {
  let isUp = false;
  const slow = await startReceiver(site, (response) => isUp && response.end());
  const quick = await startReceiver(site);
  // With no retries and leases that never end, only a delivery that is handed back for free can arrive.
  const webhooks = {
    secret: SECRET,
    allowedOrigins: [slow.origin, quick.origin],
    timeoutMs: HOUR_MS,
    retryDelaysMs: [],
  };
  const options = { tools: [spyTool("echo")], concurrency: 1, lockMs: HOUR_MS, webhooks };
  const first = await site.worker({ ...options, graceMs: HOUR_MS });
  await site.client.enqueueMany(Array(40).fill({ ...callTo("echo"), webhook: slow.webhook }));
  await site.finish({ ...callTo("echo"), webhook: quick.webhook });
  await expect.poll(() => [slow.received.length, quick.received.length]).toEqual([16, 1]);
  await first.close();

  isUp = true;
  slow.received.length = 0;
  await site.worker(options);
  expect(new Set((await slow.all()).map(({ id }) => id)).size).toBe(40);
});

test("a delivery outlives a worker that is killed in its midst, and a run that is lost with it is told", async ({
  site,
}) => {
  const { webhook, webhooks, received, all } = await startReceiver(
    site,
    (response, count) => count > 1 && response.end(),
  );
  const doomed = await site.workerProcess({ webhooks: { ...webhooks, timeoutMs: HOUR_MS } });
  await site.finish({ call: { tool: "read", input: { key: "done" } }, webhook });
  await expect.poll(() => received.length).toBe(1);
  const dueMs = async () =>
    Number(
      (
        (await site.redis(
          "ZRANGE",
          `{errand}:outbox:default:${new URL(webhook).origin}`,
          0,
          0,
          "WITHSCORES",
        )) as unknown[]
      )[1],
    );
  const leaseEndMs = await dueMs();
  await expect.poll(dueMs).toBeGreaterThan(leaseEndMs);
  expect(received).toHaveLength(1);

  const { id } = await site.client.enqueue({
    call: { tool: "read", input: { key: "lost", killsWorker: true } },
    webhook,
  });
  await doomed.ended;
  await site.worker({ tools: [], webhooks, maxCrashes: 1 });
  await site.client.wait(id);
  const [first, ...others] = await all();
  expect(others).toMatchObject([first, { type: "run.failed", data: { id, error: { code: "worker_lost" } } }]);
});

test("deliveries that nobody sends are given up when they are too many or too old", async ({ site }) => {
  const { webhook, origin, all } = await startReceiver(site);
  const ids: string[] = [];
  for (const ageMs of [2000, 1000]) {
    const { id } = await site.client.cancel((await site.client.enqueue({ query: "hi", webhook })).id);
    const [newest = ""] = (await site.redis("ZRANGE", "{errand}:deliveries", -1, -1)) as string[];
    await site.redis("ZINCRBY", "{errand}:deliveries", -ageMs, newest);
    ids.push(id);
  }
  const connection = new Connection(site.url, "fail");
  site.shutdown.add(() => connection.close());
  expect(await new DeliveryStore(connection).expire(1)).toEqual([{ runId: ids[0], receiver: origin }]);

  const [left = ""] = (await site.redis("ZRANGE", "{errand}:deliveries", 0, 0)) as string[];
  await site.redis("ZINCRBY", "{errand}:deliveries", -7 * 24 * HOUR_MS, left);
  const worker = await watchedWorker(site);
  expect(worker.givenUp()).toMatchObject([{ runId: ids[1], receiver: origin }]);
  expect(await all()).toEqual([]);
  expect(await site.redis("KEYS", "*outbox*")).toEqual([]);
});

test("the secret may come from the environment, and settings that cannot work stop the worker", async ({
  site,
}) => {
  const { origin, webhook, all } = await startReceiver(site);
  const start = (webhooks: Config["webhooks"]) => site.worker({ tools: [spyTool("echo")], webhooks });
  const refusal = (webhooks: Config["webhooks"]) => start(webhooks).catch((error) => error.message);
  vi.stubEnv("ERRAND_WEBHOOK_SECRET", undefined);
  expect(await refusal({})).toContain("ERRAND_WEBHOOK_SECRET");
  expect(await refusal({ secret: "whsec_hush" })).toMatch(/^(?!.*hush).*webhooks.secret: must be whsec_/);
  for (const bad of [
    "example.com",
    "https://example.com/hooks",
    "https://*.example.com",
    "ftp://example.com",
  ])
    expect(await refusal({ secret: SECRET, allowedOrigins: [bad] })).toContain(`"${bad}" is no origin`);
  vi.stubEnv("ERRAND_WEBHOOK_SECRET", "hush");
  expect(await refusal({})).toMatch(/^(?!.*hush)ERRAND_WEBHOOK_SECRET must be whsec_/);

  vi.stubEnv("ERRAND_WEBHOOK_SECRET", SECRET);
  await start({ allowedOrigins: [`${origin.toUpperCase()}/`] });
  await site.finish({ ...callTo("echo"), webhook: webhook.replace("http", "HTTP") });
  expect(await all()).toHaveLength(1);
});

test("a scheduled run tells its webhook on a Cluster", async ({ site }) => {
  const node = await site.ownRedis([
    "cluster-enabled yes",
    "cluster-announce-ip 127.0.0.1",
    `cluster-port ${await freePort()}`,
  ]);
  await node.command("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
  await expect.poll(() => node.command("CLUSTER", "INFO")).toContain("cluster_state:ok");
  site.url = `redis+cluster://127.0.0.1:${node.port}`;
  const { webhook, webhooks, received } = await startReceiver(site);
  await site.client.addSchedule({
    name: "often",
    cron: "* * * * * *",
    request: { ...callTo("echo"), webhook },
  });
  await site.worker({ tools: [spyTool("echo")], webhooks });
  await expect.poll(() => received[0]?.type).toBe("run.succeeded");
  await site.client.removeSchedule("often");
});
