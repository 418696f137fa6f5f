import { expect } from "vitest";
import { type Script, scriptedModel } from "../../../src/testing.js";
import { test } from "../../support/site.js";
import { spyTool } from "../../support/spy-tool.js";
import { call, costly, streamOf } from "./fixture.js";

const small: Script = ({ query, steps }) => {
  if (query === "invalid") return { tool: "pay", input: { n: "many" } };
  if (query === "several")
    return steps.length < 2 ? call("pay", steps.length, { confidence: steps.length }) : { answer: "small" };
  return call("pay", 1, { confidence: query === "easy" ? 0.9 : 0.1 });
};
const big: Script = ({ query }) => call("pay", 2, { confidence: query === "hopeless" ? 0.2 : 0.9 });

test("a doubtful or invalid call goes to the bigger pool, and the easy work stays with the small one", async ({
  site,
}) => {
  const pay = spyTool("pay", { effect: "write" });
  const config = { tools: [pay], escalateTo: "big" };
  const home = await site.worker({ ...config, model: scriptedModel(small) });
  const { id } = await site.client.enqueue({ query: "low_confidence" });
  await expect.poll(async () => (await site.client.get(id)).waiting?.message).toContain('pool "big"');
  const away = await site.worker({ ...config, model: scriptedModel(big), pool: "big" });

  expect(await site.client.wait(id)).toMatchObject({
    attempts: 1,
    output: { n: 2 },
    steps: [
      { worker: away.info.id, repairs: [{ call: { input: { n: 1 } }, error: { code: "low_confidence" } }] },
    ],
  });
  expect((await site.finish({ query: "easy" })).steps[0]?.worker).toBe(home.info.id);
  expect(await site.finish({ query: "invalid" })).toMatchObject({
    output: { n: 2 },
    steps: [{ repairs: { length: 3 } }],
  });
  for (const pool of ["default", "big"])
    expect((await site.finish({ query: "hopeless", pool })).review?.reason).toBe("low_confidence");
  expect(pay.execute).toHaveBeenCalledTimes(3);

  const several = await site.finish({ query: "several", maxSteps: 5 });
  expect([several.answer, ...several.steps.map(({ worker }) => worker)]).toEqual([
    "small",
    away.info.id,
    home.info.id,
  ]);
  const moves = (await streamOf(site.client, several.id)).flatMap((event) =>
    event.type === "moved" ? [event.pool] : [],
  );
  expect(moves).toEqual(["big", undefined]);
});

test("steps that each want another pool do not keep a run whose budget is spent from failing", async ({
  site,
}) => {
  const model = costly(({ steps }) =>
    steps.length === 0
      ? call("look", 1, { more: true, confidence: 0.1 })
      : { tool: "look", input: { n: "x" } },
  );
  for (const pool of ["default", "big"])
    await site.worker({ tools: [spyTool("look")], escalateTo: "big", pool, model });
  expect((await site.finish({ query: "go", maxSteps: 5, maxTotalTokens: 200 })).error?.code).toBe(
    "budget_exceeded",
  );
});
