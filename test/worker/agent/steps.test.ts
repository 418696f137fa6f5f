import { once } from "node:events";
import { expect, vi } from "vitest";
import { z } from "zod";
import { ErrandError } from "../../../src/index.js";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { type Model, ToolError, tool } from "../../../src/worker/index.js";
import { test } from "../../support/site.js";
import { gate, spyTool, throwing } from "../../support/spy-tool.js";
import { call, costly, following } from "./fixture.js";

const request = { query: "do it", maxSteps: 5 };
const textOf = (messages: { content: string }[]) => messages.map(({ content }) => content).join("\n");

test("the model acts, reads a result and an error, acts again and answers", async ({ site }) => {
  const lost = spyTool("lost", { execute: throwing(new ToolError("not_found", "There is no 7.")) });
  const script = vi.fn(
    following(call("echo", 7, { reasoning: "First the id." }), call("lost", 7), call("echo", 8)),
  );
  await site.worker({ tools: [spyTool("echo"), lost], model: scriptedModel(script) });
  const run = await site.finish(request);
  expect(run).toMatchObject({
    status: "succeeded",
    answer: '[{"n":7},"There is no 7.",{"n":8}]',
    output: { n: 8 },
    warnings: ["A call to lost failed: There is no 7."],
    steps: [
      { call: { reasoning: "First the id." } },
      { error: { code: "not_found" } },
      { result: { success: true } },
    ],
  });
  for (const [turn] of script.mock.calls.slice(2))
    expect(textOf(turn.messages)).toMatch(/"n":7.*There is no 7/s);
  expect((await site.client.list({ tool: "echo" })).items).toHaveLength(1);
});

test("calls that promise more run side by side, and the next waits for them all", async ({ site }) => {
  const bothStarted = gate();
  const slow = spyTool("slow", {
    async execute({ n }) {
      if (n === 2) bothStarted.open();
      await bothStarted.passed;
      return n;
    },
  });
  const script = following(call("slow", 1, { more: true }), call("slow", 2), call("slow", 3));
  const seen: unknown[] = [];
  const model = scriptedModel((turn) => {
    seen.push(turn.steps.map(({ data }) => data));
    return script(turn);
  });
  await site.worker({ tools: [slow], model });
  expect((await site.finish(request)).answer).toBe("[1,2,3]");
  expect(seen.slice(0, 3)).toEqual([[], [undefined], [1, 2]]);
});

test("of two calls side by side, one waits for approval and the other is not run again", async ({ site }) => {
  const [guarded, pay] = [spyTool("guarded", { needsApproval: true }), spyTool("pay", { effect: "write" })];
  const model = scriptedModel(following(call("guarded", 1, { more: true }), call("pay", 2)));
  await site.worker({ tools: [guarded, pay], model });
  const { id, review, steps } = await site.finish(request);
  expect([review?.step, steps[1]?.result?.success]).toEqual([0, true]);
  await site.client.decide(id, { decision: "approve", input: { n: 9 } });
  expect((await site.client.wait(id)).answer).toBe('[{"n":9},{"n":2}]');
  expect(pay.execute).toHaveBeenCalledOnce();
});

test("at maxSteps the model answers from what it has, with a warning", async ({ site }) => {
  const calls = [1, 2, 3].map((n) => call("echo", n, { more: true }));
  await site.worker({ tools: [spyTool("echo")], model: scriptedModel(following(...calls)) });
  expect(await site.finish({ ...request, maxSteps: 2 })).toMatchObject({
    answer: '[{"n":1},{"n":2}]',
    warnings: [expect.stringContaining("maxSteps of 2")],
  });
  await expect(site.client.enqueue({ ...request, maxSteps: 26 })).rejects.toThrow("maxRequestSteps");
  await expect(site.client.enqueue({ ...request, execute: false })).rejects.toThrow('leave out "execute"');
});

