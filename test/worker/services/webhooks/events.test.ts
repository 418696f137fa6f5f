import { expect } from "vitest";
import { scriptedModel } from "../../../../src/testing.js";
import { agent, ToolError } from "../../../../src/worker/index.js";
import { test } from "../../../support/site.js";
import { callTo, gate, spyTool, throwing } from "../../../support/spy-tool.js";
import { SECRET, startReceiver } from "../../../webhooks/receiver.js";

const guarded = () => spyTool("guarded", { needsApproval: true });

test("a webhook is told of a success, signed, and nothing of it stays in Redis", async ({ site }) => {
  const { webhook, webhooks, all } = await startReceiver(site);
  await site.worker({ tools: [spyTool("echo")], webhooks });
  await site.finish(callTo("echo"));
  const { id, finishedAt } = await site.finish({ ...callTo("echo", 3), tenant: "åcme", webhook });

  const [event, ...others] = await all();
  expect(others).toEqual([]);
  expect(event).toMatchObject({ type: "run.succeeded", timestamp: finishedAt, path: "/hook?token=hush" });
  expect(event?.data).toEqual({ id, status: "succeeded", tenant: "åcme", output: { n: 3 } });
  expect(await site.redis("KEYS", "*outbox*")).toEqual([]);
});

test("each event tells the state at its time, though the run moved on before any was sent", async ({
  site,
}) => {
  const { webhook, webhooks, received, all } = await startReceiver(site, (response) =>
    response.writeHead(isUp ? 204 : 503).end(),
  );
  let isUp = false;
  const tool = guarded();
  tool.execute.mockImplementationOnce(throwing(new ToolError("permission", "Not today.")));
  await site.worker({ tools: [tool], webhooks: { ...webhooks, retryDelaysMs: Array(1000).fill(50) } });
  const { id, review } = await site.finish({ ...callTo("guarded", 5), webhook });
  await site.client.decide(id, { decision: "approve" });
  await site.client.wait(id);
  await site.client.replay(id);
  await site.client.wait(id);
  received.length = 0;
  isUp = true;

  const lastOfEach = new Map((await all()).map((event) => [event.id, event.data]));
  const run = { id, tenant: "default" };
  const call = { tool: "guarded", input: { n: 5 } };
  expect([...lastOfEach.values()]).toEqual([
    {
      ...run,
      status: "needs_review",
      review: { id: review?.id, reason: "approval", message: review?.message, call },
    },
    { ...run, status: "failed", error: { code: "permission", message: "Not today.", retryable: false } },
    { ...run, status: "succeeded", output: { n: 5 } },
  ]);
});

test("a cancel while no worker is alive, a rejection and a review that expires are all told", async ({
  site,
}) => {
  const { client } = site;
  const { webhook, webhooks, all } = await startReceiver(site);
  await client.cancel((await client.enqueue({ query: "never mind", webhook })).id);
  const patient = await site.worker({ tools: [guarded()], webhooks });
  await client.decide((await site.finish({ ...callTo("guarded"), webhook })).id, { decision: "reject" });
  await all();
  await patient.close();
  await site.worker({ tools: [guarded()], webhooks, reviewTimeoutMs: 1 });
  await client.enqueue({ ...callTo("guarded"), webhook });
  await expect.poll(() => client.counts()).toMatchObject({ failed: 1 });

  expect(
    (await all()).map(({ type, data }) => `${type} ${data.error?.code ?? data.review?.reason}`).sort(),
  ).toEqual([
    "run.cancelled cancelled",
    "run.cancelled rejected",
    "run.failed review_expired",
    "run.needs_review approval",
    "run.needs_review approval",
  ]);
});

test("a webhook on another origin fails its run before any tool, and is sent nothing", async ({ site }) => {
  const [allowed, other] = [await startReceiver(site), await startReceiver(site)];
  const echo = spyTool("echo");
  const strict = await site.worker({ tools: [echo], webhooks: allowed.webhooks });
  const refused = await site.finish({ ...callTo("echo"), webhook: other.webhook });
  expect(refused.error).toMatchObject({
    code: "webhook_not_allowed",
    message: expect.stringContaining(other.origin),
  });
  expect(echo.execute).not.toHaveBeenCalled();

  // A cancel is noted before any worker has seen the run.
  await site.client.cancel(
    (await site.client.enqueue({ query: "later", delayMs: 1e6, webhook: other.webhook })).id,
  );
  await site.finish({ ...callTo("echo"), webhook: allowed.webhook });
  await expect.poll(() => allowed.received.length).toBe(1);
  await strict.close();
  expect(other.received).toEqual([]);

  await site.worker({ tools: [echo], webhooks: other.webhooks });
  await site.client.wait((await site.client.replay(refused.id)).id);
  await expect
    .poll(() => other.received.map(({ type }) => type).sort())
    .toEqual(["run.cancelled", "run.succeeded"]);
});

