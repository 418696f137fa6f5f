import { expect, vi } from "vitest";
import { z } from "zod";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { type Agent, agent, type Model, ToolError } from "../../../src/worker/index.js";
import { type Site, test } from "../../support/site.js";
import { spyTool, throwing, untilAborted } from "../../support/spy-tool.js";
import { call, costly, following } from "./fixture.js";

const helper = agent({ name: "helper", description: "Helps", instructions: "helper", tools: ["work"] });
const lead = agent({ name: "lead", instructions: "lead", tools: ["helper"] });
const ask = (query: string, more = false) => ({ tool: "helper", input: { query }, more });
const team =
  (...asks: ReturnType<typeof ask>[]): Script =>
  (turn) =>
    (turn.instructions === "lead" ? following(...asks) : following(call("work", Number(turn.query))))(turn);
const request = { agent: "lead", query: "go" };

async function childOf(site: Site, id: string, step = 0): Promise<string> {
  const read = async () => (await site.client.get(id)).steps[step]?.childId;
  await expect.poll(read).toBeDefined();
  return String(await read());
}

test("an agent's variables are checked and stay text, and a request can narrow it but not widen it", async ({
  site,
}) => {
  const greeter = agent({
    name: "greeter",
    instructions: "Serve {{customer}} in {{language}}.",
    variables: z.object({ customer: z.string(), language: z.enum(["French", "Dutch"]).default("Dutch") }),
    tools: ["work"],
    maxSteps: 2,
    sampling: { temperature: 0.5, seed: 1 },
  });
  const scripted = scriptedModel(following(...[1, 2, 3].map((n) => call("work", n))));
  const generate = vi.fn<Model["generate"]>(scripted.generate);
  await site.worker({
    tools: [spyTool("work"), spyTool("other")],
    agents: [greeter],
    model: { ...scripted, generate },
  });
  const valid = { agent: "greeter", query: "hi", variables: { customer: "{{language}} $&" } };

  expect((await site.finish({ ...valid, maxSteps: 9, sampling: { seed: 2 } })).steps).toHaveLength(2);
  for (const [{ prefix, sampling }] of generate.mock.calls) {
    expect(prefix[0]?.content).toContain("Serve {{language}} $& in Dutch.");
    expect(sampling).toEqual({ temperature: 0.5, seed: 2 });
  }
  expect((await site.finish({ ...valid, maxSteps: 1 })).steps).toHaveLength(1);
  const refusals = [
    [{ variables: {} }, "customer"],
    [{ variables: { customer: "a", langauge: "French" } }, 'unknown field "langauge"'],
    [{ tools: ["other"] }, 'has no tool "other"'],
    [{ agent: "constructor" }, "The agents: greeter"],
  ] as const;
  for (const [change, message] of refusals)
    expect((await site.finish({ ...valid, ...JSON.parse(JSON.stringify(change)) })).error?.message).toContain(
      message,
    );
});

test.for<[Partial<Agent>, string]>([
  [{ instructions: "For {{nobody}}" }, "{{nobody}}"],
  [{ tools: ["wrok"] }, '"wrok" is no tool or agent. There are: work'],
  [{ name: "work" }, "the same name"],
  [{ rules: ["Be brief"] }, "need an output"],
  [{ output: z.date() }, "must be JSON"],
  [{ tools: ["bad"] }, "needs a description"],
  [{ tools: ["picky"] }, 'the variable "customer"'],
])("a mistake in an agent stops the worker: %o", async ([mistake, message], { site }) => {
  const picky = agent({ name: "picky", description: "Picks", variables: z.object({ customer: z.string() }) });
  const agents = [picky, { name: "bad", ...mistake }];
  await expect(site.worker({ tools: [spyTool("work")], agents })).rejects.toThrow(message);
});

test("a parent and its children finish on one worker with concurrency 1", async ({ site }) => {
  const model = costly(team(ask("1", true), ask("2")));
  await site.worker({ tools: [spyTool("work")], agents: [lead, helper], model, concurrency: 1 });
  const run = await site.finish({ ...request, tenant: "alpha" });
  expect(run).toMatchObject({ attempts: 1, answer: JSON.stringify(['[{"n":1}]', '[{"n":2}]']) });
  const child = await site.client.get(await childOf(site, run.id, 1));
  expect(child).toMatchObject({
    parentId: run.id,
    request: { agent: "helper", query: "2", tenant: "alpha" },
  });
  expect([child.usage.sampledTokens, run.usage.sampledTokens]).toEqual([30, 100]);
  expect((await site.finish({ call: { tool: "helper", input: { query: "1" } } })).error?.code).toBe(
    "unknown_tool",
  );
});

