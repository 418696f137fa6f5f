import { expect, vi } from "vitest";
import { z } from "zod";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { ToolError, tool } from "../../../src/worker/index.js";
import { test } from "../../support/site.js";
import { callTo, spyTool, throwing } from "../../support/spy-tool.js";

test("a query is routed, validated and executed, and the run shows each part", async ({ site }) => {
  const double = spyTool("double", {
    execute({ n }, { warn, annotate }) {
      warn("It is even.");
      annotate({ factor: 2 });
      return { doubled: n * 2 };
    },
  });
  const model = scriptedModel(() => ({ tool: "double", input: { n: 21 }, confidence: 0.8 }));
  await site.worker({ tools: [double], model });

  expect(await site.finish({ query: "twice 21" })).toMatchObject({
    status: "succeeded",
    request: { query: "twice 21" },
    attempts: 1,
    startedAt: expect.any(String),
    finishedAt: expect.any(String),
    steps: [
      {
        call: { tool: "double", input: { n: 21 }, confidence: 0.8 },
        result: { success: true, data: { doubled: 42 }, warnings: ["It is even."], metadata: { factor: 2 } },
      },
    ],
    output: { doubled: 42 },
    errors: [],
  });
});

test("a model that declines ends the run with an answer, and no tool runs", async ({ site }) => {
  const echo = spyTool("echo");
  await site.worker({ tools: [echo] });
  const run = await site.finish({ query: "sing me a song" });
  expect(run).toMatchObject({ status: "succeeded", answer: "No tool fits this request." });
  expect(run.steps).toEqual([{ call: { tool: "none", input: {} } }]);
  expect(echo.execute).not.toHaveBeenCalled();
});

test("invalid input goes back to the model with the reason", async ({ site }) => {
  const script = vi.fn<Script>(({ rejections }) => ({
    tool: "echo",
    input: { n: rejections.length ? 7 : "seven" },
  }));
  await site.worker({ tools: [spyTool("echo")], model: scriptedModel(script) });

  const run = await site.finish({ query: "seven" });
  expect(run).toMatchObject({ status: "succeeded", attempts: 1, output: { n: 7 } });
  expect(run.steps[0]?.repairs).toMatchObject([
    { call: { input: { n: "seven" } }, error: { code: "invalid_input" } },
  ]);
  expect(script.mock.lastCall?.[0].rejections).toEqual([expect.stringContaining("n: expected number")]);
});

test.for([
  { call: { tool: "echo", input: { n: 1.5 } }, code: "invalid_input" },
  { call: { tool: "constructor", input: { n: 1 } }, code: "unknown_tool" },
])("a model that keeps writing $call fails as $code after its repairs", async ({ call, code }, { site }) => {
  const [echo, script] = [spyTool("echo"), vi.fn<Script>(() => call)];
  await site.worker({ tools: [echo], model: scriptedModel(script), maxRepairs: 2 });
  expect(await site.finish({ query: "anything" })).toMatchObject({
    status: "failed",
    attempts: 1,
    error: { code },
  });
  expect(script).toHaveBeenCalledTimes(3);
  expect(echo.execute).not.toHaveBeenCalled();
});

test.for([
  { effect: "read", status: "succeeded", calls: 2 },
  { effect: "write", status: "failed", calls: 1 },
] as const)("not_found from a $effect tool ends as $status", async ({ effect, status, calls }, { site }) => {
  const find = spyTool("find", { effect });
  find.execute.mockImplementationOnce(throwing(new ToolError("not_found", "No 1; there is 2.")));
  const model = scriptedModel(({ rejections }) => ({ tool: "find", input: { n: rejections.length + 1 } }));
  await site.worker({ tools: [find], model });
  expect((await site.finish({ query: "find it" })).status).toBe(status);
  expect(find.execute).toHaveBeenCalledTimes(calls);
});

test("a call that a tool has refused is not put to it again", async ({ site }) => {
  const find = spyTool("find", { execute: throwing(new ToolError("not_found", "No 1.")) });
  await site.worker({ tools: [find], model: scriptedModel(() => ({ tool: "find", input: { n: 1 } })) });
  expect((await site.finish({ query: "find 1" })).error).toMatchObject({
    code: "not_found",
    message: "No 1.",
  });
  expect(find.execute).toHaveBeenCalledOnce();
});

