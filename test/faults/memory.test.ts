import { randomBytes } from "node:crypto";
import { expect } from "vitest";
import type { RunRequest } from "../../src/index.js";
import { postJson, redisInfo, type Site, test } from "../support/site.js";
import { callTo, spyTool } from "../support/spy-tool.js";

/** Gives `n` bytes. */
const large = () => spyTool("large", { execute: ({ n }) => randomBytes(n / 2).toString("hex") });

const drained = (site: Site) =>
  expect.poll(() => site.client.counts()).toMatchObject({ queued: 0, running: 0 });

/** As a producer does that heeds `retryable`. */
async function send(site: Site, requests: RunRequest[]): Promise<void> {
  const tryOnce = () =>
    site.client.enqueueMany(requests).then(
      () => "taken",
      ({ code }) => code,
    );
  await expect.poll(tryOnce, { timeout: 20_000 }).toBe("taken");
}

test("small runs never fill Redis for good, also when its maxmemory is set after the workers have started", async ({
  site,
}) => {
  await site.ownRedis();
  await site.worker({ tools: [spyTool("note")], concurrency: 32 });
  await site.redis("CONFIG", "SET", "maxmemory", "8mb");
  // Together they take about twice that.
  for (let round = 0; round < 20; round++) {
    await send(site, Array(250).fill(callTo("note")));
    await drained(site);
  }
  await expect.poll(() => redisInfo(site, "used_memory")).toBeLessThan(0.8 * 8 * 2 ** 20);
  expect((await site.client.counts()).succeeded).toBeGreaterThan(200);
});

test("a finished run is counted at about the memory that it takes", async ({ site }) => {
  await site.ownRedis();
  await site.worker({ tools: [spyTool("note")], concurrency: 32 });
  const measure = async () => {
    await site.client.enqueueMany(Array(1000).fill(callTo("note")));
    await drained(site);
    return [
      await redisInfo(site, "used_memory"),
      Number(await site.redis("HGET", "{errand}:retention", "bytes")),
    ] as const;
  };
  const [before, after] = [await measure(), await measure()];
  const ratio = (after[1] - before[1]) / (after[0] - before[0]);
  expect(ratio).toBeGreaterThan(0.75);
  expect(ratio).toBeLessThan(1.25);
});

test("large results and uploads make an evicting Redis evict nothing", async ({ site }) => {
  await site.ownRedis(["maxmemory 20mb", "maxmemory-policy allkeys-lru"]);
  const { client } = site;
  await site.worker({ tools: [large(), spyTool("pay", { needsApproval: true })] });
  await client.enqueueMany(Array(20).fill(callTo("pay")));
  await expect.poll(() => client.counts()).toMatchObject({ needs_review: 20 });

  const runs = await client.enqueueMany(Array(8).fill(callTo("large", 3e6)));
  const results = await Promise.all(runs.map(({ id }) => client.wait(id)));
  expect(results.map(({ steps }) => steps[0]?.result?.warnings)).toEqual(
    Array(8).fill([expect.stringContaining("All 3000002 bytes are stored")]),
  );
  const tooLarge = await site.finish(callTo("large", 30e6));
  expect(tooLarge.steps[0]?.result?.warnings).toEqual([expect.stringContaining("Redis has no room for it")]);
  const upload = client.enqueue({
    query: "Read it",
    attachments: [{ name: "a.txt", text: "x".repeat(19e6) }],
  });
  await expect(upload).rejects.toMatchObject({ code: "redis_full" });

  expect(await redisInfo(site, "evicted_keys")).toBe(0);
  expect((await client.list({ status: "needs_review" })).items).toHaveLength(20);
});

test("the tenant that holds the most gives way first", async ({ site }) => {
  await site.worker({ tools: [large()], retentionBytes: 5e6 });
  const small = await site.finish({ ...callTo("large", 10), tenant: "small" });
  for (let count = 0; count < 3; count++) await site.finish({ ...callTo("large", 2e6), tenant: "greedy" });
  await expect.poll(async () => (await site.client.list({ tenant: "greedy" })).items.length).toBeLessThan(3);
  expect(await site.client.get(small.id)).toEqual(small);
});

test("an idempotency key outlives a run that had to go early", async ({ site }) => {
  const pay = spyTool("pay", { effect: "write" });
  await site.worker({ tools: [pay], retentionBytes: 1 });
  const { id } = await site.client.run(callTo("pay", 5), { idempotencyKey: "k" });
  await expect.poll(() => site.client.counts()).toMatchObject({ succeeded: 0 });

  const forgotten = { id, status: "succeeded", warnings: [expect.stringContaining("is not run again")] };
  expect(await site.client.run(callTo("pay", 5), { idempotencyKey: "k" })).toMatchObject(forgotten);
  expect(await site.client.wait(id)).toMatchObject(forgotten);
  const reply = await postJson(`${await site.api()}/v1/runs?wait=5`, callTo("pay", 5), {
    "idempotency-key": "k",
  });
  expect([reply.status, await reply.json()]).toMatchObject([200, forgotten]);
  await expect(site.client.enqueue(callTo("pay", 6), { idempotencyKey: "k" })).rejects.toMatchObject({
    code: "idempotency_key_reused",
  });
  expect(pay.execute).toHaveBeenCalledTimes(1);
  expect(await site.redis("PTTL", `{errand}:spent:${id}`)).toBeGreaterThan(23 * 3_600_000);
});
