import { expect } from "vitest";
import { codeGenerator } from "../../../../src/worker/index.js";
import { type CapableScript, capableModel } from "../../../support/capable-model.js";
import { type Site, test } from "../../../support/site.js";

const block = (body: string, ...tests: string[]) => ({
  value: ["javascript", `const third = (n) => ${body};`, "// Tests", ...tests].join("\n"),
});
const ROUNDED = "Math.round(n / 0.03) / 100";

async function ask(site: Site, script: CapableScript, query = "Write a JavaScript function for a third") {
  const model = capableModel(script);
  await site.worker({ tools: [codeGenerator()], model });
  const run = await site.finish({ query });
  return { run, step: run.steps[0], prompts: model.prompts };
}

test("code that fails its tests is drawn afresh, and the draw that passes is less sure", async ({ site }) => {
  const { run, step, prompts } = await ask(site, ({ sampling }) =>
    block(sampling?.seed === 2 ? "n / 3" : "n / 2", "third(6) == 2"),
  );
  expect([run.status, step?.repairs ?? [], step?.call.confidence]).toEqual([
    "succeeded",
    [],
    expect.closeTo(1 / 3),
  ]);
  expect(prompts.map(({ text }) => text.includes("n / 2"))).toEqual([false, false, false]);
});

test("when every draw fails, the failed test goes back to the model", async ({ site }) => {
  const { run, step } = await ask(site, ({ text }) =>
    block(text.includes("expected 2, got 3") ? "n / 3" : "n / 2", "third(6) == 2"),
  );
  expect([run.status, step?.repairs?.length]).toEqual(["succeeded", 1]);
});

test("a fraction that the model reckoned wrongly is left out of the tests, and named", async ({ site }) => {
  const { run, step } = await ask(site, () => block(ROUNDED, "third(6) == 2", "third(100) == 33.15"));
  expect([run.status, step?.call.input.tests]).toEqual(["succeeded", [{ call: "third(6)", expect: 2 }]]);
  expect(step?.result?.warnings).toEqual([expect.stringContaining("third(100) gives 33.33")]);
});

test.for([
  ["the request gives the figure", ROUNDED, ["third(6) == 2", "third(100) == 33.15"], "so 100 gives 33.15"],
  ["the code does not round", "n / 3", ["third(6) == 2", "third(100) == 33.33"], ""],
  ["the figure is far off", ROUNDED, ["third(6) == 2", "third(100) == 50.5"], ""],
  ["no other test passes", ROUNDED, ["third(100) == 33.15"], ""],
] as const)("a failed test stands where %s", async ([, body, tests, more], { site }) => {
  const { run } = await ask(
    site,
    () => block(body, ...tests),
    `Write a JavaScript function for a third ${more}`,
  );
  expect(run.error?.message).toContain("third(100): expected");
});
