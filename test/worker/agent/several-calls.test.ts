import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { z } from "zod";
import { createLogger } from "../../../src/shared/logger.js";
import { ToolError, tool } from "../../../src/worker/index.js";
import { asking, openAi, WEATHER } from "../../producer/openai/fixture.js";
import { type CapableScript, calling, capableModel } from "../../support/capable-model.js";
import { type Site, test } from "../../support/site.js";

async function refunds(
  site: Site,
  script: CapableScript,
  { broken = new Set<number>(), needsApproval = false } = {},
) {
  const done: number[] = [];
  const refund = tool({
    name: "refund",
    description: "Refund an order",
    inputSchema: z.object({ order: z.int().describe("The order's number"), day: z.iso.date().optional() }),
    needsApproval,
    execute({ order }) {
      if (broken.has(order)) throw new ToolError("permission", "Locked.");
      done.push(order);
      return { refunded: order };
    },
  });
  const model = capableModel(script);
  await site.worker({ tools: [refund], model });
  return { done, model };
}

const refunding = (...orders: number[]) =>
  calling(...orders.map((order): [string, object] => ["refund", { order }]));
const BOTH = "Refund orders 12 and 13";

test("a request for two calls gets both, and the data of each", async ({ site }) => {
  const { done } = await refunds(site, refunding(12, 13));
  const run = await site.finish({ query: BOTH });
  expect([run.status, run.output, done]).toEqual([
    "succeeded",
    [{ refunded: 12 }, { refunded: 13 }],
    [12, 13],
  ]);
});

test("every call is written before the first is reviewed, and each runs once", async ({ site }) => {
  const { done, model } = await refunds(site, refunding(12, 13), { needsApproval: true });
  let run = await site.finish({ query: BOTH });
  expect([run.steps.length, run.review?.step]).toEqual([2, 0]);
  for (const _ of run.steps)
    run = await site.client.wait((await site.client.decide(run.id, { decision: "approve" })).id);
  expect([run.status, done, model.prompts.length]).toEqual(["succeeded", [12, 13], 2]);
});

test.for([12, 13])(
  "when the call for order %i fails, a replay makes only the calls that are left",
  async (order, { site }) => {
    const broken = new Set([order]);
    const { done } = await refunds(site, refunding(12, 13), { broken });
    const { id, status } = await site.finish({ query: BOTH });
    expect([status, done]).toEqual(["failed", order === 12 ? [] : [12]]);
    broken.clear();
    await site.client.replay(id);
    expect([(await site.client.wait(id)).status, done]).toEqual(["succeeded", [12, 13]]);
  },
);

test("a call that the model repeats is made once", async ({ site }) => {
  const { done } = await refunds(site, refunding(12, 12, 12));
  const run = await site.finish({ query: "Refund order 12" });
  expect([run.status, run.output, done]).toEqual(["succeeded", { refunded: 12 }, [12]]);
  expect(run.warnings).toEqual([expect.stringContaining("repeated")]);
});

test("with room for one call, the half of a job is held and named", async ({ site }) => {
  const { done } = await refunds(site, refunding(12, 13));
  const { review } = await site.finish({ query: BOTH, maxSteps: 1 });
  expect([review?.reason, done]).toEqual(["low_confidence", []]);
  expect(review?.message).toContain("asks for more calls");
});

test("a file that the request names and no call uses is a doubt", async ({ site }) => {
  await refunds(site, refunding(12));
  const { review } = await site.finish({ query: "Refund order 12 and add it to refunds.txt" });
  expect(review?.message).toContain("refunds.txt");
});

test("a value that nobody gave is named, and a reviewer fills it in", async ({ site }) => {
  const { done } = await refunds(site, refunding(12345));
  const { id, review } = await site.finish({ query: "Refund my order" });
  expect([review?.call.missing, done]).toEqual([["order"], []]);
  expect(review?.message).toContain('no value for "order"');
  await site.client.decide(id, { decision: "approve", input: { order: 7 } });
  expect([(await site.client.wait(id)).status, done]).toEqual(["succeeded", [7]]);
});

