import { expect } from "vitest";
import { z } from "zod";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { agent, planner, ToolError, tool } from "../../../src/worker/index.js";
import { test } from "../../support/site.js";
import { spyTool, throwing } from "../../support/spy-tool.js";
import { call, following } from "./fixture.js";

const request = { query: "go", maxSteps: 5, attempts: 1 };
const lost = spyTool("lost", { execute: throwing(new ToolError("not_found", "It is not there.")) });
const down = spyTool("down", {
  effect: "write",
  fallback: "pay",
  execute: throwing(new ToolError("unavailable", "Down.")),
});
const plan = (goal: string, ...tools: string[]) => ({
  tool: "planner",
  input: {
    goal,
    steps: tools.map((id, index) => ({ id, tool: id, input: { n: 0 }, dependsOn: tools.slice(0, index) })),
  },
});

test.for<[string, Script]>([
  ["with a default spelled out", following({ tool: "pay" }, call("pay", 0))],
  ["after a plan", following(plan("a", "pay"), call("pay"))],
  ["in a plan that follows one that failed halfway", following(plan("a", "pay", "lost"), plan("b", "pay"))],
  ["through a fallback", following(call("down"), call("down"), call("pay"))],
  ["twice side by side", following(call("pay", 0, { more: true }), call("pay"))],
  [
    "as the repair of a step beside it",
    (turn) =>
      following(
        { tool: "pay", input: { n: turn.rejections.length ? 0 : "x" }, more: true },
        call("pay"),
      )(turn),
  ],
])("a write that the model asks for again %s happens once", async ([, script], { site }) => {
  const pay = spyTool("pay", { effect: "write" });
  await site.worker({ tools: [pay, lost, down, planner()], model: scriptedModel(script) });
  const run = await site.finish(request);
  expect([run.status, pay.execute.mock.calls.length]).toEqual(["succeeded", 1]);
  expect(run.warnings?.join()).toMatch(/made already|repeated its call/);
});

test("a replay asks again for a doubtful call, and not for the write that was done beside it", async ({
  site,
}) => {
  const pay = spyTool("pay", { effect: "write" });
  let confidence = 0.1;
  const model = scriptedModel((turn) =>
    following(call("look", 1, { more: true, confidence }), call("pay"))(turn),
  );
  await site.worker({ tools: [pay, spyTool("look")], model });
  const { id, error } = await site.finish({ ...request, onLowConfidence: "fail" });
  confidence = 1;
  await site.client.replay(id);
  expect([error?.code, (await site.client.wait(id)).answer]).toEqual(["low_confidence", '[{"n":1},{"n":0}]']);
  expect(pay.execute).toHaveBeenCalledOnce();
});

test("a child that fails after a write fails its parent, and goes on only with that parent's replay", async ({
  site,
}) => {
  const pay = spyTool("pay", { effect: "write" });
  let confidence = 0.1;
  const agents = [
    agent({ name: "lead", instructions: "lead", tools: ["helper"] }),
    agent({ name: "helper", description: "Pays", tools: ["pay", "look"], onLowConfidence: "fail" }),
  ];
  const model = scriptedModel((turn) => {
    if (!turn.instructions) return following(call("pay"), call("look", 1, { confidence }))(turn);
    return turn.steps.at(-1)?.data
      ? { answer: "Paid." }
      : { tool: "helper", input: { query: `try ${turn.steps.length}` } };
  });
  await site.worker({ tools: [pay, spyTool("look")], agents, model });
  const { id, error, steps } = await site.finish({ agent: "lead", query: "go" });
  expect(error?.code).toBe("low_confidence");
  await expect(site.client.replay(steps[0]?.childId ?? "")).rejects.toThrow(`its parent ${id}`);
  confidence = 1;
  expect(await site.client.replayAll()).toBe(1);
  expect((await site.client.wait(id)).answer).toBe("Paid.");
  expect(pay.execute).toHaveBeenCalledOnce();
});

test("a reference to a result that is not there yet goes back to the model, and never out as text", async ({
  site,
}) => {
  const sent: string[] = [];
  const send = tool({
    name: "send",
    description: "Send",
    inputSchema: z.object({ text: z.string() }),
    execute: ({ text }) => sent.push(text),
  });
  const model = scriptedModel(
    following(call("look", 1, { more: true }), { tool: "send", input: { text: "It is {{result1.n}}" } }),
  );
  await site.worker({ tools: [send, spyTool("look")], model });
  const { steps } = await site.finish(request);
  expect(steps[1]?.repairs?.[0]?.error.message).toContain("names no earlier result");
  expect(sent).toEqual([]);
});
