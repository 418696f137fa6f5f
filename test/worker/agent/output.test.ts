import { expect, vi } from "vitest";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { test } from "../../support/site.js";
import { callTo, spyTool } from "../../support/spy-tool.js";

const person = { type: "object", properties: { name: { type: "string" } }, required: ["name"] };
const positive = { type: "object", properties: { n: { type: "integer", minimum: 1 } } };
/** Writes each input in turn, the next when one is rejected. */
const writing = (...inputs: Record<string, unknown>[]) =>
  scriptedModel(({ rejections }) => ({ tool: "output", input: inputs[rejections.length] ?? inputs.at(-1) }));

test("the model writes an object itself, and is told what does not fit", async ({ site }) => {
  const namesake = spyTool("output");
  await site.worker({ tools: [namesake], model: writing({ name: 7 }, { name: "Ada" }) });
  const run = await site.finish({ query: "who wrote it?", output: person });
  expect(run).toMatchObject({ status: "succeeded", attempts: 1, output: { name: "Ada" } });
  expect(run.steps[0]?.repairs?.[0]?.error.message).toContain("name: must be string");
  expect(namesake.execute).not.toHaveBeenCalled();
});

test.for([
  { output: { enum: ["spam", "ham"] }, wrong: "eggs", right: "ham" },
  { output: { type: ["number", "null"] }, wrong: "1", right: null },
  { output: { type: "array", items: { $ref: "#" } }, wrong: [{ value: [] }], right: [[], [[]]] },
  {
    output: { type: "array", items: { $ref: "#/$defs/person" }, $defs: { person } },
    wrong: [{}],
    right: [{ name: "Ada" }],
  },
  {
    output: {
      type: "array",
      items: { type: "object", properties: { default: { $ref: "#/$defs/literal" } } },
      $defs: { literal: { const: { $ref: "#" } } },
    },
    wrong: [{ default: 1 }],
    right: [{ default: { $ref: "#" } }],
  },
])("the output for $output is the bare value", async ({ output, wrong, right }, { site }) => {
  await site.worker({ tools: [], model: writing({ value: wrong }, { value: right }) });
  const run = await site.finish({ query: "write it", output });
  expect([run.error, run.output, run.steps[0]?.repairs?.length]).toEqual([undefined, right, 1]);
});

test.for(["output", "none"])(
  "a model that only calls %s with nothing leaves the output to a person",
  async (tool, { site }) => {
    await site.worker({ tools: [], model: scriptedModel(() => ({ tool })) });
    const run = await site.finish({ query: "who wrote it?", output: person });
    expect(run).toMatchObject({ status: "needs_review", attempts: 1, review: { reason: "invalid_output" } });
    expect(run).not.toHaveProperty("output");
    await site.client.decide(run.id, { decision: "approve", input: { name: "Ada" } });
    expect((await site.client.wait(run.id)).output).toEqual({ name: "Ada" });
  },
);

test("a tool's data must fit, and a write is not run again when it does not, even by a replay", async ({
  site,
}) => {
  const pay = spyTool("pay", { effect: "write", execute: ({ n }) => ({ n, receipt: "r1" }) });
  const script = vi.fn<Script>(() => callTo("pay", 0).call);
  await site.worker({ tools: [pay], model: scriptedModel(script) });
  expect((await site.finish({ ...callTo("pay", 1), output: positive })).output).toEqual({
    n: 1,
    receipt: "r1",
  });

  const run = await site.finish({ query: "pay nothing", tools: ["pay"], output: positive });
  const failed = {
    status: "failed",
    error: { code: "invalid_output", message: expect.stringMatching(/pay has run.*n: must be >= 1/) },
    steps: [{ result: { success: true, data: { n: 0 } } }],
  };
  expect(run).toMatchObject(failed);
  await site.client.replay(run.id);
  expect(await site.client.wait(run.id)).toMatchObject({ ...failed, attempts: 2 });
  expect([pay.execute.mock.calls.length, script.mock.calls.length]).toEqual([2, 1]);
});

test("a preview, or a model that declines, does not pass for the output", async ({ site }) => {
  await site.worker({ tools: [spyTool("big", { execute: () => "x".repeat(2000) })], maxInlineBytes: 1024 });
  const output = { type: "string" };
  expect((await site.finish({ ...callTo("big"), output })).error?.message).toContain("preview");
  expect((await site.finish({ query: "sing", tools: ["big"], output })).error?.code).toBe("invalid_output");
});

test("a bad schema fails before any tool runs, and one with execute: false is refused", async ({ site }) => {
  const pay = spyTool("pay", { effect: "write" });
  await site.worker({ tools: [pay] });
  expect((await site.finish({ ...callTo("pay"), output: { $ref: "#/nowhere" } })).error).toMatchObject({
    code: "invalid_schema",
    message: expect.stringContaining('"output"'),
  });
  expect(pay.execute).not.toHaveBeenCalled();
  await expect(site.client.enqueue({ query: "q", output: person, execute: false })).rejects.toThrow(
    'one of "output" and "execute"',
  );
});
