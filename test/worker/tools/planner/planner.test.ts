import { expect, vi } from "vitest";
import { z } from "zod";
import { ensureShopDatabase } from "../../../../examples/shop/database.js";
import type { Run } from "../../../../src/index.js";
import { type Script, scriptedModel } from "../../../../src/testing.js";
import { planner, sqlEngine, ToolError, tool } from "../../../../src/worker/index.js";
import { type Site, test } from "../../../support/site.js";
import { gate, spyTool, throwing, untilAborted } from "../../../support/spy-tool.js";
import { plan } from "./fixture.js";

const statusesOf = (run: Run) =>
  Object.fromEntries(run.steps[0]?.steps?.map(({ name, status }) => [name, status]) ?? []);
const refusing = (name: string) =>
  spyTool(name, { execute: throwing(new ToolError("permission", "Not yours.")) });
const echo = tool({
  name: "echo",
  description: "Echo",
  effect: "read",
  inputSchema: z.object({ value: z.unknown() }),
  execute: ({ value }) => value,
});

test("independent steps run side by side, and a later one gets their results", async ({ site }) => {
  const both = gate();
  const meet = spyTool("meet", {
    execute: async (input) => {
      if (meet.execute.mock.calls.length === 2) both.open();
      await both.passed;
      return input;
    },
  });
  await site.worker({ tools: [planner(), meet, echo] });
  const run = await site.finish(
    plan([
      { id: "sum", tool: "echo", input: { value: ["{{a.n}}", "b is {{b.n}}"] } },
      { id: "a", tool: "meet", input: { n: 1 } },
      { id: "b", tool: "meet", input: { n: 2 } },
    ]),
  );

  expect(run.output).toMatchObject([
    { id: "sum", status: "succeeded", success: true, data: [1, "b is 2"] },
    { id: "a", data: { n: 1 } },
    { id: "b", data: { n: 2 } },
  ]);
  expect(run.steps).toMatchObject([
    { steps: [{ name: "sum", after: ["a", "b"], call: { input: { value: [1, "b is 2"] } } }, {}, {}] },
  ]);
  expect(new Set(meet.execute.mock.calls.map(([, context]) => context.idempotencyKey)).size).toBe(2);
  expect((await site.client.list({ tool: "planner" })).items).toHaveLength(1);
});

test("a faulty plan is refused before any of it runs", async ({ site }) => {
  const write = spyTool("write", { effect: "write" });
  await site.worker({ tools: [planner(), write, spyTool("other")] });
  const step = (id: string, more: object) => ({ id, tool: "write", ...more });
  const faults: [object[], RegExp][] = [
    [[step("b", { tool: "constructor" })], /no tool "constructor".*The tools: write\./],
    [[step("b", { tool: "other" })], /no tool "other"/],
    [[step("b", { tool: "planner" })], /no tool "planner"/],
    [[step("b", { dependsOn: ["z"] })], /"b" depends on "z"/],
    [[step("b", { input: { n: "{{z.n}}" } })], /"b" depends on "z"/],
    [
      [
        step("b", { dependsOn: ["c"] }),
        step("c", { input: { n: "{{d.n}}" } }),
        step("d", { dependsOn: ["b"] }),
      ],
      /b -> c -> d -> b is a cycle/,
    ],
    [[step("a", {})], /more than one step has the id "a"/],
    [
      [step("b", { input: { n: "one" }, dependsOn: ["a"] })],
      /step "b" does not fit write: n: expected number/,
    ],
    [[step("b", { input: {}, query: "do it" })], /both an input and a query/],
    [Array.from({ length: 25 }, (_, index) => step(`s${index}`, {})), /at most 25 steps \(maxSteps\)/],
  ];
  for (const [steps, message] of faults) {
    const run = await site.finish({ ...plan([step("a", {}), ...steps]), tools: ["planner", "write"] });
    expect(run.error).toMatchObject({ code: "invalid_input", message: expect.stringMatching(message) });
  }
  expect(write.execute).not.toHaveBeenCalled();
});

const BRANCHES = [
  { id: "first", tool: "slow" },
  { id: "bad", tool: "bad" },
  { id: "child", tool: "slow", dependsOn: ["bad"] },
  { id: "second", tool: "slow", dependsOn: ["first"] },
];

