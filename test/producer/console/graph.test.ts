import { readFile } from "node:fs/promises";
import type { Page } from "playwright-core";
import { expect } from "vitest";
import { scriptedModel } from "../../../src/testing.js";
import { planner, ToolError } from "../../../src/worker/index.js";
import { gate, spyTool, throwing } from "../../support/spy-tool.js";
import { ask, button, shareBrowser, test, textOf, timeline } from "./fixture.js";

shareBrowser();

const step = (id: string, tool: string, ...dependsOn: string[]) => ({ id, tool, input: {}, dependsOn });
const planOf = (steps: object[], onFailure = "stop") => ({
  tool: "planner",
  input: { goal: "Report", steps, onFailure },
});
const graph = (page: Page, owner = "planner") => page.getByRole("toolbar", { name: `Steps of ${owner}` });
const node = (page: Page, name: string) => page.getByRole("button", { name: new RegExp(`^${name},`) });
const details = (page: Page, name: string) => page.getByRole("region", { name: `Step ${name}`, exact: true });
const nodesOf = (page: Page, owner?: string) =>
  expect.poll(async () =>
    (await graph(page, owner).getByRole("button").allInnerTexts()).map((text) => text.replace(/\s+/g, " ")),
  );

test("a plan unfolds as a graph, whose steps are reached by keyboard and shown as text", async ({
  site,
  page,
}) => {
  const { passed, open } = gate();
  const markup = '<img src="x"><b>bold</b>';
  const plan = planOf(
    [
      step("end", "quick", "left", "right"),
      step("start", "quick"),
      step("left", "slow", "start"),
      step("right", "broken", "start"),
    ],
    "continue",
  );
  await site.worker({
    model: scriptedModel(() => plan),
    tools: [
      planner(),
      spyTool("quick"),
      spyTool("slow", { execute: () => passed.then(() => ({ text: markup })) }),
      spyTool("broken", { execute: throwing(new ToolError("permission", `No ${markup}`)) }),
    ],
  });
  await page.goto(await site.api());
  await ask(page, "Report");

  await nodesOf(page).toEqual([
    "start quick Succeeded",
    "left slow Running",
    "right broken Failed",
    "end quick Pending",
  ]);
  await textOf(timeline(page)).toMatch(/right\s+Tool failed.*right\s+Step failed.*Working on left…/s);
  expect(await graph(page).locator("[data-to=end]").count()).toBe(2);

  await node(page, "start").focus();
  for (const key of ["ArrowDown", "ArrowRight", "Enter"]) await page.keyboard.press(key);
  await textOf(details(page, "right")).toContain(`permission No ${markup}`);
  for (const key of ["ArrowLeft", "Space"]) await page.keyboard.press(key);
  await textOf(details(page, "left")).toContain("Running");
  open();
  await textOf(details(page, "left")).toContain(markup);
  await nodesOf(page).toContain("end quick Skipped");
  expect(await page.getByRole("main").locator("img, b").count()).toBe(0);
});

test("a review shows its step in the plan, and a step that waits behind it is not running", async ({
  site,
  page,
}) => {
  await site.worker({ tools: [planner(), spyTool("quick"), spyTool("pay", { needsApproval: true })] });
  const { id } = await site.client.enqueue({
    call: planOf([step("first", "pay"), step("second", "pay"), step("log", "quick", "first")]),
  });
  await site.client.wait(id);
  await page.goto(`${await site.api()}/#/review`);
  await nodesOf(page).toEqual(["first pay Needs review", "second pay Waiting", "log quick Pending"]);
  await textOf(page.getByRole("region", { name: "Review" })).toMatch(/first\s+Input for pay/);

  await page.getByLabel("n", { exact: true }).fill("7");
  await button(page, "Approve").click();
  await page.getByRole("status").getByRole("link").click();
  await nodesOf(page).toEqual(["first pay Succeeded", "second pay Needs review", "log quick Succeeded"]);
  await textOf(timeline(page)).toMatch(/first\s+Approved with a correction.*second\s+Held for review/s);
});