test.for(["launch", "constructor", "__proto__"])(
  "a model that names the tool %s is told a few times, and then the run fails",
  async (name, { site }) => {
    const script = vi.fn<Script>(({ steps }) => (steps.length === 0 ? call("echo") : call(name)));
    await site.worker({ tools: [spyTool("echo")], model: scriptedModel(script) });
    const run = await site.finish(request);
    expect(run).toMatchObject({ status: "failed", attempts: 1, error: { code: "unknown_tool" } });
    expect([run.steps[1]?.repairs?.length, script.mock.calls.length]).toEqual([2, 4]);
  },
);

test("where no tool fits or nothing is found, the run says so and the model is not asked to answer", async ({
  site,
}) => {
  const empty = spyTool("find", { execute: () => ({ columns: ["name"], rows: [], truncated: false }) });
  const model = scriptedModel(({ query, steps }) =>
    query === "find" && steps.length === 0 ? call("find") : { answer: "Made up." },
  );
  await site.worker({ tools: [empty], model });
  expect(await site.finish(request)).toMatchObject({ answer: "No tool fits this request.", steps: [] });
  expect((await site.finish({ ...request, query: "find" })).answer).toBe(
    "Nothing was found: find gave no results.",
  );
  expect((await site.finish({ ...request, context: "The code is 4." })).answer).toBe("Made up.");
});

test.for([
  { calls: ["pay"], ran: ["pay"] },
  { calls: ["look"], ran: ["look"] },
  { calls: ["look", "peek"], ran: ["look", "peek"] },
  { calls: ["look", "pay"], ran: ["look", "pay", "look"] },
])("a model that goes round $calls is stopped, and writes once", async ({ calls, ran }, { site }) => {
  const pay = spyTool("pay", { effect: "write" });
  const model = scriptedModel(({ steps, purpose }) =>
    purpose === "call" ? call(calls[steps.length % calls.length] ?? "") : { answer: "Done." },
  );
  await site.worker({ tools: [pay, spyTool("look"), spyTool("peek")], model });
  const run = await site.finish({ ...request, maxSteps: 25 });
  expect(run).toMatchObject({ answer: "Done.", warnings: [expect.stringContaining("repeated its call")] });
  expect(run.steps.map((step) => step.call.tool)).toEqual(ran);
  expect(pay.execute).toHaveBeenCalledTimes(ran.includes("pay") ? 1 : 0);
});

/** Fails the first try at each call, so that every step costs a retry. */
function flaky() {
  const tried = new Set<string>();
  return spyTool("flaky", {
    execute(input, { idempotencyKey }) {
      if (tried.has(idempotencyKey)) return input;
      tried.add(idempotencyKey);
      throw new ToolError("unavailable", "Not yet.");
    },
  });
}

test("the budgets of steps and tokens survive retries, and a replay renews that of tokens", async ({
  site,
}) => {
  await site.worker({
    tools: [flaky()],
    model: costly(following(...[1, 2, 3, 4].map((n) => call("flaky", n)))),
  });
  expect((await site.finish({ ...request, maxSteps: 3 })).steps).toHaveLength(3);

  const run = await site.finish({ ...request, maxTotalTokens: 300 });
  expect(run).toMatchObject({
    attempts: 4,
    error: { code: "budget_exceeded" },
    usage: { sampledTokens: 30 },
  });
  await site.client.replay(run.id);
  expect(await site.client.wait(run.id)).toMatchObject({ status: "succeeded", usage: { sampledTokens: 60 } });
});

test("the budget of time stops a model, counts across retries, and leaves out the wait for a person", async ({
  site,
}) => {
  const model = scriptedModel(async (turn) => {
    if (turn.query === "stall") await once(turn.signal, "abort");
    if (turn.query !== "crawl") return following(call("guarded"))(turn);
    await new Promise((resolve) => setTimeout(resolve, 80));
    return call("flaky", turn.steps.length);
  });
  await site.worker({ tools: [flaky(), spyTool("guarded", { needsApproval: true })], model });
  const held = await site.finish({ ...request, maxWorkMs: 3000 });
  for (const query of ["stall", "crawl"]) {
    const run = await site.finish({ query, maxSteps: 25, maxWorkMs: 1600 });
    expect(run.error).toMatchObject({
      code: "budget_exceeded",
      message: expect.stringContaining("maxWorkMs"),
    });
  }
  await site.client.decide(held.id, { decision: "approve" });
  expect((await site.client.wait(held.id)).status).toBe("succeeded");
});

