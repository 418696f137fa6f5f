import { expect } from "vitest";
import { z } from "zod";
import { tool } from "../../../src/worker/index.js";
import { type Site, test } from "../../support/site.js";
import { callTo, spyTool, untilAborted } from "../../support/spy-tool.js";

const inReview = async (site: Site, name: string, n: number) => (await site.finish(callTo(name, n))).id;

test("a call waits for approval without a worker, and another worker runs it afterwards", async ({
  site,
}) => {
  const refund = spyTool("refund", { effect: "write", needsApproval: ({ n }) => n > 100 });
  const first = await site.worker({ tools: [refund] });
  expect((await site.client.get(await inReview(site, "refund", 5))).status).toBe("succeeded");
  const id = await inReview(site, "refund", 500);
  await first.close();
  expect(await site.client.get(id)).toMatchObject({ status: "needs_review", review: { reason: "approval" } });

  await site.client.decide(id, { decision: "approve", comment: "checked" });
  await site.worker({ tools: [refund] });
  expect(await site.client.wait(id)).toMatchObject({
    status: "succeeded",
    attempts: 1,
    review: { decision: "approve", comment: "checked", decidedAt: expect.stringMatching(/^\d{4}-/) },
  });
  expect(refund.execute.mock.calls.map(([{ n }]) => n)).toEqual([5, 500]);
});

test("a rejection ends the run with its comment, and makes no dead letter", async ({ site }) => {
  const refund = spyTool("refund", { needsApproval: true });
  await site.worker({ tools: [refund] });
  const id = await inReview(site, "refund", 1);

  expect(await site.client.decide(id, { decision: "reject", comment: 'wrong "order"' })).toMatchObject({
    status: "cancelled",
    error: { code: "rejected", message: expect.stringContaining('wrong "order"') },
    review: { decision: "reject" },
  });
  await expect(site.client.decide(id, { decision: "approve" })).rejects.toMatchObject({
    code: "not_in_review",
  });
  expect(refund.execute).not.toHaveBeenCalled();
});

test("a correction is checked at once by its schema, and by the worker for the tool's own rules", async ({
  site,
}) => {
  const { client } = site;
  const even = tool({
    name: "even",
    description: "Takes an even number",
    inputSchema: z.object({ n: z.number().refine((n) => n % 2 === 0, "must be even") }),
    needsApproval: true,
    execute: (input) => input,
  });
  await site.worker({ tools: [even] });
  const id = await inReview(site, "even", 2);

  await expect(client.decide(id, { decision: "approve", input: { n: "four", m: 1 } })).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringMatching(/"m".*n must be number/),
  });
  await client.decide(id, { decision: "approve", input: { n: 3 } });
  expect((await client.wait(id)).review).toMatchObject({ message: expect.stringContaining("must be even") });

  await client.decide(id, { decision: "approve", input: { n: 4 } });
  expect(await client.wait(id)).toMatchObject({ output: { n: 4 }, steps: [{ call: { input: { n: 4 } } }] });
});

test("a review that nobody decides expires into a dead letter, and a replay asks again", async ({ site }) => {
  const write = spyTool("write", { effect: "write", timeoutMs: 10, execute: untilAborted });
  await site.worker({ tools: [write], reviewTimeoutMs: 100 });
  const { id } = await site.client.enqueue(callTo("write"));

  for (const expiries of [1, 2]) {
    if (expiries === 2) await site.client.replay(id);
    await expect.poll(async () => (await site.client.get(id)).error?.code).toBe("review_expired");
    const run = await site.client.get(id);
    expect(run).toMatchObject({
      status: "failed",
      review: { reason: "outcome_unknown", expiresAt: expect.any(String) },
    });
    expect(run.errors).toHaveLength(expiries);
  }
  expect(write.execute).toHaveBeenCalledOnce();
});

test("an approval that comes too late counts for nothing, even if no worker was there to notice", async ({
  site,
}) => {
  const worker = await site.worker({
    tools: [spyTool("refund", { needsApproval: true })],
    reviewTimeoutMs: 1000,
  });
  const id = await inReview(site, "refund", 1);
  await worker.close();
  const expiresAt = Date.parse((await site.client.get(id)).review?.expiresAt ?? "");
  await expect
    .poll(async () => Number(((await site.redis("TIME")) as string[])[0]) * 1000)
    .toBeGreaterThan(expiresAt);

  await expect(site.client.decide(id, { decision: "approve" })).rejects.toMatchObject({
    code: "not_in_review",
  });
  expect((await site.client.get(id)).error?.code).toBe("review_expired");
});

test("a call in doubt keeps its idempotency key when approved, and gets a new one when corrected", async ({
  site,
}) => {
  const write = spyTool("write", { effect: "write", timeoutMs: 10, execute: untilAborted });
  await site.worker({ tools: [write] });
  const id = await inReview(site, "write", 1);
  for (const input of [undefined, { n: 1 }, { n: 2 }]) {
    await site.client.decide(id, { decision: "approve", input });
    await site.client.wait(id);
  }
  const [first, ...later] = write.execute.mock.calls.map(([, { idempotencyKey }]) => idempotencyKey);
  expect(later.map((key) => key === first)).toEqual([true, true, false]);
});

test("a decision that names its review cannot land on a later one", async ({ site }) => {
  const write = spyTool("write", {
    effect: "write",
    needsApproval: true,
    timeoutMs: 10,
    execute: untilAborted,
  });
  await site.worker({ tools: [write] });
  const id = await inReview(site, "write", 1);
  const decision = { decision: "approve", reviewId: (await site.client.get(id)).review?.id } as const;

  await site.client.decide(id, decision);
  expect((await site.client.wait(id)).review?.reason).toBe("outcome_unknown");
  await expect(site.client.decide(id, decision)).rejects.toMatchObject({ code: "not_in_review" });
  expect((await site.client.cancel(id)).error?.message).toContain("may have taken effect");
  expect(write.execute).toHaveBeenCalledOnce();
});

test("a tool that is written as a class keeps its need for approval", async ({ site }) => {
  class Refund {
    name = "refund";
    description = "Refund an order";
    inputSchema = z.object({ n: z.number() });
    #limit = 10;
    needsApproval({ n }: { n: number }) {
      return n > this.#limit;
    }
    execute() {
      return this.#limit;
    }
  }
  await site.worker({ tools: [new Refund()] });
  expect((await site.client.get(await inReview(site, "refund", 5))).output).toBe(10);
  expect((await site.client.get(await inReview(site, "refund", 50))).status).toBe("needs_review");
});
