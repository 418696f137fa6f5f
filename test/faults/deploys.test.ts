import { randomUUID } from "node:crypto";
import { expect, vi } from "vitest";
import { z } from "zod";
import type { RunRequest } from "../../src/index.js";
import { scriptedModel } from "../../src/testing.js";
import { agent, planner, type Tool, tool } from "../../src/worker/index.js";
import { type Site, test } from "../support/site.js";
import { callTo, gate, spyTool, untilAborted } from "../support/spy-tool.js";

const plan = (name: string) => ({
  call: { tool: "planner", input: { goal: "Pay", steps: [{ id: "one", ...callTo(name).call }] } },
});

/** Leaves a run whose call to `pay` was begun and not finished. */
async function interrupt(site: Site, effect: Tool["effect"], request: RunRequest = callTo("pay")) {
  const pay = spyTool("pay", { effect, execute: untilAborted });
  const model = scriptedModel(() => callTo("pay").call);
  const agents = [agent({ name: "clerk", tools: ["pay"] })];
  const worker = await site.worker({ tools: [pay, planner()], agents, model });
  const { id } = await site.client.enqueue(request);
  await expect.poll(() => pay.execute.mock.calls.length).toBe(1);
  await worker.close();
  return id;
}

const renamed = () =>
  spyTool("pay", { effect: "write", inputSchema: z.object({ amount: z.number() }) as never });

test.for([
  ["declares its tool idempotent", callTo("pay"), () => spyTool("pay", { effect: "idempotent" })],
  ["declares its tool a read", callTo("pay"), () => spyTool("pay")],
  ["renames a field", callTo("pay"), renamed],
  ["removes its tool", callTo("pay"), () => spyTool("other")],
  ["removes the tool of a plan's step", plan("pay"), () => spyTool("other"), "invalid_input"],
  ["renames a field of a plan's step", plan("pay"), renamed],
  [
    "removes its agent",
    { agent: "clerk", query: "Pay" },
    () => spyTool("pay", { effect: "write" }),
    "unknown_agent",
  ],
] as const)(
  "a write that was begun goes to review, though the next deploy %s",
  async ([, request, make, ending = "succeeded"], { site }) => {
    const id = await interrupt(site, "write", request);
    const next = make();
    await site.worker({ tools: [next, planner()] });
    expect((await site.client.wait(id)).review).toMatchObject({
      reason: "outcome_unknown",
      call: { tool: "pay" },
      message: expect.stringContaining("may have taken effect"),
    });
    await site.client.decide(id, { decision: "confirm" });
    const { status, error } = await site.client.wait(id);
    expect(error?.code ?? status, error?.message).toBe(ending);
    expect(next.execute).not.toHaveBeenCalled();
  },
);

test("a read that was begun runs as the write that it has become, and an idempotent call needs a person", async ({
  site,
}) => {
  const ofRead = await interrupt(site, "read", { ...callTo("pay"), backoffMs: 0 });
  const pay = spyTool("pay", { effect: "write" });
  const worker = await site.worker({ tools: [pay] });
  expect((await site.client.wait(ofRead)).status).toBe("succeeded");
  expect(pay.execute).toHaveBeenCalledOnce();
  await worker.close();

  const ofIdempotent = await interrupt(site, "idempotent");
  await site.worker({ tools: [spyTool("pay", { effect: "write" })] });
  expect((await site.client.wait(ofIdempotent)).review?.reason).toBe("outcome_unknown");
});

test("a dead letter says so if an earlier try may have taken effect", async ({ site }) => {
  const id = await interrupt(site, "idempotent");
  await site.worker({ tools: [{ ...renamed(), effect: "idempotent" }] });
  expect((await site.client.wait(id)).error).toMatchObject({
    code: "invalid_input",
    message: expect.stringContaining("may have taken effect"),
  });
});

test("runs that name a new tool or agent go to a worker that has it, and hold up no others", async ({
  site,
}) => {
  const { client } = site;
  const { passed, open } = gate();
  const old = { tools: [spyTool("old"), planner()] };
  // Some are in line before any worker says what it has.
  const early = await client.enqueueMany(Array(10).fill(callTo("new")));
  await site.worker({
    tools: [...old.tools, spyTool("new", { execute: () => passed })],
    agents: [agent({ name: "clerk" })],
    model: scriptedModel(() => ({ tool: "none", answer: "Done." })),
    concurrency: 2,
  });
  await site.worker(old);
  const requests = [
    callTo("new"),
    plan("new"),
    { query: "Go", tools: ["new"] },
    { agent: "clerk", query: "Go" },
  ];
  const later = await client.enqueueMany(Array(40).fill(requests).flat());

  expect((await site.finish(callTo("old"))).status).toBe("succeeded");
  expect((await client.stats()).pools).toMatchObject([{ name: "default", ready: 168 }]);
  expect((await site.finish(callTo("nobody's"))).error?.code).toBe("unknown_tool");
  open();
  const runs = await Promise.all([...early, ...later].map(({ id }) => client.wait(id)));
  expect(new Set(runs.map(({ status, attempts }) => `${status} ${attempts}`))).toEqual(
    new Set(["succeeded 1"]),
  );
});