test.for([{}, { maxSteps: 3 }])(
  "in a session it is asked for, and the answer completes the call (%j)",
  async (more, { site }) => {
    const { done } = await refunds(site, (prompt) =>
      (prompt.promptContext?.steps?.length ? calling(["none", {}]) : refunding(7))(prompt),
    );
    const asked = await site.finish({ query: "Refund my order", session: "ada", ...more });
    expect([asked.status, asked.steps, done]).toEqual(["succeeded", [], []]);
    expect(asked.answer).toContain("The order's number");
    await site.finish({ query: "It is 7", session: "ada", ...more });
    expect(done).toEqual([7]);
  },
);

test("a date is converted, and one that reads two ways is held", async ({ site }) => {
  await refunds(site, ({ promptContext }) => ({
    value: { name: "refund", arguments: { order: 1, day: promptContext?.query.split(" ").at(-1) } },
  }));
  const plain = await site.finish({ query: "Refund order 1 as of 19/10/2018" });
  expect([plain.status, plain.steps[0]?.call.input.day]).toEqual(["succeeded", "2018-10-19"]);
  const { review } = await site.finish({ query: "Refund order 1 as of 03/04/2025" });
  expect(review?.message).toContain("as 2025-04-03, but may be 2025-03-04");
});

test("the OpenAI API gives parallel calls unless told not to, and asks for a missing value", async ({
  site,
}) => {
  const openai = await openAi(
    site,
    capableModel(calling(["weather", { city: "Oslo" }], ["weather", { city: "Lima" }])),
  );
  const ask = async (content: string, more = {}) =>
    (await openai.chat.completions.create({ ...asking(content), tools: [WEATHER], ...more })).choices[0]
      ?.message;

  const calls = (await ask("The weather in Oslo and Lima?"))?.tool_calls ?? [];
  expect(calls).toMatchObject(
    ['{"city":"Oslo"}', '{"city":"Lima"}'].map((json) => ({ function: { arguments: json } })),
  );
  expect(new Set(calls.map(({ id }) => id)).size).toBe(2);
  expect(
    (await ask("The weather in Oslo and Lima?", { parallel_tool_calls: false }))?.tool_calls,
  ).toHaveLength(1);
  const question = await ask("What is the weather like?");
  expect([question?.tool_calls, question?.content]).toEqual([undefined, expect.stringContaining("city")]);
});

test.for([
  [1, 3, 0.6, 1],
  [1, -3, 0.07, 1],
  [2, 3, 0.97, 0],
] as const)(
  "a calibration of version %i with the intercept %i gives %f, and one of older prompts is said to be",
  async ([version, intercept, expected, warningCount], { site }) => {
    const calibration = join(site.directory, "calibration.json");
    writeFileSync(
      calibration,
      JSON.stringify({ version, model: "capable", embedder: null, calls: 24, slope: 1, intercept }),
    );
    const warnings: string[] = [];
    const logger = Object.assign(createLogger("silent"), {
      warn: (message: string) => warnings.push(message),
    });
    const ping = tool({
      name: "ping",
      description: "Ping",
      effect: "read",
      inputSchema: z.object({}),
      execute: () => 1,
    });
    const model = capableModel(() => ({
      value: { name: "ping", arguments: {} },
      choices: [{ path: ["name"], share: 0.6 }],
    }));
    await site.worker({ tools: [ping], model, calibration, logger });
    expect((await site.finish({ query: "Ping" })).steps[0]?.call.confidence).toBeCloseTo(expected, 2);
    expect(warnings.filter((warning) => warning.includes("prompts of errand 1.0"))).toHaveLength(
      warningCount,
    );
  },
);

test("a definition whose enum of numbers is in quotes takes the numbers", async ({ site }) => {
  await site.worker({ tools: [], model: capableModel(calling(["book", { seats: 2 }])) });
  const parameters = {
    type: "object",
    properties: { seats: { type: "integer", enum: ["1", "2"] } },
    required: ["seats"],
  };
  const run = await site.finish({
    query: "Book two",
    tools: [{ name: "book", description: "Book seats", parameters }],
    execute: false,
  });
  expect([run.status, run.steps[0]?.call.input]).toEqual(["succeeded", { seats: 2 }]);
});