test("a plan that is written again follows the first, with what it kept and what fell back", async ({
  site,
  page,
}) => {
  const rows = Array.from({ length: 1500 }, (_, index) => [index]);
  await site.worker({
    model: scriptedModel(() => planOf([step("send", "flaky", "load")])),
    tools: [
      planner(),
      spyTool("quick"),
      spyTool("large", { execute: () => ({ columns: ["n"], rows, truncated: false }) }),
      spyTool("flaky", { fallback: "quick", execute: throwing(new ToolError("internal", "Out of ink.")) }),
      spyTool("broken", { execute: throwing(new ToolError("permission", "Denied.")) }),
    ],
  });
  const { id } = await site.client.enqueue({
    call: planOf([step("load", "large"), step("send", "broken", "load")], "replan"),
  });
  await page.goto(`${await site.api()}/#/runs/${id}`);
  await nodesOf(page).toEqual([
    "load large Succeeded",
    "send broken Failed",
    "plan 2 planner Succeeded",
    "load (plan 2) large Kept",
    "send (plan 2) quick Succeeded",
  ]);
  await textOf(timeline(page)).toMatch(/Routed to planner.*Kept its earlier result.*Fell back to quick/s);

  await node(page, "load").click();
  const download = page.waitForEvent("download");
  await button(details(page, "load"), "Download all of the data").click();
  expect(JSON.parse(await readFile(await (await download).path(), "utf8")).rows).toEqual(rows);
});

test("a plan has its goal for a title, and keeps its graph when a step's input is invalid", async ({
  site,
  page,
}) => {
  const picky = spyTool("picky", { execute: throwing(new ToolError("invalid_input", "No such day.")) });
  const model = scriptedModel(({ rejections }) =>
    rejections.length > 0 ? { tool: "none" } : planOf([step("load", "quick"), step("send", "picky", "load")]),
  );
  await site.worker({ model, tools: [planner(), spyTool("quick"), picky] });
  const misfit = { ...step("send", "quick", "load"), input: { n: "one" } };
  const given = await site.finish({ call: planOf([step("load", "quick"), misfit]) });
  const written = await site.finish({ query: "Send it" });
  const api = await site.api();

  await page.goto(`${api}/#/runs/${given.id}`);
  await textOf(page.getByRole("heading", { level: 1 })).toBe("Report");
  await nodesOf(page).toEqual(["load quick Skipped", "send quick Failed"]);
  await page.goto(`${api}/#/runs/${written.id}`);
  await nodesOf(page, "planner, try 1").toEqual(["load quick Succeeded", "send picky Failed"]);
  await node(page, "send").click();
  await textOf(details(page, "send")).toContain("invalid_input No such day.");
});

test("a review within a nested graph is in view, also among 25 steps on a phone", async ({ site, page }) => {
  const batch = spyTool("batch", {
    role: "composite",
    effect: "idempotent",
    async execute(_input, { steps }) {
      await steps.outline([{ name: "charge", tool: "pay", after: [] }]);
      await steps.run("charge", { call: { tool: "pay", input: {} } });
    },
  });
  await site.worker({ tools: [planner(), batch, spyTool("quick"), spyTool("pay", { needsApproval: true })] });
  const parts = Array.from({ length: 24 }, (_, index) => `part${index}`);
  const { id } = await site.client.enqueue({
    call: planOf([...parts.map((part) => step(part, "quick")), step("bill", "batch", ...parts)]),
  });
  await site.client.wait(id);
  await page.setViewportSize({ width: 360, height: 740 });
  await page.goto(`${await site.api()}/#/runs/${id}`);

  await nodesOf(page, "bill").toEqual(["charge pay Needs review"]);
  await nodesOf(page).toContain("bill 1 step batch Needs review");
  await textOf(page.getByRole("region", { name: "Review" })).toMatch(/bill \/ charge\s+Input for pay/);
  const [frame, bill] = await Promise.all([graph(page).boundingBox(), node(page, "bill").boundingBox()]);
  expect(Number(bill?.y) - Number(frame?.y)).toBeLessThan(Number(frame?.height));
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
});