test("a run fails as ever once the last worker with its tool has gone", async ({ site }) => {
  const busy = spyTool("new", { execute: untilAborted });
  const able = await site.worker({ tools: [busy], concurrency: 1 });
  await site.worker({ tools: [] });
  const runs = await site.client.enqueueMany([callTo("new"), callTo("new")]);
  await expect.poll(() => busy.execute.mock.calls.length).toBe(1);
  await able.close();
  for (const { id } of runs) expect((await site.client.wait(id)).error?.code).toBe("unknown_tool");
});

test("a call that a model wrote and a person approved goes to a worker that has its tool", async ({
  site,
}) => {
  const model = scriptedModel(() => callTo("new").call);
  const { passed, open } = gate();
  await site.worker({
    tools: [spyTool("new", { needsApproval: true, execute: () => passed })],
    model,
    concurrency: 1,
  });
  const runs = await Promise.all(
    Array.from({ length: 12 }, () => site.finish({ query: "Do the new thing" })),
  );
  await site.worker({ tools: [] });
  for (const { id } of runs) await site.client.decide(id, { decision: "approve" });
  await expect
    .poll(async () => (await site.client.get(runs.at(-1)?.id ?? "")).waiting?.code)
    .toBe("other_worker");
  open();
  for (const { id } of runs) expect((await site.client.wait(id)).status).toBe("succeeded");
});

/** Opens a review under one schema of a tool, and deploys another. */
async function deployDuringReview(
  site: Site,
  before: z.ZodObject,
  input: Record<string, unknown>,
  after: z.ZodObject,
) {
  const execute = vi.fn((given: unknown) => given);
  const start = (inputSchema: z.ZodObject) =>
    site.worker({
      tools: [tool({ name: "refund", description: "Refund", inputSchema, needsApproval: true, execute })],
    });
  const first = await start(before);
  const { id } = await site.finish({ call: { tool: "refund", input } });
  await first.close();
  await start(after);
  const approve = async (corrected?: Record<string, unknown>) => {
    await site.client.decide(id, { decision: "approve", input: corrected });
    return site.client.wait(id);
  };
  return { execute, approve };
}

const RENAMING = [z.object({ sum: z.number() }), { sum: 40 }, z.object({ amount: z.number() })] as const;

test("a review takes a field's new name, and says what a wrong one lacks now", async ({ site }) => {
  const { approve } = await deployDuringReview(site, ...RENAMING);
  await expect(approve({ total: 40 })).rejects.toThrow("required property 'amount'");
  expect(await approve({ amount: 40 })).toMatchObject({ status: "succeeded", output: { amount: 40 } });
});

test("an approval of a field's old name opens the review again, with the new schema", async ({ site }) => {
  const { approve, execute } = await deployDuringReview(site, ...RENAMING);
  expect(await approve()).toMatchObject({
    status: "needs_review",
    review: { message: expect.stringContaining("has changed since"), inputSchema: { required: ["amount"] } },
  });
  expect((await approve()).status).toBe("needs_review");
  expect(execute).not.toHaveBeenCalled();
  expect((await approve({ amount: 40 })).status).toBe("succeeded");
});

test("a default that changed during a review opens it again, at any depth, and a computed one does not", async ({
  site,
}) => {
  const schemaWith = (fee: number) =>
    z.object({
      lines: z.array(z.object({ fee: z.number().default(fee) }).nullable()),
      given: z.number().default(fee),
      id: z.string().default(randomUUID),
    });
  const { approve, execute } = await deployDuringReview(
    site,
    schemaWith(5),
    { lines: [{}], given: 1 },
    schemaWith(500),
  );
  expect((await approve()).review?.message).toBe(
    "refund has changed since this was reviewed: the default of lines.0.fee was 5 and is now 500.",
  );
  expect(execute).not.toHaveBeenCalled();
  expect((await approve()).output).toMatchObject({ lines: [{ fee: 500 }], given: 1 });
});

test("a field within the input that was renamed during a review is not dropped in silence", async ({
  site,
}) => {
  const schemaWith = (name: string) => z.object({ refund: z.object({ [name]: z.number().optional() }) });
  const { approve } = await deployDuringReview(
    site,
    schemaWith("amount"),
    { refund: { amount: 40 } },
    schemaWith("cents"),
  );
  expect((await approve()).review?.message).toContain("it no longer has the field refund.amount");
  expect((await approve({ refund: { cents: 4000 } })).output).toEqual({ refund: { cents: 4000 } });
});

test("an idempotent call that timed out is not retried as the write that it has become", async ({ site }) => {
  const worker = await site.worker({
    tools: [spyTool("pay", { effect: "idempotent", timeoutMs: 1, execute: untilAborted })],
  });
  const { id } = await site.client.enqueue({ ...callTo("pay"), backoffMs: 1000 });
  await expect.poll(() => site.client.counts()).toMatchObject({ retrying: 1 });
  await worker.close();
  await site.worker({ tools: [spyTool("pay", { effect: "write" })] });
  expect((await site.client.wait(id)).review?.reason).toBe("outcome_unknown");
  await site.client.decide(id, { decision: "approve" });
  expect((await site.client.wait(id)).status).toBe("succeeded");
});