test("a worker with no settings refuses a new run with a webhook, and finishes one that is under way", async ({
  site,
}) => {
  const { webhook, webhooks, all } = await startReceiver(site);
  const first = await site.worker({ tools: [guarded()], webhooks });
  const { id } = await site.finish({ ...callTo("guarded"), webhook });
  await all();
  await first.close();

  await site.worker({ tools: [guarded()] });
  expect((await site.finish({ ...callTo("guarded"), webhook })).error?.code).toBe("webhook_not_allowed");
  await site.client.decide(id, { decision: "approve" });
  expect((await site.client.wait(id)).status).toBe("succeeded");
  await site.worker({ tools: [], webhooks });
  expect((await all()).map(({ type }) => type)).toEqual(["run.needs_review", "run.succeeded"]);
});

test("the config's URL hears of every run of its pool, and a parent's webhook only of a child's review", async ({
  site,
}) => {
  const { origin, webhook, webhooks, all } = await startReceiver(site);
  const model = scriptedModel(({ query, steps }) => {
    if (steps.length > 0) return { answer: `${query} is done` };
    return query === "top" ? { tool: "clerk", input: { query: "below" } } : { tool: "guarded" };
  });
  const agents = [
    agent({ name: "boss", description: "Delegates", tools: ["clerk"] }),
    agent({ name: "clerk", description: "Acts", tools: ["guarded"] }),
  ];
  await site.worker({ tools: [guarded()], agents, model, webhooks: { ...webhooks, url: `${origin}/all` } });
  await site.worker({ tools: [spyTool("echo")], pool: "other" });
  await site.finish({ ...callTo("echo"), pool: "other" });
  const { id } = await site.client.enqueue({ agent: "boss", query: "top", webhook });
  await expect.poll(() => site.client.counts()).toMatchObject({ needs_review: 1 });
  const [child] = (await site.client.list({ status: "needs_review" })).items;
  await site.client.decide(child?.id ?? "", { decision: "approve" });
  await site.client.wait(id);

  const events = await all();
  const toldAt = (start: string) =>
    events
      .filter(({ path }) => path.startsWith(start))
      .map(({ data }) => [data.status, data.parentId, data.answer].join())
      .sort();
  const [review, end] = [`needs_review,${id},`, "succeeded,,top is done"];
  expect(toldAt("/hook")).toEqual([review, end]);
  expect(toldAt("/all")).toEqual([review, end, `succeeded,${id},below is done`]);
});

test("a pool's runs are noted for its URL between workers, and not for long once the config drops it", async ({
  site,
}) => {
  const { origin, all } = await startReceiver(site);
  const webhooks = { secret: SECRET, url: origin };
  await (await site.worker({ tools: [], webhooks })).close();
  await site.client.cancel((await site.client.enqueue({ query: "never mind" })).id);
  const second = await site.worker({ tools: [], webhooks });
  expect(await all()).toMatchObject([{ type: "run.cancelled" }]);
  await second.close();

  await site.worker({ tools: [] });
  const leftSeconds = await site.redis("TTL", "{errand}:subscribed:default");
  expect(leftSeconds).toBeGreaterThan(0);
  expect(leftSeconds).toBeLessThanOrEqual(600);
});

test("an output that is too large is left out", async ({ site }) => {
  const { webhook, webhooks, all } = await startReceiver(site);
  await site.worker({ tools: [spyTool("large", { execute: ({ n }) => "é".repeat(n) })], webhooks });
  await site.finish({ ...callTo("large", 30_000), webhook });
  await all();
  await site.finish({ ...callTo("large", 40_000), webhook });
  const [whole, cut] = await all();
  expect(whole?.data.output).toHaveLength(30_000);
  expect(cut?.data).toMatchObject({ status: "succeeded", truncated: true });
  expect(cut?.bytes).toBeLessThan(1000);
});

test("a run that is forgotten before its delivery is still told of, though its id has gone to another", async ({
  site,
}) => {
  const { client } = site;
  const { passed, open } = gate();
  const { webhook, webhooks, received, all } = await startReceiver(site, async (response, count) => {
    await passed;
    response.writeHead(count === 1 ? 500 : 200).end();
  });
  await site.worker({ tools: [spyTool("echo")], webhooks: { ...webhooks, retryDelaysMs: [0] } });
  const { id } = await client.run({ ...callTo("missing"), webhook }, { idempotencyKey: "key" });
  await expect.poll(() => received.length).toBe(1);
  await client.purge(id);
  expect(await client.run(callTo("echo"), { idempotencyKey: "key" })).toMatchObject({ id });
  open();

  const [first, second] = await all();
  expect(first?.data.error?.code).toBe("unknown_tool");
  expect(second).toEqual(first);
});

test("a webhook with a password in it is refused at once", async ({ site }) => {
  const request = { query: "hi", webhook: "http://user:hush@127.0.0.1:1/" };
  await expect(site.client.enqueue(request)).rejects.toThrow("holds a user or a password");
});