async function startBranches(site: Site, onFailure: string) {
  const [held, bad] = [gate(), refusing("bad")];
  const slow = spyTool("slow", { effect: "write", execute: () => held.passed });
  await site.worker({ tools: [planner(), slow, bad] });
  const { id } = await site.client.enqueue(plan(BRANCHES, onFailure));
  await expect
    .poll(async () => statusesOf(await site.client.get(id)))
    .toEqual({ first: "running", bad: "failed", child: "pending", second: "pending" });
  held.open();
  return { run: await site.client.wait(id), slow, bad };
}

test("on a failure a plan stops, and a replay does only what is left", async ({ site }) => {
  const { run, slow, bad } = await startBranches(site, "stop");
  expect(run.error).toMatchObject({ code: "permission", message: 'The step "bad" failed: Not yours.' });
  expect(statusesOf(run)).toEqual({ first: "succeeded", bad: "failed", child: "skipped", second: "skipped" });

  bad.execute.mockResolvedValue("mended");
  await site.client.replay(run.id);
  expect(Object.values(statusesOf(await site.client.wait(run.id)))).toEqual(Array(4).fill("succeeded"));
  expect(slow.execute).toHaveBeenCalledTimes(3);
});

test("a plan may continue with what does not depend on the failure", async ({ site }) => {
  const { run } = await startBranches(site, "continue");
  expect(run.output).toMatchObject([
    { success: true },
    { status: "failed", error: { code: "permission" } },
    { status: "skipped", reason: expect.stringContaining('"bad"') },
    { success: true },
  ]);
  expect(run.steps[0]?.result?.warnings).toEqual(['The step "bad" failed: Not yours.']);
});

test("a plan that is written again repeats no write, not even after a replay", async ({ site }) => {
  const [write, bad, spare] = [spyTool("write", { effect: "write" }), refusing("bad"), refusing("spare")];
  const script = vi.fn<Script>(({ rejections }) => ({
    tool: "planner",
    input: {
      goal: "again",
      steps: [
        { id: "renamed", tool: "write", input: { n: 1 } },
        { id: "use", tool: rejections.length === 0 ? "nothing" : "spare", input: { n: "{{pay.n}}" } },
      ],
    },
  }));
  await site.worker({ tools: [planner({ maxReplans: 1 }), write, bad, spare], model: scriptedModel(script) });
  const steps = [
    { id: "pay", tool: "write", input: { n: 1 } },
    { id: "use", tool: "bad", dependsOn: ["pay"] },
  ];
  const { id, error } = await site.finish(plan(steps, "replan"));
  expect(error?.message).toBe('The step "use" failed: Not yours.');
  expect(script.mock.calls[0]?.[0].messages[0]?.content).toMatch(
    /"pay".*succeeded: \{"n":1\}\n.*failed: Not yours/,
  );

  spare.execute.mockImplementation((input) => input);
  await site.client.replay(id);
  const run = await site.client.wait(id);
  expect(run.output).toMatchObject([
    { id: "pay", data: { n: 1 } },
    { id: "renamed", data: { n: 1 } },
    { id: "use", tool: "spare", data: { n: 1 } },
  ]);
  expect(statusesOf(run)).toMatchObject({
    use: "failed",
    "plan 2": "succeeded",
    "use (plan 2)": "succeeded",
  });
  expect([write, bad, spare].map(({ execute }) => execute.mock.calls.length)).toEqual([1, 1, 2]);
  expect(script).toHaveBeenCalledTimes(2);
});

test("no plan is written again around a write that may have taken effect", async ({ site }) => {
  const script = vi.fn<Script>();
  await site.worker({
    tools: [planner(), spyTool("pay", { effect: "write", execute: throwing(new Error("Lost.")) })],
    model: scriptedModel(script),
  });
  expect((await site.finish(plan([{ id: "pay", tool: "pay" }], "replan"))).error?.message).toMatch(
    /may have taken effect/,
  );
  expect(script).not.toHaveBeenCalled();
});

test("a model's plan goes back to it for repair, but not once a step has acted", async ({ site }) => {
  const write = spyTool("write", { effect: "write" });
  const script = vi.fn<Script>(({ rejections }) => {
    const last = {
      id: "b",
      tool: rejections.length === 0 ? "nothing" : "write",
      input: { n: "{{a.missing}}" },
    };
    return plan([{ id: "a", tool: "write" }, last]).call;
  });
  await site.worker({ tools: [planner(), write], model: scriptedModel(script) });
  const run = await site.finish({ query: "plan it" });
  expect(run.error?.message).toMatch(/"b" failed: \{\{a.missing\}\} leads nowhere/);
  expect([script.mock.calls.length, write.execute.mock.calls.length]).toEqual([2, 1]);
});

