import { renameSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { agent } from "../../src/worker/index.js";
import { queryFor } from "../support/ledger.js";
import { type Site, test } from "../support/site.js";
import { historyPlaces, planOf, select, shop, untilRecorded } from "./fixture.js";

const { placeFor } = historyPlaces();
const agents = [
  agent({ name: "clerk", description: "Does the work", tools: ["pay"] }),
  agent({ name: "chief", tools: ["clerk"] }),
];

/** A Redis that loses all since its last SAVE when it is killed. */
async function restorable(site: Site) {
  const server = await site.ownRedis();
  return async () => {
    await server.kill();
    await server.restart();
    const { code, stdout } = await site.cli("after-restore", "--json");
    expect(code).toBe(0);
    await expect.poll(() => site.client.counts().catch(() => undefined)).toBeDefined();
    return JSON.parse(stdout);
  };
}

const inReview = async ({ client }: Site) => (await client.list({ status: "needs_review" })).items;

test("after a restore, each write that may have run is held, and reads and later runs go on", async ({
  site,
}) => {
  const restore = await restorable(site);
  const { config, done } = shop();
  const { client } = site;
  const early = await site.worker({ ...config, agents });
  const approved = await site.finish({ query: "refund approved" });
  await early.close();
  const [asked, direct, plan, parent, read] = await client.enqueueMany([
    { query: "pay asked" },
    { call: { tool: "pay", input: { text: "direct" } } },
    planOf(["pay", { text: "first" }], ["pay", { text: "second" }]),
    { agent: "chief", query: "clerk pay child" },
    { query: "look around" },
  ]);
  await client.enqueue({ query: "pay tomorrow", delayMs: 86_400_000 });
  await site.redis("SAVE");

  const worker = await site.worker({ ...config, agents });
  await client.decide(approved.id, { decision: "approve" });
  const ids = [approved, asked, direct, plan, parent, read].map((run) => run?.id ?? "");
  for (const id of ids) await client.wait(id);
  await worker.close();
  expect(done.splice(0)).toHaveLength(7);

  expect(await restore()).toEqual({ ended: 0, inDoubt: 6 });
  await site.worker({ ...config, agents });
  await client.decide(approved.id, { decision: "approve" });
  await site.finish({ query: "pay later" });
  await client.wait(read?.id ?? "");
  await expect
    .poll(async () =>
      (await inReview(site)).map(({ review }) => `${review?.reason} ${review?.call.input.text}`).sort(),
    )
    .toEqual(["approved", "asked", "child", "direct", "first"].map((text) => `outcome_unknown ${text}`));
  expect(done.splice(0).sort()).toEqual(["look around", "pay later"]);

  for (const { id } of await inReview(site))
    await client.decide(id, { decision: id === asked?.id ? "approve" : "confirm" });
  expect((await client.wait(plan?.id ?? "")).review).toMatchObject({
    reason: "outcome_unknown",
    path: ["s1"],
  });
  await client.decide(plan?.id ?? "", { decision: "confirm" });
  for (const id of ids) expect((await client.wait(id)).status).toBe("succeeded");
  expect(done).toEqual(["pay asked"]);
});

test("a run that a worker held at the backup is held too, and so are a dead letter's replay and a schedule's missed tick", async ({
  site,
}) => {
  const restore = await restorable(site);
  const { client, ledger } = site;
  const worker = await site.workerProcess({ lockMs: 60_000 });
  const dead = await site.finish({
    call: { tool: "write", input: { key: "dead", failsUntilAttempt: 2 } },
    attempts: 1,
  });
  const held = await client.enqueue(queryFor("write", { key: "held" }, "model"));
  await expect.poll(() => ledger.lines("asked")).toHaveLength(1);
  await worker.stop("SIGKILL");
  await client.addSchedule({
    name: "often",
    cron: "*/2 * * * * *",
    request: { call: { tool: "write", input: { key: "tick" } } },
  });
  await site.redis("SAVE");
  await sleep(2000);

  await restore();
  ledger.open("model");
  await site.workerProcess();
  await client.replay(dead.id);
  for (const { id } of [dead, held])
    expect((await client.wait(id)).review?.message).toContain("restored from a backup");
  await expect
    .poll(async () => (await client.list({ schedule: "often", status: "succeeded" })).items.length)
    .toBeGreaterThan(0);
  expect((await client.list({ schedule: "often" })).items.at(-1)?.status).toBe("needs_review");
  expect(ledger.lines("finished").filter(({ key }) => key !== "tick")).toEqual([]);
});

test("with a history, runs that ended since the backup end as they did, and those that were deleted stay deleted", async ({
  site,
}) => {
  const restore = await restorable(site);
  const history = await placeFor(site, "sqlite");
  const { config, done } = shop();
  const { client } = site;
  const worker = await site.worker({ ...config, history });
  const [erased, reviewed] = [
    await site.finish({ query: "pay secret" }),
    await site.finish({ query: "refund 12", session: "s" }),
  ];
  const next = await client.enqueue({ query: "look next", session: "s" });
  await untilRecorded(client);
  await site.redis("SAVE");
  await client.decide(reviewed.id, { decision: "approve" }, { decidedBy: "ada" });
  await client.wait(next.id);
  const ended = await client.mark(reviewed.id, { verdict: "right" });
  const lost = await site.finish({ query: "pay since" });
  await client.deleteRuns({ q: "secret" });
  await worker.close();
  done.splice(0);

  expect(await restore()).toEqual({ ended: 2, inDoubt: 0 });
  await site.worker({ ...config, history });
  const fresh = await site.finish({ query: "look fresh", session: "s" });
  expect([await client.get(reviewed.id), await client.get(lost.id), done]).toEqual([
    ended,
    lost,
    ["look fresh"],
  ]);
  await expect.poll(() => client.get(erased.id).catch(({ code }) => code)).toBe("not_found");
  await untilRecorded(client);
  expect((await select(history, "SELECT id FROM errand_runs ORDER BY position")).flat()).toEqual(
    [reviewed, next, lost, fresh].map(({ id }) => id),
  );
});

test("with its history away, a restore holds writes, and a second try brings back the endings and marks", async ({
  site,
}) => {
  const server = await site.ownRedis();
  const history = await placeFor(site, "sqlite");
  const { config, done } = shop();
  const { client } = site;
  const worker = await site.worker({ ...config, history });
  const [paid, held] = [await site.finish({ query: "pay 1" }), await site.finish({ query: "refund 2" })];
  await untilRecorded(client);
  await site.redis("SAVE");
  const marked = await client.mark(paid.id, { verdict: "wrong" });
  const cancelled = await client.cancel(held.id);
  await worker.close();
  await server.kill();
  await server.restart();

  renameSync(history, `${history}.away`);
  const { code, stderr } = await site.cli("after-restore");
  expect([code === 0, stderr]).toEqual([false, expect.stringContaining("Writes that may have run are held")]);
  expect(await site.redis("HGET", `{errand}:run:${held.id}`, "last")).toBe("restored");

  renameSync(`${history}.away`, history);
  for (const ended of [1, 0])
    expect(JSON.parse((await site.cli("after-restore", "--json")).stdout)).toEqual({ ended, inDoubt: 0 });
  await site.worker({ ...config, history });
  await site.finish({ query: "look" });
  await untilRecorded(client);
  expect([await client.get(paid.id), await client.get(held.id), done]).toEqual([
    marked,
    cancelled,
    ["pay 1", "look "],
  ]);
  expect(await select(history, "SELECT mark FROM errand_runs WHERE mark IS NOT NULL")).toEqual([["wrong"]]);
});
