import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { scriptedModel } from "../../src/testing.js";
import { agent } from "../../src/worker/index.js";
import { bearer, postJson, test } from "../support/site.js";
import { planOf, shop } from "./fixture.js";

const agents = [
  agent({ name: "clerk", description: "Does the work", tools: ["refund"] }),
  agent({ name: "chief", tools: ["clerk"] }),
];

test("metadata stays with a run and its children, and reaches no model", async ({ site }) => {
  const { config } = shop();
  const model = { ...config.model, generate: vi.fn(config.model.generate) };
  await site.worker({ ...config, model, agents });
  const metadata = { customer: "xylophone" };
  const { id } = await site.client.enqueue(
    { agent: "chief", query: "clerk refund 12", session: "s", metadata },
    { submittedBy: "ada" },
  );
  await expect
    .poll(async () => (await site.client.list({ status: "needs_review", q: "xylophone" })).items)
    .toMatchObject([{ parentId: id, submittedBy: "ada", request: { metadata } }]);
  const prompts = model.generate.mock.calls.map(([prompt]) => prompt);
  expect(JSON.stringify(prompts)).toContain("refund 12");
  expect(JSON.stringify(prompts)).not.toContain("xylophone");
  await expect(site.client.enqueue({ query: "look", metadata: { text: "é".repeat(2100) } })).rejects.toThrow(
    "the limit is 4096",
  );
});

test("a run names the key, the user, the schedule or the batch that it came from", async ({ site }) => {
  await site.worker(shop().config);
  writeFileSync(join(site.directory, "rows.jsonl"), '{"query": "look row", "metadata": {"row": 1}}\n');
  await site.spawn(["batch", "rows.jsonl", "--out", "out.jsonl"], { env: { USER: "ada" } }).ended;
  await site.cli("ask", "look asked", "--by", "bo", "--metadata", '{"ticket": 7}');
  await site
    .newClient({ submittedBy: "cy" })
    .addSchedule({ name: "often", cron: "* * * * * *", request: { query: "look tick" } });
  const headers = await bearer(site, { name: "shop-app", role: "submit" });
  const api = await site.api();
  await postJson(`${api}/v1/runs`, { query: "look sent" }, headers);
  await postJson(
    `${api}/v1/chat/completions`,
    { messages: [{ role: "user", content: "hello" }], metadata: { chat: "9" } },
    headers,
  );

  const one = async (q: string) => (await site.client.list({ q })).items[0];
  expect(await one("row")).toMatchObject({
    submittedBy: "ada",
    batch: expect.any(String),
    request: { metadata: { row: 1 } },
  });
  expect(await one("asked")).toMatchObject({ submittedBy: "bo", request: { metadata: { ticket: 7 } } });
  expect(await one("sent")).toMatchObject({ submittedBy: "shop-app" });
  expect(await one("hello")).toMatchObject({
    submittedBy: "shop-app",
    model: "scripted",
    request: { metadata: { chat: "9" } },
  });
  await expect.poll(() => one("tick")).toMatchObject({ submittedBy: "cy", schedule: "often" });
});

test("a run names the model that wrote its call, with a fingerprint that changes with the tools and not the request", async ({
  site,
}) => {
  const { config } = shop();
  const [look, ...others] = config.tools;
  const bigger = { ...config.model, name: "bigger" };
  await site.worker(config);
  await site.worker({ ...config, pool: "same" });
  await site.worker({
    ...config,
    pool: "reworded",
    tools: [{ ...look, description: "Another" } as typeof look, ...others],
  });
  await site.worker({
    ...config,
    pool: "unsure",
    model: scriptedModel(() => ({ tool: "unknown" })),
    escalateTo: bigger,
  });

  const first = await site.finish({ query: "look one" });
  expect(first).toMatchObject({ model: "scripted", fingerprint: expect.stringMatching(/^[\da-f]{16}$/) });
  expect((await site.finish({ query: "pay two", pool: "same" })).fingerprint).toBe(first.fingerprint);
  expect((await site.finish({ query: "look one", pool: "reworded" })).fingerprint).not.toBe(
    first.fingerprint,
  );
  expect((await site.finish({ query: "look one", pool: "unsure" })).model).toBe("bigger");
  expect(await site.finish({ call: { tool: "look" } })).not.toHaveProperty("model");
});

test("every review is listed with who decided it", async ({ site }) => {
  await site.worker(shop().config);
  const { id } = await site.finish(planOf(["refund", { text: "one" }], ["refund", { text: "two" }]));
  await site.spawn(["review", "approve", id], { env: { USER: "ada" } }).ended;
  await site.client.wait(id);
  await site.cli("review", "reject", id, "--by", "Bo B", "--comment", "Too much");
  expect((await site.client.get(id)).reviews).toMatchObject([
    { path: ["s0"], decision: "approve", decidedBy: "ada", call: { input: { text: "one" } } },
    { path: ["s1"], decision: "reject", decidedBy: "Bo B", comment: "Too much" },
  ]);
  expect((await site.cli("runs", "show", id)).stdout).toMatch(
    /approve refund, by ada.*\n.*reject refund, by Bo B/,
  );
});

test("without selfApproval, whoever submitted a run can reject it and cannot approve it, nor its child", async ({
  site,
}) => {
  const { config, done } = shop();
  await site.worker({ ...config, agents, selfApproval: false });
  const client = site.newClient({ submittedBy: "Ada" });
  const parent = await client.enqueue({ agent: "chief", query: "clerk refund 12" });
  await expect.poll(async () => (await client.counts()).needs_review).toBe(1);
  const id = (await client.list({ status: "needs_review" })).items[0]?.id ?? "";
  for (const decidedBy of ["Ada", " ada", undefined])
    await expect(client.decide(id, { decision: "approve" }, { decidedBy })).rejects.toMatchObject({
      code: "forbidden",
    });
  expect(done).toEqual([]);
  await client.decide(id, { decision: "approve" }, { decidedBy: "Bo" });
  expect((await client.wait(parent.id)).status).toBe("succeeded");

  const own = await client.run({ query: "refund 13" });
  expect((await client.decide(own.id, { decision: "reject" }, { decidedBy: "Ada" })).status).toBe(
    "cancelled",
  );
});

test("the review of an unknown outcome says when the call began, with which key, and whether its worker lives", async ({
  site,
}) => {
  const worker = await site.workerProcess();
  const { id, review } = await site.finish({
    call: { tool: "write", input: { key: "k", gate: "never" } },
    timeoutMs: 200,
  });
  const { idempotencyKey } = site.ledger.lines("started")[0] ?? {};
  expect(review?.start).toEqual({
    idempotencyKey,
    at: expect.any(String),
    worker: expect.any(String),
    isWorkerAlive: true,
  });
  await worker.stop();
  expect((await site.client.get(id)).review?.start?.isWorkerAlive).toBe(false);
  expect((await site.cli("review", "show", id)).stdout).toContain(
    `Its idempotency key is ${idempotencyKey}.`,
  );
});