test("cancel reaches a grandchild's tool, and a cancelled child is an error that its parent reads", async ({
  site,
}) => {
  const work = spyTool("work", { execute: untilAborted });
  const boss = agent({ name: "boss", instructions: "boss", tools: ["lead"] });
  const model = scriptedModel((turn) =>
    (turn.instructions === "boss" ? following({ tool: "lead", input: { query: "go" } }) : team(ask("1")))(
      turn,
    ),
  );
  await site.worker({ tools: [work], agents: [boss, { ...lead, description: "Leads" }, helper], model });
  const { id } = await site.client.enqueue({ agent: "boss", query: "go" });
  const grandchild = await childOf(site, await childOf(site, id));
  await expect.poll(() => work.execute.mock.calls.length).toBe(1);
  expect(await site.client.get(id)).toMatchObject({ status: "queued", waiting: { code: "child_run" } });
  await site.client.cancel(id);
  expect((await site.client.get(grandchild)).status).toBe("cancelled");
  await expect.poll(() => work.execute.mock.calls[0]?.[1].signal.aborted).toBe(true);

  const parent = await site.client.enqueue(request);
  await site.client.cancel(await childOf(site, parent.id));
  expect((await site.client.wait(parent.id)).answer).toContain("The run was cancelled");
});

test("an agent that calls itself stops at maxAgentDepth", async ({ site }) => {
  const agents = [agent({ name: "helper", description: "Helps", tools: ["helper"] })];
  await site.worker({ tools: [], agents, model: scriptedModel(following(ask("again"))), maxAgentDepth: 2 });
  expect((await site.finish({ agent: "helper", query: "go" })).error?.code).toBe("too_deep");
  expect((await site.client.list()).items).toHaveLength(3);
});

test("a child's review holds its parent, which gets the result even if the child is forgotten by then", async ({
  site,
}) => {
  const tools = [spyTool("work", { needsApproval: true })];
  const stalled = vi.fn<Script>(team(ask("1")));
  const options = { tools, agents: [lead, helper], model: scriptedModel(stalled) };
  const worker = await site.worker(options);
  const { id } = await site.client.enqueue(request);
  const child = await site.client.wait(await childOf(site, id));
  await worker.close();
  await site.client.decide(child.id, { decision: "reject", comment: "Not today" });
  await site.redis("DEL", `{errand}:run:${child.id}`);
  await site.worker(options);
  expect((await site.client.wait(id)).answer).toContain("Not today");
});

test("replaying a parent replays its failed child, and makes no second one", async ({ site }) => {
  const work = spyTool("work", { execute: throwing(new ToolError("unavailable", "It is down.")) });
  await site.worker({ tools: [work], agents: [lead, helper], model: scriptedModel(team(ask("1"))) });
  const { id, error } = await site.finish({ ...request, attempts: 1 });
  expect(error?.message).toMatch(/The agent helper .* It is down/);
  work.execute.mockImplementation((input) => input);
  await site.client.replay(id);
  await site.client.wait(id);
  expect((await site.client.list()).items.map(({ status }) => status)).toEqual(["succeeded", "succeeded"]);
});

test("a child gets its parent's variables and what is left of its tokens", async ({ site }) => {
  const variables = z.object({ customer: z.string() });
  const agents = [
    { ...lead, variables: variables.extend({ own: z.int() }) },
    { ...helper, variables, instructions: "for {{customer}}" },
  ];
  const script = vi.fn(team(ask("1")));
  await site.worker({ tools: [spyTool("work")], agents, model: costly(script) });
  const run = await site.finish({ ...request, variables: { customer: "Ada", own: 1 }, maxTotalTokens: 300 });
  expect(script.mock.calls.map(([turn]) => turn.instructions)).toEqual(["lead", "for Ada", "for Ada"]);
  expect(run.error?.code).toBe("budget_exceeded");
});

test("children side by side split their parent's tokens", async ({ site }) => {
  await site.worker({
    tools: [spyTool("work")],
    agents: [lead, helper],
    model: costly(team(ask("1", true), ask("2"))),
  });
  const { id } = await site.finish({ ...request, maxTotalTokens: 1200 });
  expect((await site.client.get(await childOf(site, id))).request.maxTotalTokens).toBe(500);
});

test("neither a request nor a parent loosens an agent's rule for doubtful calls", async ({ site }) => {
  const model = scriptedModel((turn) =>
    following({ ...(turn.instructions === "lead" ? ask("1") : call("work", 1)), confidence: 0.8 })(turn),
  );
  const agents = [
    { ...lead, minConfidence: 0.1 },
    { ...helper, minConfidence: 0.9 },
  ];
  await site.worker({ tools: [spyTool("work", { effect: "write" })], agents, model });
  const loose = { query: "1", minConfidence: 0, onLowConfidence: "warn" } as const;
  const child = await childOf(site, (await site.client.enqueue({ ...loose, agent: "lead" })).id);
  for (const run of [await site.client.wait(child), await site.finish({ ...loose, agent: "helper" })])
    expect(run.review?.reason).toBe("low_confidence");
});