test("the model writes the call of a step that has a query, with earlier results in view", async ({
  site,
}) => {
  const script = vi.fn<Script>(({ rejections }) => ({
    tool: "use",
    input: { n: rejections.length ? "{{a.n}}" : "{{a.m}}" },
  }));
  await site.worker({ tools: [planner(), spyTool("make"), spyTool("use")], model: scriptedModel(script) });
  const run = await site.finish(
    plan([
      { id: "a", tool: "make", input: { n: 41 } },
      { id: "b", query: "use it", dependsOn: ["a"] },
    ]),
  );
  expect(run.output).toMatchObject([{}, { tool: "use", data: { n: 41 } }]);
  expect(script.mock.calls[0]?.[0]).toMatchObject({
    query: "use it",
    messages: [{ content: expect.stringContaining('{{a}} stands for {"n":41}') }, {}],
  });
});

test("each step is reviewed by itself, with its values, after all else has been done", async ({ site }) => {
  const [read, pay] = [spyTool("read"), spyTool("pay", { effect: "write", needsApproval: true })];
  await site.worker({ tools: [planner(), read, pay] });
  const first = await site.finish(
    plan([
      { id: "a", tool: "read", input: { n: 5 } },
      { id: "x", tool: "pay", input: { n: "{{a.n}}" } },
      { id: "y", tool: "pay", input: { n: 2 }, dependsOn: ["b"] },
      { id: "b", tool: "read", dependsOn: ["a"] },
    ]),
  );
  expect(first.review).toMatchObject({
    reason: "approval",
    step: 0,
    path: ["x"],
    call: { tool: "pay", input: { n: 5 } },
  });
  expect(statusesOf(first)).toMatchObject({ b: "succeeded", x: "needs_review", y: "pending" });

  await expect(site.client.decide(first.id, { decision: "confirm" })).rejects.toThrow(/has not run/);
  await site.client.decide(first.id, { decision: "approve", input: { n: 6 } });
  expect((await site.client.wait(first.id)).review).toMatchObject({ path: ["y"] });
  const run = await site.client.decide(first.id, { decision: "reject" });
  expect([run.status, statusesOf(run)]).toMatchObject(["cancelled", { x: "succeeded", y: "skipped" }]);
  expect(pay.execute.mock.calls.map(([input]) => input)).toEqual([{ n: 6 }]);
  expect(read.execute).toHaveBeenCalledTimes(2);
});

test("nobody is asked to approve a step of a plan that has failed", async ({ site }) => {
  await site.worker({ tools: [planner(), refusing("bad"), spyTool("pay", { needsApproval: true })] });
  expect(
    (
      await site.finish(
        plan([
          { id: "pay", tool: "pay" },
          { id: "bad", tool: "bad" },
        ]),
      )
    ).status,
  ).toBe("failed");
});

test("steps have attempts and fallbacks of their own, and back off together", async ({ site }) => {
  const down = throwing(new ToolError("unavailable", "Down."));
  const flaky = spyTool("flaky", { execute: (input, { attempt }) => (attempt < 3 ? down() : input) });
  await site.worker({
    tools: [planner(), flaky, spyTool("main", { execute: down, fallback: "spare" }), spyTool("spare")],
  });
  const run = await site.finish(
    plan([
      { id: "a", tool: "flaky" },
      { id: "b", tool: "flaky" },
      { id: "c", tool: "main" },
    ]),
  );
  expect(run).toMatchObject({ status: "succeeded", attempts: 3, output: [{}, {}, { tool: "spare" }] });
  expect(flaky.execute).toHaveBeenCalledTimes(6);
});

test("a tool's concurrency holds among the steps of several plans", async ({ site }) => {
  let [running, most] = [0, 0];
  const scarce = spyTool("scarce", {
    concurrency: 2,
    async execute() {
      most = Math.max(most, ++running);
      await site.redis("PING");
      running--;
    },
  });
  await site.worker({ tools: [planner(), scarce] });
  const steps = ["a", "b", "c", "d", "e"].map((id) => ({ id, tool: "scarce" }));
  const runs = await Promise.all([1, 2, 3].map(() => site.finish(plan(steps))));
  expect(runs).toMatchObject(Array(3).fill({ status: "succeeded", attempts: 1 }));
  expect([most, scarce.execute.mock.calls.length]).toEqual([2, 15]);
  expect(await site.redis("KEYS", "*holders*")).toEqual([]);
});