test("a run whose only tool was down is a dead letter, and its replay calls the tool again", async ({
  site,
}) => {
  const down = spyTool("down", { execute: throwing(new ToolError("unavailable", "It is down.")) });
  await site.worker({ tools: [down], model: scriptedModel(following(call("down", 1))) });
  const run = await site.finish({ ...request, attempts: 1 });
  expect(run).toMatchObject({ status: "failed", error: { code: "unavailable" } });
  down.execute.mockImplementation((input) => input);
  await site.client.replay(run.id);
  const replayed = await site.client.wait(run.id);
  expect([replayed.answer, replayed.steps[0]?.error]).toEqual(['[{"n":1}]', undefined]);
});

test("a model that is rate limited while it answers is asked again, and no tool runs again", async ({
  site,
}) => {
  const pay = spyTool("pay", { effect: "write" });
  const answer = vi.fn<Script>(() => ({ answer: "Paid." }));
  answer.mockRejectedValueOnce(new ErrandError("rate_limit", "Slow down.", { retryable: true }));
  const model = scriptedModel((turn) =>
    turn.purpose === "answer" ? answer(turn) : following(call("pay"))(turn),
  );
  await site.worker({ tools: [pay], model });
  expect(await site.finish(request)).toMatchObject({ answer: "Paid.", attempts: 2 });
  expect(pay.execute).toHaveBeenCalledOnce();
});

test.for([
  { maxStoredBytes: 64 * 2 ** 20, outcome: { answer: "50000000" } },
  { maxStoredBytes: 2 ** 20, outcome: { error: { message: expect.stringContaining("Only a preview") } } },
])(
  "of 50 MB the model sees a marked preview, and the next step gets all or refuses ($maxStoredBytes stored)",
  async ({ maxStoredBytes, outcome }, { site }) => {
    const measure = tool({
      name: "measure",
      description: "Measure a text",
      effect: "read",
      inputSchema: z.object({ text: z.string() }),
      execute: ({ text }) => text.length,
    });
    const prompts: string[] = [];
    const model = scriptedModel(({ steps, messages }) => {
      prompts.push(textOf(messages));
      const calls = [call("dump"), { tool: "measure", input: { text: "{{result1}}" } }];
      return calls[steps.length] ?? { answer: String(steps[1]?.data) };
    });
    await site.worker({
      tools: [spyTool("dump", { execute: () => "x".repeat(50e6) }), measure],
      model,
      maxStoredBytes,
    });
    const run = await site.finish(request);
    expect(run).toMatchObject(outcome);
    expect(prompts[1]).toContain("Only a part of it is shown");
    expect(Math.max(...prompts.map(({ length }) => length), JSON.stringify(run).length)).toBeLessThan(10_000);
  },
);

test("results are cut until the prompt fits, the request never, and the answer warns of it", async ({
  site,
}) => {
  const query = "q".repeat(500);
  const scripted = scriptedModel(following(call("dump")));
  const fitted: string[] = [];
  const model: Model = {
    name: "narrow",
    async generate(prompt, signal) {
      const text = textOf(prompt.messages);
      if (text.length > 1500) throw new ErrandError("prompt_too_long", "Too long.");
      fitted.push(text);
      return scripted.generate(prompt, signal);
    },
  };
  await site.worker({ tools: [spyTool("dump", { execute: () => "x".repeat(5000) })], model });
  const run = await site.finish({ query, maxSteps: 3 });
  expect(run).toMatchObject({
    status: "succeeded",
    warnings: ["The model saw only a part of what dump gave."],
  });
  expect(fitted.map((text) => text.includes(query))).toEqual([true, true, true]);
  expect((await site.finish({ query: query.repeat(4), maxSteps: 3 })).error?.code).toBe("prompt_too_long");
});
