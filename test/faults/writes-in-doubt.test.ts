import { expect } from "vitest";
import type { Run } from "../../src/index.js";
import { planner, ToolError } from "../../src/worker/index.js";
import { ROOT } from "../support/errand-process.js";
import { queryFor } from "../support/ledger.js";
import { postJson, type Site, test } from "../support/site.js";
import { callTo, gate, spyTool, throwing } from "../support/spy-tool.js";

/** A write that heeds no signal, and whose run is in review by now. */
async function outlivedTimeout(site: Site, end: () => unknown = () => ({ receipt: 7 })) {
  const { passed, open } = gate();
  const pay = spyTool("pay", { effect: "write", timeoutMs: 50 });
  pay.execute.mockImplementationOnce(() => passed.then(end));
  await site.worker({ tools: [pay] });
  const run = await site.finish(callTo("pay"));
  return { pay, open, run, review: () => site.client.get(run.id).then(({ review }) => review) };
}

test.for(["confirm", "approve"] as const)(
  "a review shows that its write is still running, then its outcome, which a decision to %s takes",
  async (decision, { site }) => {
    const { pay, open, run, review } = await outlivedTimeout(site);
    expect(run.review).toMatchObject({
      late: { status: "running" },
      message: expect.stringContaining("still running"),
    });
    open();
    await expect
      .poll(review)
      .toMatchObject({ late: { status: "succeeded", result: { data: { receipt: 7 } } } });
    expect((await site.cli("review", "show", run.id)).stdout).toMatch(/has since succeeded.*receipt/s);

    await site.client.decide(run.id, { decision });
    expect(await site.client.wait(run.id)).toMatchObject({ status: "succeeded", output: { receipt: 7 } });
    expect(pay.execute).toHaveBeenCalledTimes(1);
  },
);

test("an approval waits for a write that is still running", async ({ site }) => {
  const { pay, open, run } = await outlivedTimeout(site);
  await site.client.decide(run.id, { decision: "approve" });
  await expect.poll(() => site.client.counts()).toMatchObject({ running: 1 });
  open();
  expect((await site.client.wait(run.id)).output).toEqual({ receipt: 7 });
  expect(pay.execute).toHaveBeenCalledTimes(1);
});

test("a write that is running or has succeeded cannot be corrected into a second one", async ({ site }) => {
  const { open, run, review } = await outlivedTimeout(site);
  const correct = () => site.client.decide(run.id, { decision: "approve", input: { n: 40 } });
  await expect(correct()).rejects.toThrow("is still running");
  open();
  await expect.poll(review).toMatchObject({ late: { status: "succeeded" } });
  await expect(correct()).rejects.toThrow("has succeeded");
});

test("a write that ends in the same turn as its timeout is not forgotten", async ({ site }) => {
  const execute = (_input: unknown, { signal }: { signal: AbortSignal }) =>
    new Promise((resolve) => signal.addEventListener("abort", () => setImmediate(resolve, "receipt")));
  await site.worker({ tools: [spyTool("pay", { effect: "write", timeoutMs: 20, execute })] });
  const { id } = await site.finish(callTo("pay"));
  await expect.poll(async () => (await site.client.get(id)).review?.late?.result?.data).toBe("receipt");
});

test("a write that fails late says why, and an approval runs it again", async ({ site }) => {
  const { pay, open, run, review } = await outlivedTimeout(
    site,
    throwing(new ToolError("unavailable", "No bank.")),
  );
  open();
  await expect
    .poll(review)
    .toMatchObject({ late: { status: "failed" }, message: expect.stringContaining("No bank.") });
  await site.client.decide(run.id, { decision: "approve" });
  expect((await site.client.wait(run.id)).status).toBe("succeeded");
  expect(pay.execute).toHaveBeenCalledTimes(2);
});

test("a write that a frozen worker finishes after it thaws is given to the review", async ({ site }) => {
  const { client, ledger } = site;
  const frozen = await site.workerProcess();
  const { id } = await client.enqueue(queryFor("deaf", { key: "k", gate: "go" }));
  await expect.poll(() => ledger.lines("started").length).toBe(1);
  frozen.signal("SIGSTOP");
  await site.workerProcess();
  expect((await client.wait(id)).review).not.toHaveProperty("late");

  ledger.open("go");
  frozen.signal("SIGCONT");
  await expect.poll(async () => (await client.get(id)).review?.late?.status).toBe("succeeded");
  await client.decide(id, { decision: "approve" });
  expect((await client.wait(id)).output).toMatchObject({ pid: frozen.pid });
  expect(ledger.lines("started")).toHaveLength(1);
});

