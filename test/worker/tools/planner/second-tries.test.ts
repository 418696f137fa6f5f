import { expect, vi } from "vitest";
import { type Script, scriptedModel } from "../../../../src/testing.js";
import { planner, ToolError } from "../../../../src/worker/index.js";
import { test } from "../../../support/site.js";
import { spyTool, throwing, untilAborted } from "../../../support/spy-tool.js";
import { plan } from "./fixture.js";

const failing = (code: "permission" | "unavailable" | "timeout") =>
  throwing(new ToolError(code, "No.", { retryable: false }));

const PAY_THEN_FAIL = [
  { id: "a", tool: "read", input: { n: 5 } },
  { id: "pay", tool: "pay", input: { n: "{{a.n}}" } },
  { id: "bad", tool: "bad", dependsOn: ["pay"] },
];

test.for([
  {
    how: "through another reference",
    steps: [
      { id: "b", tool: "read", input: { n: 5 } },
      { id: "again", tool: "pay", input: { n: "{{b.n}}" } },
    ],
    status: "succeeded",
  },
  { how: "through a query", steps: [{ id: "again", query: "pay up" }], status: "failed" },
])("a new plan does not repeat a write $how", async ({ steps, status }, { site }) => {
  const pay = spyTool("pay", { effect: "write" });
  await site.worker({
    tools: [
      planner({ maxReplans: 1 }),
      spyTool("read"),
      pay,
      spyTool("bad", { execute: failing("permission") }),
    ],
    model: scriptedModel(({ query }) =>
      query === "pay up" ? { tool: "pay", input: { n: 5 } } : plan(steps).call,
    ),
  });
  const run = await site.finish(plan(PAY_THEN_FAIL, "replan"));
  expect(pay.execute).toHaveBeenCalledTimes(1);
  expect(run.status).toBe(status);
});

test.for([
  { how: "reworded", step: { id: "pay", tool: "pay", input: { n: 6 } } },
  { how: "renamed", step: { id: "again", tool: "pay", input: { n: 5 }, dependsOn: ["b"] } },
])("a write that a fallback did is not done again, $how", async ({ step }, { site }) => {
  const pay = spyTool("pay", { effect: "write", execute: failing("unavailable"), fallback: "spare" });
  const spare = spyTool("spare", { effect: "write" });
  await site.worker({
    tools: [planner(), spyTool("read"), pay, spare, spyTool("bad", { execute: failing("permission") })],
    model: scriptedModel(() => plan([{ id: "b", tool: "read" }, step]).call),
  });
  const tools = ["planner", "read", "pay", "bad"];
  expect((await site.finish({ ...plan(PAY_THEN_FAIL, "replan"), tools })).status).toBe("succeeded");
  expect(spare.execute).toHaveBeenCalledTimes(1);
});

test.for([
  { how: "another input", n: 5, pay: 6, warnings: 1 },
  { how: "another value behind its reference", n: 6, pay: "{{a.n}}", warnings: 1 },
  { how: "the same value written out", n: 5, pay: 5, warnings: 0 },
  { how: "no change", n: 5, pay: "{{a.n}}", warnings: 0 },
])("a finished write that a new plan lists with $how gives $warnings warnings", async (change, { site }) => {
  const pay = spyTool("pay", { effect: "write" });
  const steps = [
    { id: "a", tool: "read", input: { n: change.n } },
    { id: "pay", tool: "pay", input: { n: change.pay } },
  ];
  await site.worker({
    tools: [planner(), spyTool("read"), pay, spyTool("bad", { execute: failing("permission") })],
    model: scriptedModel(() => plan(steps).call),
  });
  const run = await site.finish(plan(PAY_THEN_FAIL, "replan"));
  expect(run.output).toMatchObject([{ data: { n: change.n } }, { data: { n: 5 } }]);
  expect(pay.execute).toHaveBeenCalledTimes(1);
  const warnings = run.steps[0]?.result?.warnings.filter((text) => /"pay".*not done again.*"n":5/.test(text));
  expect(warnings).toHaveLength(change.warnings);
});

test("a replay asks the model again for a step that it declined", async ({ site }) => {
  const script = vi.fn<Script>(() => ({ tool: "none" }));
  await site.worker({ tools: [planner(), spyTool("one"), spyTool("two")], model: scriptedModel(script) });
  const { id, error } = await site.finish(plan([{ id: "a", query: "do it" }]));
  expect(error?.message).toMatch(/No tool fits/);

  script.mockReturnValue({ tool: "one", input: { n: 1 } });
  await site.client.replay(id);
  expect((await site.client.wait(id)).output).toMatchObject([{ data: { n: 1 } }]);
});

test("a step that a replay has taken up shows its old error no more", async ({ site }) => {
  const script = vi.fn<Script>(() => ({ tool: "none" }));
  const tools = [planner(), spyTool("pay", { needsApproval: true }), spyTool("other")];
  await site.worker({ tools, model: scriptedModel(script) });
  const { id } = await site.finish(plan([{ id: "a", query: "do it" }]));

  script.mockReturnValue({ tool: "pay", input: { n: 1 } });
  await site.client.replay(id);
  const [step] = (await site.client.wait(id)).steps[0]?.steps ?? [];
  expect([step?.status, step?.error]).toEqual(["needs_review", undefined]);
});

test("no step is shown as running while the run waits for a person", async ({ site }) => {
  const pay = spyTool("pay", { effect: "write", execute: untilAborted });
  const worker = await site.worker({ tools: [planner(), pay] });
  const { id } = await site.client.enqueue(plan(["a", "b"].map((id) => ({ id, tool: "pay" }))));
  await expect.poll(() => pay.execute.mock.calls.length).toBe(2);
  await worker.close();
  await site.worker({ tools: [planner(), pay] });

  const run = await site.client.wait(id);
  expect(run.steps[0]?.steps?.map(({ status }) => status)).toEqual(["needs_review", "pending"]);
});
