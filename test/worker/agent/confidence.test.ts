import { expect } from "vitest";
import type { RunRequest } from "../../../src/index.js";
import type { ConfidenceRule } from "../../../src/shared/run/confidence.js";
import { scriptedModel } from "../../../src/testing.js";
import { type Effect, fileTools, planner, ToolError } from "../../../src/worker/index.js";
import { weighDoubts } from "../../../src/worker/routing/check-call.js";
import { type Site, test } from "../../support/site.js";
import { callTo, spyTool, throwing, untilAborted } from "../../support/spy-tool.js";

/** A query is the JSON of the model's reply. */
const model = scriptedModel(({ query }) => JSON.parse(query));
const asking = (tool: string, confidence?: number, input: object = { n: 1 }): RunRequest => ({
  query: JSON.stringify({ tool, input, confidence }),
});
const planning = (confidence: number, steps: object[], onFailure?: string) =>
  asking("planner", confidence, { goal: "the goal", steps, onFailure });
const approve = async ({ client }: Site, id: string, input?: Record<string, unknown>) => {
  await client.decide(id, { decision: "approve", input });
  return client.wait(id);
};
const DOUBT = expect.stringMatching(/Low confidence.*0\.30/);

const [lax, strict] = [{ minConfidence: 0.1 }, { minConfidence: 0.9 }];
const [warn, review, fail] = (["warn", "review", "fail"] as const).map((onLowConfidence) => ({
  onLowConfidence,
}));

test.for<
  { effect: Effect; sure?: number; is: string } & Partial<
    Record<"config" | "tool" | "request", ConfidenceRule>
  >
>([
  { effect: "read", is: "warned" },
  { effect: "idempotent", is: "held" },
  { effect: "write", is: "held" },
  { effect: "write", sure: 0.5, is: "run" },
  { effect: "write", config: lax, is: "run" },
  { effect: "write", config: warn, is: "warned" },
  { effect: "read", config: fail, tool: review, is: "held" },
  { effect: "read", config: strict, tool: lax, is: "run" },
  { effect: "read", tool: { ...strict, ...fail }, request: lax, is: "run" },
  { effect: "write", config: strict, request: warn, is: "warned" },
  { effect: "write", tool: { ...lax, ...warn }, request: { ...strict, ...fail }, is: "failed" },
  { effect: "write", tool: strict, request: lax, is: "held" },
  { effect: "write", tool: strict, request: warn, is: "held" },
  { effect: "idempotent", tool: fail, request: { ...lax, ...review }, is: "failed" },
])("a $effect with config $config, tool $tool and request $request is $is", async (rules, { site }) => {
  const tool = spyTool("act", { effect: rules.effect, ...rules.tool });
  await site.worker({ tools: [tool], model, ...rules.config });
  const run = await site.finish({ ...asking("act", rules.sure ?? 0.3), ...rules.request });

  const outcomes: Record<string, object> = {
    run: { status: "succeeded", steps: [{ result: { warnings: [] } }] },
    warned: { status: "succeeded", output: { n: 1 }, steps: [{ result: { warnings: [DOUBT] } }] },
    held: { status: "needs_review", review: { reason: "low_confidence", message: DOUBT } },
    failed: { status: "failed", attempts: 1, error: { code: "low_confidence", message: DOUBT } },
  };
  expect(run).toMatchObject(outcomes[rules.is] ?? { status: rules.is });
  expect(tool.execute).toHaveBeenCalledTimes(run.status === "succeeded" ? 1 : 0);
});

test("a config gives a built-in tool its own threshold, and a misspelt name stops the worker", async ({
  site,
}) => {
  const tools = [fileTools({ folder: site.directory })];
  await expect(site.worker({ tools, model, toolOverrides: { writefile: strict } })).rejects.toThrow(
    /"writefile", which is no tool.*write_file/,
  );

  await site.worker({ tools, model, toolOverrides: { write_file: strict } });
  const write = await site.finish({ ...asking("write_file", 0.8, { path: "a.txt", content: "a" }), ...lax });
  expect(write.review?.reason).toBe("low_confidence");
  const list = await site.finish(asking("list_files", 0.8, {}));
  expect(list.steps[0]?.result).toMatchObject({ success: true, warnings: [] });
});