test("a replay sends a write that may have taken effect to review, and runs one that was refused", async ({
  site,
}) => {
  const { client } = site;
  const pay = spyTool("pay", { effect: "write" });
  pay.execute
    .mockRejectedValueOnce(new Error("socket hang up"))
    .mockRejectedValueOnce(new ToolError("permission", "No."));
  await site.worker({ tools: [pay] });
  const [doubtful, refused] = [await site.finish(callTo("pay", 1)), await site.finish(callTo("pay", 2))];

  expect(await client.replayAll()).toBe(2);
  expect((await client.wait(refused.id)).status).toBe("succeeded");
  expect((await client.wait(doubtful.id)).review).toMatchObject({
    reason: "outcome_unknown",
    message: expect.stringContaining("pay failed (socket hang up) and may have taken effect."),
  });
  expect(pay.execute.mock.calls.map(([{ n }]) => n)).toEqual([1, 2, 2]);
  await client.decide(doubtful.id, { decision: "approve" });
  expect((await client.wait(doubtful.id)).status).toBe("succeeded");
});

async function reviewOfFirstPayment(site: Site): Promise<Run> {
  await site.worker({
    tools: [spyTool("look"), spyTool("pay", { effect: "write", needsApproval: true }), planner()],
  });
  const steps = [
    { id: "look", ...callTo("look").call },
    { id: "first", ...callTo("pay", 400).call, dependsOn: ["look"] },
    { id: "second", ...callTo("pay", 2).call, dependsOn: ["first"] },
  ];
  return site.finish({ call: { tool: "planner", input: { goal: "Pay twice", steps } } });
}

test("a decision that is resent under its key does not decide the next review", async ({ site }) => {
  const { id } = await reviewOfFirstPayment(site);
  const url = `${await site.api()}/v1/runs/${id}/review`;
  const send = (decision: string) => postJson(url, { decision }, { "idempotency-key": "k" });
  const replies = await Promise.all([send("approve"), send("approve")]);
  expect(replies.map(({ status }) => status)).toEqual([200, 200]);
  const next = await site.client.wait(id);
  expect(next.review?.path).toEqual(["second"]);

  expect(await (await send("approve")).json()).toEqual(next);
  expect((await site.cli("review", "approve", id, "--idempotency-key", "k")).stdout).toContain(
    "Needs review",
  );
  expect((await send("reject")).status).toBe(422);
  expect(await site.client.get(id)).toEqual(next);
});

test("a rejection names the writes that already ran, as they were corrected", async ({ site }) => {
  const { id, review } = await reviewOfFirstPayment(site);
  expect(review).not.toHaveProperty("alreadyRan");
  await site.client.decide(id, { decision: "approve", input: { n: 40 } });
  expect((await site.client.wait(id)).review?.alreadyRan).toEqual([callTo("pay", 40).call]);

  const { error } = await site.client.decide(id, { decision: "reject", comment: "Once is enough" });
  expect(error?.message).toBe(
    'The call was rejected in review: Once is enough. These calls already ran, and a rejection does not undo them: pay {"n":40}.',
  );
  expect((await site.cli("runs", "list")).stdout).toContain('corrected to {"n":40}');
});

test("a tool that throws from a timer is named, and the other writes finish before its worker ends", async ({
  site,
}) => {
  const { client, ledger } = site;
  const worker = await site.workerProcess();
  const others = await client.enqueueMany(
    ["a", "b", "c"].map((key) => queryFor("write", { key, gate: "go" })),
  );
  await expect.poll(() => ledger.lines("started").length).toBe(3);
  const culprit = await site.finish(queryFor("write", { key: "d", gate: "never", throwsFromTimer: true }));
  expect(culprit.review?.message).toMatch(/JSON.*may have taken effect/);
  expect(await worker.logged("uncaught error")).toMatchObject({ tool: "write", runId: culprit.id });

  ledger.open("go");
  expect(await worker.ended).toMatchObject({ code: 1, stderr: expect.stringContaining("The tool write") });
  for (const { id } of others) expect((await client.get(id)).status).toBe("succeeded");
});

test("a program that started the worker itself gets such an error once the other writes have finished", async ({
  site,
}) => {
  const program = site.spawn([], { script: `${ROOT}test/faults/throwing-tool.js` });
  await program.logged("worker ready");
  const [slow] = await site.client.enqueueMany([callTo("slow"), callTo("careless")]);
  expect(await program.ended).toMatchObject({ code: 1, stderr: expect.stringContaining("From a timer") });
  expect((await site.client.get(slow?.id ?? "")).status).toBe("succeeded");
});