test("a direct call skips the model but not validation", async ({ site }) => {
  const script = vi.fn<Script>();
  await site.worker({ tools: [spyTool("echo")], model: scriptedModel(script) });

  expect((await site.finish(callTo("echo", 3))).output).toEqual({ n: 3 });
  expect((await site.finish({ call: { tool: "echo", input: { m: 3 } } })).error?.message).toContain(
    'unknown field "m"',
  );
  for (const name of ["missing", "none"]) {
    expect((await site.finish(callTo(name))).error).toMatchObject({
      code: "unknown_tool",
      retryable: false,
    });
  }
  expect(script).not.toHaveBeenCalled();
});

test("execute: false ends with the validated call, and `tools` narrows the choice", async ({ site }) => {
  const [first, second] = [spyTool("first"), spyTool("second")];
  await site.worker({
    tools: [first, second],
    model: scriptedModel(() => ({ tool: "first", input: { n: 1 } })),
  });

  const run = await site.finish({ query: "go", execute: false });
  expect(run).toMatchObject({ status: "succeeded", steps: [{ call: { tool: "first", input: { n: 1 } } }] });
  expect((await site.finish({ query: "go", tools: ["second"] })).error?.code).toBe("unknown_tool");
  expect((await site.finish({ query: "go", tools: ["third"] })).error?.message).toContain('"third"');
  expect(first.execute).not.toHaveBeenCalled();
});

test("a model that fails is asked again on the next attempt", async ({ site }) => {
  const script = vi
    .fn<Script>(() => ({ tool: "echo", input: { n: 1 } }))
    .mockRejectedValueOnce(new Error("hiccup"));
  await site.worker({ tools: [spyTool("echo")], model: scriptedModel(script) });
  expect(await site.finish({ query: "go" })).toMatchObject({
    status: "succeeded",
    attempts: 2,
    errors: [{ attempt: 1, message: "hiccup" }],
  });
});

test("big integers and empty lists come through, and data that is no JSON is a warning", async ({ site }) => {
  const loop: Record<string, unknown> = {};
  loop.self = loop;
  const values = [{ big: 2n ** 63n - 1n, list: [], text: "日本 \ud83d" }, loop, undefined];
  await site.worker({ tools: [spyTool("give", { effect: "write", execute: ({ n }) => values[n] })] });

  expect((await site.finish(callTo("give", 0))).output).toEqual({
    big: "9223372036854775807",
    list: [],
    text: "日本 \ud83d",
  });
  expect((await site.finish(callTo("give", 1))).steps[0]?.result).toMatchObject({
    success: true,
    warnings: [expect.stringContaining("not JSON")],
  });
  expect(await site.finish(callTo("give", 2))).toMatchObject({ status: "succeeded", output: null });
});

test("a large result is a preview in the run, and whole when asked for", async ({ site }) => {
  const table = (n: number) => ({
    columns: ["n"],
    rows: Array.from({ length: n }, (_, row) => [row]),
    truncated: false,
  });
  await site.worker({ tools: [spyTool("rows", { execute: ({ n }) => table(n) })], maxStoredBytes: 50_000 });

  const stored = await site.finish(callTo("rows", 1500));
  expect(stored.output).toEqual({ ...table(1000), truncated: true });
  expect(await site.client.data(stored.id, 0)).toEqual(table(1500));

  const dropped = await site.finish(callTo("rows", 20_000));
  expect(dropped.steps[0]?.result?.warnings).toEqual([expect.stringContaining("maxStoredBytes")]);
});

test.for([
  [{ name: "none" }, "how the model declines"],
  [{ name: "has space" }, "name: use letters"],
  [{ execute: undefined }, "execute: must be a function"],
  [{ inputSchema: { type: "object" } }, "must be a zod 4 schema"],
  [{ inputSchema: z.object({ at: z.date() }) }, "its input must be JSON"],
  [{ needApproval: true }, 'unknown field "needApproval"'],
  [{ examples: [{ query: "one", input: { n: "1" } }] }, 'its example "one" does not fit'],
  [{ fallback: "nowhere" }, 'its fallback "nowhere" is no tool'],
  [{ fallback: "faulty" }, "lead back"],
  [{ name: "fine" }, "the same name"],
] as const)("a tool with %o is refused at start", async ([changes, problem], { site }) => {
  const faulty = tool({ ...spyTool("faulty"), ...(changes as object) });
  await expect(site.worker({ tools: [spyTool("fine"), faulty] })).rejects.toMatchObject({
    code: "invalid_config",
    message: expect.stringContaining(problem),
  });
});
