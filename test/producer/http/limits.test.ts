import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { expect } from "vitest";
import { LIMIT_CASES, SMALL_HEAP } from "../../../bench/limits/cases.js";
import type { RunPage } from "../../../src/index.js";
import { postJson, redisInfo, type Site, test } from "../../support/site.js";
import { callTo, spyTool } from "../../support/spy-tool.js";

async function smallApi(site: Site, ...flags: string[]): Promise<string> {
  const api = site.spawn(["serve", "--port", "0", ...flags], { env: SMALL_HEAP });
  return String((await api.logged("API ready")).url);
}

const post = (url: string, body: string) =>
  fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body });

test("an API with a small heap answers at each limit, and refuses in few words past it", async ({ site }) => {
  await site.ownRedis();
  await site.worker({ tools: [], pool: "idle" });
  const api = await smallApi(site);
  for (const { name, path, body, status } of LIMIT_CASES) {
    const reply = await post(api + path, body());
    const text = await reply.text();
    expect([name, reply.status]).toEqual([name, status]);
    if (!reply.ok) expect(text.length).toBeLessThan(1500);
  }
});

test("twelve large uploads at once fit that heap, also while their callers wait", async ({ site }) => {
  await site.ownRedis();
  const api = await smallApi(site);
  const body = JSON.stringify({
    query: "Read it",
    attachments: [{ name: "a.txt", text: `€${"x".repeat(18e6)}` }],
  });
  const replies = Promise.all(Array.from({ length: 12 }, () => post(`${api}/v1/runs?wait=100`, body)));
  await expect.poll(() => site.client.counts()).toMatchObject({ queued: 12 });
  for (const { id } of (await site.client.list()).items) await site.client.cancel(id);
  expect((await replies).map(({ status }) => status)).toEqual(Array(12).fill(200));
});

test("large runs come in short pages that together hold them all", async ({ site }) => {
  await site.ownRedis();
  await site.worker({ tools: [spyTool("large", { execute: ({ n }) => "x".repeat(n) })] });
  const api = await smallApi(site);
  const runs = await site.client.enqueueMany(Array(60).fill(callTo("large", 1e6)));
  await expect.poll(() => site.client.counts()).toMatchObject({ succeeded: 60 });

  const ids: string[] = [];
  let page: RunPage | undefined;
  do {
    page = (await (
      await fetch(`${api}/v1/runs?limit=500${page ? `&cursor=${page.next}` : ""}`)
    ).json()) as RunPage;
    expect(page.items.length).toBeLessThan(6);
    ids.push(...page.items.map(({ id }) => id));
  } while (page.next);
  expect(ids.toReversed()).toEqual(runs.map(({ id }) => id));
});

test("stalled downloads of a large result are read from Redis once, and keep no enqueue out", async ({
  site,
}) => {
  await site.ownRedis();
  const data = "0123456789".repeat(6e6);
  await site.worker({ tools: [spyTool("large", { execute: () => data })] });
  const api = await smallApi(site);
  const { id } = await site.finish(callTo("large"));
  await site.redis("CONFIG", "RESETSTAT");

  const stall = async () =>
    (await once(get(`${api}/v1/runs/${id}/steps/0/data`, { agent: false }), "response"))[0];
  const stalling = Promise.all(Array.from({ length: 20 }, stall));
  expect((await postJson(`${api}/v1/runs`, { query: "Meanwhile" })).status).toBe(202);
  const [first, ...others]: IncomingMessage[] = await stalling;
  const sent = await redisInfo(site, "total_net_output_bytes");
  expect(sent).toBeLessThan(2 * data.length);

  for (const other of others) other.destroy();
  expect(Buffer.concat((await first?.toArray()) ?? []).equals(Buffer.from(`"${data}"`))).toBe(true);
});

test("a tenant at its own limit is refused while others are not, until one of its runs ends", async ({
  site,
}) => {
  const api = await smallApi(site, "--max-waiting-per-tenant", "2");
  const send = (tenant?: string) => postJson(`${api}/v1/runs`, { query: "Go", tenant });
  const { id } = await (await send()).json();
  await send();
  const refusal = await send();
  expect([refusal.status, await refusal.json()]).toMatchObject([
    429,
    { code: "queue_full", detail: expect.stringContaining("maxWaitingPerTenant") },
  ]);
  expect((await send("other")).status).toBe(202);
  await site.client.cancel(id);
  expect((await send()).status).toBe(202);
});

test("a sparse filter reads only the runs that it may match", async ({ site }) => {
  await site.ownRedis();
  const { client } = site;
  await site.worker({ tools: [] });
  const rare = await site.finish(callTo("rare"));
  await client.enqueueMany(Array(3000).fill({ ...callTo("common"), tenant: "busy", pool: "idle" }));
  await site.redis("CONFIG", "RESETSTAT");

  for (const filter of [
    { tenant: "default" },
    { tool: "rare" },
    { code: "unknown_tool" },
    { tool: "rare", tenant: "default" },
  ])
    expect((await client.list(filter)).items).toEqual([rare]);
  expect((await client.list({ tool: "rare", tenant: "busy" })).items).toEqual([]);
  const reads = Number(
    /cmdstat_hmget:calls=(\d+)/.exec(String(await site.redis("INFO", "commandstats")))?.[1],
  );
  expect(reads).toBeLessThan(1000);
});
