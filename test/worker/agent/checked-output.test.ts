import { expect, expectTypeOf, vi } from "vitest";
import { z } from "zod";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { agent } from "../../../src/worker/index.js";
import { test } from "../../support/site.js";
import { spyTool } from "../../support/spy-tool.js";
import { call } from "./fixture.js";

const ticket = z.object({
  order: z.int().refine((n) => n !== 13, "13 is no order"),
  note: z.string().default("none"),
});
const clerk = agent({
  name: "clerk",
  output: ticket,
  validators: [
    ({ order }, { query }) => (query.includes(String(order)) ? undefined : `${order} is not in the message.`),
  ],
  rules: ["The note is polite"],
});
const request = { agent: "clerk", query: "orders 12 and 13" };

/** Writes each output in turn, and judges a note that says "rude" to break any rule. */
const writing =
  (...outputs: unknown[]): Script =>
  ({ rejections, judged }) =>
    judged
      ? { holds: Object(judged.output).note !== "rude", reason: "It is rude." }
      : { output: outputs[rejections.length] ?? outputs.at(-1) };

test("a zod schema types and parses the output, and one that only the client can check is not passed over", async ({
  site,
}) => {
  await site.worker({
    tools: [],
    model: scriptedModel(({ query }) => ({ output: { order: Number(query) } })),
  });
  const { output } = await site.client.run({ query: "12", output: ticket });
  expectTypeOf(output).toEqualTypeOf<{ order: number; note: string } | undefined>();
  expect(output).toEqual({ order: 12, note: "none" });
  await expect(site.client.run({ query: "13", output: ticket })).rejects.toThrow("13 is no order");
  await expect(site.client.run({ query: "1", output: z.date() })).rejects.toThrow("must describe JSON");
  await expect(site.client.run({ query: "1", rules: ["short"] })).rejects.toThrow('add "output"');
});

test("the schema, a refinement, a validator and a rule each send the model its reason, and each try is kept", async ({
  site,
}) => {
  const tries = [{ order: "x" }, { order: 13 }, { order: 99 }, { order: 12, note: "rude" }, { order: 12 }];
  const script = vi.fn(writing(...tries));
  await site.worker({ tools: [], agents: [clerk], model: scriptedModel(script), maxRepairs: 4 });
  const run = await site.finish(request);
  expect(run).toMatchObject({ status: "succeeded", attempts: 1, output: { order: 12, note: "none" } });
  expect(run.steps[0]?.repairs?.map((repair) => repair.call.input)).toEqual(tries.slice(0, -1));
  expect(script.mock.calls.findLast(([{ purpose }]) => purpose === "output")?.[0].rejections).toEqual(
    [
      "order: must be integer",
      "13 is no order",
      "99 is not in the message",
      'rule "The note is polite". It is rude',
    ].map((reason) => expect.stringContaining(reason)),
  );
});

test("after its tries comes the fallback model, and then a person, who can waive a rule but not the schema", async ({
  site,
}) => {
  const fallback = vi.fn<Script>((turn) =>
    writing(turn.query.includes("easy") ? { order: 12 } : { order: "y" })(turn),
  );
  const model = scriptedModel(writing({ order: 99 }));
  await site.worker({
    tools: [],
    agents: [clerk],
    model,
    escalateTo: scriptedModel(fallback),
    maxRepairs: 1,
  });
  const rescued = await site.finish({ ...request, query: "easy 12" });
  expect([rescued.output, rescued.steps[0]?.repairs?.length]).toEqual([{ order: 12, note: "none" }, 2]);

  const { id, review, steps } = await site.finish(request);
  expect(review).toMatchObject({ reason: "invalid_output", call: { tool: "output", input: { order: "y" } } });
  expect(steps[0]?.repairs).toHaveLength(3);
  await site.client.decide(id, { decision: "approve" });
  expect((await site.client.wait(id)).status).toBe("needs_review");
  await site.client.decide(id, { decision: "approve", input: { order: 7, note: "rude" } });
  expect((await site.client.wait(id)).output).toEqual({ order: 7, note: "rude" });
});

test("an output that the model kept repeating can be approved as it is", async ({ site }) => {
  await site.worker({ tools: [], agents: [clerk], model: scriptedModel(writing({ order: 99 })) });
  const { id } = await site.finish(request);
  await site.client.decide(id, { decision: "approve" });
  expect((await site.client.wait(id)).output).toEqual({ order: 99, note: "none" });
});

test("an object is written for a schema that is a union, and what is no schema is refused", async ({
  site,
}) => {
  await site.worker({ tools: [], model: scriptedModel(writing({ order: 12 })) });
  expect((await site.client.run({ query: "12", output: ticket.nullable() })).output?.order).toBe(12);
  for (const output of [{ title: "string", total: "number" }, { total: z.int() }])
    await expect(site.client.enqueue({ query: "12", output })).rejects.toThrow("z.object");
});

test("after several steps the model writes the output from their results", async ({ site }) => {
  const model = scriptedModel(({ steps }) =>
    steps[0] ? { output: [Object(steps[0].data).n] } : call("echo", 4),
  );
  await site.worker({ tools: [spyTool("echo")], model });
  const run = await site.client.run({ query: "list it", maxSteps: 3, output: z.array(z.int()) });
  expect([run.output, run.steps.map((step) => step.call.tool)]).toEqual([[4], ["echo", "output"]]);
});

test("an output after steps that found nothing says that it rests on no data", async ({ site }) => {
  const model = scriptedModel(({ steps }) => (steps[0] ? { output: "Ada" } : call("find")));
  await site.worker({ tools: [spyTool("find", { execute: () => [] })], model });
  const { warnings } = await site.client.run({ query: "who?", maxSteps: 3, output: z.string() });
  expect(warnings).toEqual([expect.stringContaining("rests on no data")]);
});

test("a validator that throws costs an attempt, and the output is not written again", async ({ site }) => {
  const validator = vi.fn(() => undefined).mockRejectedValueOnce(new Error("The database is away."));
  const script = vi.fn(writing({ order: 12 }));
  const agents = [agent({ name: "clerk", output: ticket, validators: [validator] })];
  await site.worker({ tools: [], agents, model: scriptedModel(script) });
  expect(await site.finish(request)).toMatchObject({ status: "succeeded", attempts: 2 });
  expect(script).toHaveBeenCalledOnce();
});
