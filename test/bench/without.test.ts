import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { errand } from "../../bench/calls/contestants/errand.js";
import { CHANGES, changed } from "../../bench/without.js";
import { ROOT, TEST_MODELS } from "../support/errand-process.js";

test.each(Object.entries(CHANGES))("%s can be switched off in the code as it is built", (_name, changes) => {
  for (const change of changes) {
    const source = readFileSync(`${ROOT}dist/worker/${change[0]}`, "utf8");
    expect(changed(source, change)).not.toBe(source);
    expect(() => changed(source + source, change)).toThrow("2 times");
  }
});

test("a worker without prefix reuse evaluates all of each prompt", async () => {
  const parameters = { type: "object", properties: { city: { type: "string" } }, required: ["city"] };
  const tools = [{ name: "get_weather", description: "The weather in a city", parameters }];
  const cases = [{ id: "oslo", query: "What is the weather in Oslo?", tools }];
  const cachedTokens = async (without?: "prefix-reuse") => {
    const { answers } = await errand({ ...TEST_MODELS, threads: 1 }, without)(cases, cases);
    return answers[0]?.usage?.cachedTokens;
  };
  expect(await cachedTokens()).toBeGreaterThan(0);
  expect(await cachedTokens("prefix-reuse")).toBe(0);
});
