import { expect, vi } from "vitest";
import { z } from "zod";
import { doubtfulFields } from "../../../src/producer/console/run/call-view.js";
import { type Call, NO_USAGE } from "../../../src/shared/run/step.js";
import { tool } from "../../../src/worker/index.js";
import type { Router } from "../../../src/worker/routing/router.js";
import { button, shareBrowser, test, textOf, timeline } from "./fixture.js";

const CALLS: Record<string, Call> = {
  "Refund order 12, it came broken": {
    tool: "refund",
    input: { order: 12, reason: "late" },
    confidence: 0.31,
    fieldConfidence: { order: 0.99, reason: 0.42 },
    runnerUp: { tool: "replace", confidence: 0.25 },
  },
  "Plot my week": {
    tool: "chart",
    input: { series: [1, 2] },
    confidence: 0.2,
    fieldConfidence: { series: 0.7, "<b>title</b>": 0.3 },
  },
  "Hm?": { tool: "none", input: {}, confidence: 0.3 },
  "Name a colour": { tool: "output", input: { value: "teal" }, confidence: 0.9 },
};

// A script can choose the model's reply, but not the router's runner-up.
vi.mock("../../../src/worker/routing/router.js", () => ({
  createRouter: async ({ model }: Pick<Router, "model">): Promise<Router> => ({
    model,
    route: async ({ query }) => ({ call: CALLS[query] as Call, usage: NO_USAGE }),
  }),
}));

shareBrowser();

const refund = tool({
  name: "refund",
  description: "Refund an order",
  inputSchema: z.strictObject({ order: z.int(), reason: z.enum(["late", "damaged"]) }),
  execute: (input) => input,
});

test("a doubtful field and the runner-up show in a review and in a run", async ({ site, page }) => {
  await site.worker({ tools: [refund] });
  const url = await site.api();
  const held = await site.client.enqueue({ query: "Refund order 12, it came broken" });
  await page.goto(`${url}/#/review`);

  await textOf(page.getByRole("list", { name: "Waiting for review" })).toContain("Low confidence");
  await textOf(page.getByRole("region", { name: "Review" })).toMatch(/Runner-up: replace \(25%\)/);
  const hintOf = async (name: string) => {
    const id = await page.getByLabel(name, { exact: true }).getAttribute("aria-describedby");
    return (await page.locator(`[id="${id}"]`).innerText()).trim();
  };
  expect([await hintOf("order"), await hintOf("reason")]).toEqual(["", "Doubtful: 42%"]);
  await page.getByLabel("reason", { exact: true }).selectOption({ label: "damaged" });
  await button(page, "Approve").click();
  await expect.poll(() => site.client.get(held.id)).toMatchObject({ output: { reason: "damaged" } });

  await page.goto(`${url}/#/runs/${held.id}`);
  await textOf(timeline(page)).toMatch(
    /Runner-up: replace.*12\s+reason\s+late\s*Doubtful: 42%.*low confidence/s,
  );

  const properties = { series: { type: "array" }, "<b>title</b>": { type: "string" } };
  const tools = [{ name: "chart", description: "Draw a chart", parameters: { type: "object", properties } }];
  const defined = await site.client.enqueue({ query: "Plot my week", tools, execute: false });
  await page.goto(`${url}/#/runs/${defined.id}`);
  await textOf(timeline(page)).toMatch(
    /<b>title<\/b>\s+left out\s+Doubtful: 30%.*Succeeded.*Low confidence/s,
  );
  await textOf(page.getByRole("complementary", { name: "Details" })).toMatch(/Tools it defines\s+chart/);

  const written = await site.client.enqueue({ query: "Name a colour", output: { type: "string" } });
  await page.goto(`${url}/#/runs/${written.id}`);
  await textOf(timeline(page)).toMatch(/Wrote the output.*Succeeded.*teal/s);
  await textOf(page.getByRole("complementary", { name: "Details" })).toContain("Output schema");

  const declined = await site.client.enqueue({ query: "Hm?", onLowConfidence: "review" });
  await page.goto(`${url}/#/runs/${declined.id}`);
  await textOf(page.getByRole("region", { name: "Review" })).toMatch(/^No tool fits.*ends with no call/s);
  await button(page, "Approve").click();
  await textOf(timeline(page)).toContain("Succeeded");
});

test.each([
  [0.9, { a: 0.95, b: 0.97 }, false, []],
  [0.3, { a: 0.7, b: 0.6 }, false, ["b"]],
  [0.1, { a: 0.4, b: 0.3, c: 0.9 }, false, ["b", "a"]],
  [0.9, { a: 0.91, b: 0.99 }, true, ["a"]],
  // The doubt is about the tool.
  [0.3, { a: 0.98, b: 0.99 }, true, []],
])(
  "at %d with the fields %j, held: %s, the doubtful ones are %j",
  (confidence, fieldConfidence, isHeld, names) => {
    const call = { tool: "any", input: {}, confidence, fieldConfidence };
    expect([...doubtfulFields(call, isHeld).keys()]).toEqual(names);
  },
);