test("the warning names the most doubtful field", async ({ site }) => {
  const fieldConfidence = { city: 0.9, day: 0.2, unit: 0.6 };
  const input = { city: "Oslo", day: "Friday", unit: "C" };
  const properties = { city: { type: "string" }, day: { type: "string" }, unit: { type: "string" } };
  await site.worker({ tools: [], model });
  const { warnings } = await site.finish({
    query: JSON.stringify({ tool: "weather", input, confidence: 1, fieldConfidence }),
    tools: [{ name: "weather", description: "The weather", parameters: { type: "object", properties } }],
    execute: false,
  });
  expect(warnings).toEqual([expect.stringContaining('The most doubtful field is "day" (0.20).')]);
});

test.for<{ effect: Effect; is: string } & Partial<Record<"config" | "tool" | "request", ConfidenceRule>>>([
  { effect: "write", is: "succeeded" },
  { effect: "write", config: fail, is: "succeeded" },
  { effect: "read", config: { ...strict, ...fail }, is: "succeeded" },
  { effect: "write", config: strict, request: { minConfidence: 0 }, is: "succeeded" },
  { effect: "write", config: lax, is: "needs_review" },
  { effect: "idempotent", request: lax, is: "needs_review" },
  { effect: "write", tool: lax, request: { minConfidence: 0 }, is: "needs_review" },
  { effect: "write", config: lax, request: fail, is: "failed" },
])(
  "with no confidence, a $effect with config $config, tool $tool and request $request ends as $is",
  async (rules, { site }) => {
    const tool = spyTool("act", { effect: rules.effect, ...rules.tool });
    await site.worker({ tools: [tool], model, ...rules.config });
    const { status, review, error } = await site.finish({ ...asking("act"), ...rules.request });
    const why =
      "Low confidence in the call to act: the model gave no probabilities, and minConfidence is 0.1.";
    expect([status, (review ?? error)?.message]).toEqual([
      rules.is,
      rules.is === "succeeded" ? undefined : why,
    ]);
    expect(tool.execute).toHaveBeenCalledTimes(rules.is === "succeeded" ? 1 : 0);
  },
);

test("a write of a plan that has no confidence does not pass a threshold", async ({ site }) => {
  await site.worker({ tools: [planner(), spyTool("look"), spyTool("pay", { effect: "write" })], model });
  const plan = asking("planner", undefined, { goal: "the goal", steps: READ_THEN_PAY });
  expect((await site.finish(plan)).status).toBe("succeeded");
  expect((await site.finish({ ...plan, ...lax })).review).toMatchObject({
    reason: "low_confidence",
    path: ["b"],
  });
});

test("a doubt gives a call with no confidence none to pass a threshold with", () => {
  expect(weighDoubts({ tool: "pay", input: {}, doubts: ["A value is missing."] }).confidence).toBe(0);
});

test("a direct call is never doubtful, nor is a correction", async ({ site }) => {
  await site.worker({ tools: [spyTool("pay", { effect: "write", minConfidence: 1 })], model });
  const held = await site.finish(asking("pay", 0.99));
  const runs = [await site.finish(callTo("pay")), await approve(site, held.id, { n: 2 })];
  for (const run of runs)
    expect(run).toMatchObject({ status: "succeeded", steps: [{ result: { warnings: [] } }] });
});

test("where nothing runs, the run itself has the warning, or is held or failed on request", async ({
  site,
}) => {
  await site.worker({ tools: [spyTool("pay", { effect: "write" })], model });
  const written = { ...asking("output", 0.3), output: { type: "object" } };
  for (const request of [{ ...asking("pay", 0.3), execute: false }, asking("none", 0.3, {}), written]) {
    expect(await site.finish(request)).toMatchObject({ status: "succeeded", warnings: [DOUBT] });
    expect((await site.finish({ ...request, ...fail })).error?.code).toBe("low_confidence");

    const held = await site.finish({ ...request, ...review });
    expect(held.review?.reason).toBe("low_confidence");
    const run = await approve(site, held.id);
    expect([run.status, run.warnings, run.steps[0]?.result]).toEqual(["succeeded", undefined, undefined]);
  }
});

test("one review settles approval and doubt, and the next worker does not hold the call again", async ({
  site,
}) => {
  const tool = spyTool("sync", { effect: "idempotent", needsApproval: true });
  tool.execute.mockImplementationOnce(untilAborted);
  const first = await site.worker({ tools: [tool], model });
  const { id, review } = await site.finish(asking("sync", 0.3));
  expect(review).toMatchObject({ reason: "approval", message: DOUBT });

  await site.client.decide(id, { decision: "approve" });
  await expect.poll(() => tool.execute).toHaveBeenCalled();
  await first.close();
  await site.worker({ tools: [tool], model, ...fail });
  expect(await site.client.wait(id)).toMatchObject({ status: "succeeded", review: { id: review?.id } });
});