test("a cancel reaches every step under way, and frees their places", async ({ site }) => {
  const slow = spyTool("slow", { concurrency: 5, execute: untilAborted });
  await site.worker({ tools: [planner(), slow], lockMs: 600 });
  const { id } = await site.client.enqueue(
    plan([
      { id: "a", tool: "slow" },
      { id: "b", tool: "slow" },
      { id: "c", tool: "slow", dependsOn: ["a"] },
    ]),
  );
  await expect.poll(() => slow.execute.mock.calls.length).toBe(2);
  expect(await site.redis("KEYS", "*holders*")).toHaveLength(1);
  expect(statusesOf(await site.client.cancel(id))).toEqual({ a: "stopped", b: "stopped", c: "skipped" });
  await expect
    .poll(() => slow.execute.mock.calls.map(([, { signal }]) => signal.aborted))
    .toEqual([true, true]);
  expect(await site.redis("KEYS", "*holders*")).toEqual([]);
});

test("a large result is passed on whole and by reference, or not at all", async ({ site }) => {
  const count = tool({
    name: "count",
    description: "Count",
    effect: "read",
    inputSchema: z.object({ rows: z.array(z.unknown()) }),
    execute: ({ rows }) => [rows.length, rows.at(-1)],
  });
  const database = ensureShopDatabase(`${site.directory}/shop.db`);
  await site.worker({
    tools: [planner(), count, sqlEngine({ database }), sqlEngine({ database, name: "capped", maxRows: 10 })],
    maxStoredBytes: 2 ** 20,
  });
  const counting = (tool: string, rows: number) => {
    const sql = `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${rows}) SELECT 9007199254740993 + i FROM n`;
    return site.finish(
      plan([
        { id: "rows", tool, input: { sql } },
        { id: "count", tool: "count", input: { rows: "{{rows.rows}}" } },
      ]),
    );
  };

  const run = await counting("sql_engine", 5000);
  expect(run.output).toMatchObject([{ data: { truncated: true } }, { data: [5000, ["9007199254745993"]] }]);
  expect(run.steps[0]?.steps?.[1]?.call?.input).toEqual({ rows: "{{rows.rows}}" });
  const whole = await fetch(`${await site.api()}/v1/runs/${run.id}/steps/0/data?path=rows`);
  expect((await whole.json()).rows).toHaveLength(5000);

  expect((await counting("sql_engine", 100_000)).error?.message).toMatch(/Only a preview.*maxStoredBytes/);
  expect((await counting("capped", 11)).error?.message).toMatch(/cut short/);
});

test("a result that looks like a reference stays text, and a field for text gets text", async ({ site }) => {
  const text = tool({
    name: "text",
    description: "Text",
    effect: "read",
    inputSchema: z.object({ text: z.string() }),
    execute: (input) => input.text,
  });
  await site.worker({ tools: [planner(), echo, text] });
  const run = await site.finish(
    plan([
      { id: "a", tool: "echo", input: { value: "\\{{b}}" } },
      { id: "b", tool: "echo", input: { value: 7 } },
      { id: "c", tool: "echo", input: { value: ["{{a}}", "{{b}}"] } },
      { id: "d", tool: "text", input: { text: "{{b}}" } },
    ]),
  );
  expect(run.output).toMatchObject([{ data: "{{b}}" }, { data: 7 }, { data: ["{{b}}", 7] }, { data: "7" }]);
});

test("after a crash, finished steps stand, a read runs again, and a write in doubt goes to review", async ({
  site,
}) => {
  const { client, ledger } = site;
  const doomed = await site.workerProcess();
  const { id } = await client.enqueue(
    plan([
      { id: "done", tool: "write", input: { key: "done" } },
      { id: "read", tool: "read", input: { key: "read", gate: "go" }, dependsOn: ["done"] },
      { id: "doubt", tool: "write", input: { key: "doubt", gate: "go" }, dependsOn: ["done"] },
      { id: "last", tool: "write", input: { key: "after {{done.key}}" }, dependsOn: ["read"] },
    ]),
  );
  await expect.poll(() => ledger.lines("started").length).toBe(3);
  await doomed.stop("SIGKILL");
  ledger.open("go");
  await site.workerProcess();

  expect((await client.wait(id)).review).toMatchObject({ reason: "outcome_unknown", path: ["doubt"] });
  expect(["done", "read", "doubt", "after done"].map((key) => ledger.lines("started", key).length)).toEqual([
    1, 2, 1, 1,
  ]);
  await client.decide(id, { decision: "approve" });
  expect((await client.wait(id)).status).toBe("succeeded");
  expect(ledger.lines("started")).toHaveLength(6);
});