test("the fallback of a doubtful read is held if it writes", async ({ site }) => {
  const execute = throwing(new ToolError("unavailable", "Down.", { retryable: false }));
  const spare = spyTool("spare", { effect: "write" });
  await site.worker({ tools: [spyTool("look", { execute, fallback: "spare" }), spare], model });
  const run = await site.finish(asking("look", 0.3));
  expect(run.review).toMatchObject({ reason: "low_confidence", call: { tool: "spare" } });
  expect(spare.execute).not.toHaveBeenCalled();
});

const READ_THEN_PAY = [
  { id: "a", tool: "look", input: { n: 5 } },
  { id: "b", tool: "pay", input: { n: "{{a.n}}" } },
];

test("a doubtful plan reads with one warning, and its write is held unless the plan was approved", async ({
  site,
}) => {
  const pay = spyTool("pay", { effect: "write" });
  await site.worker({ tools: [planner(), spyTool("look"), pay], model });

  const held = await site.finish(planning(0.3, READ_THEN_PAY));
  expect(held.review).toMatchObject({ reason: "low_confidence", path: ["b"], call: { input: { n: 5 } } });
  expect(pay.execute).not.toHaveBeenCalled();
  expect((await approve(site, held.id)).steps[0]?.result).toMatchObject({ success: true, warnings: [DOUBT] });

  const whole = await site.finish({ ...planning(0.3, READ_THEN_PAY), ...review });
  expect(whole.review?.call.tool).toBe("planner");
  expect((await approve(site, whole.id)).status).toBe("succeeded");
  expect(pay.execute).toHaveBeenCalledTimes(2);
});

test("a write's own minConfidence holds within a plan, as does the doubt of a second plan", async ({
  site,
}) => {
  const bad = spyTool("bad", { execute: throwing(new ToolError("permission", "No.")) });
  const pay = spyTool("pay", { effect: "write", ...strict });
  const secondPlan = planning(0.3, READ_THEN_PAY).query ?? "";
  await site.worker({ tools: [planner(), spyTool("look"), bad, pay], model });
  expect((await site.finish({ ...planning(0.8, READ_THEN_PAY), ...lax })).review?.path).toEqual(["b"]);

  const input = { goal: secondPlan, steps: [{ id: "x", tool: "bad" }], onFailure: "replan" };
  const run = await site.finish({ call: { tool: "planner", input } });
  expect(run.review).toMatchObject({ reason: "low_confidence", message: DOUBT, path: ["b (plan 2)"] });
  expect(pay.execute).not.toHaveBeenCalled();
});

test("a replay of a call that was too doubtful asks the model again", async ({ site }) => {
  const confidences = [0.3, 0.8];
  const improving = scriptedModel(() => ({ ...callTo("look").call, confidence: confidences.shift() }));
  await site.worker({ tools: [spyTool("look")], model: improving, ...fail });
  const { id } = await site.finish({ query: "look" });
  await site.client.replay(id);
  expect(await site.client.wait(id)).toMatchObject({
    status: "succeeded",
    steps: [{ call: { confidence: 0.8 } }],
  });
});

test("doubtful calls are counted by what became of them", async ({ site }) => {
  const { metricsPort } = await site.worker({ tools: [spyTool("look")], model, metricsPort: 0 });
  for (const extra of [warn, { execute: false }, review, fail, lax])
    await site.finish({ ...asking("look", 0.3), ...extra });
  const scrape = async () => (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
  expect((await scrape()).match(/(?<=^errand_low_confidence_calls_total).*/gm)).toEqual([
    '{action="warn"} 2',
    '{action="review"} 1',
    '{action="fail"} 1',
  ]);
});

test("ask takes the threshold as a flag, and prints the warning of a doubtful decline", async ({ site }) => {
  await site.worker({ tools: [], model });
  const flags = ["--min-confidence", "0.9", "--on-low-confidence", "warn"];
  const { code, stdout } = await site.cli("ask", ...flags, asking("none", 0.8, {}).query ?? "");
  expect(stdout).toContain("Warning: Low confidence that no tool fits: 0.80, and minConfidence is 0.9.");
  expect(code).toBe(0);
});
