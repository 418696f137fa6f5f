// What goes wrong only in a console that has been open for a while, or whose runs change under it.
import type { Page, Request } from "playwright-core";
import { expect } from "vitest";
import { z } from "zod";
import { SECTIONS } from "../../../src/producer/console/shell/sections.js";
import { ToolError, tool } from "../../../src/worker/index.js";
import { callTo, gate, spyTool, throwing } from "../../support/spy-tool.js";
import { ask, button, shareBrowser, test, textOf, timeline } from "./fixture.js";

shareBrowser();

const goTo = (page: Page, address: string) => page.evaluate((hash) => location.assign(hash), `#/${address}`);

/** The API's paths that a page has asked for, and those of the requests that are still open. */
function watchRequests(page: Page) {
  const [asked, open] = [[] as string[], new Set<Request>()];
  const pathOf = (request: Request) => request.url().replace(/^.*?\/v1\//, "");
  page.on(
    "request",
    (request) => void (request.url().includes("/v1/") && asked.push(pathOf(request)) && open.add(request)),
  );
  page
    .on("requestfinished", (request) => open.delete(request))
    .on("requestfailed", (request) => open.delete(request));
  return { asked, open: () => [...open].map(pathOf) };
}

test("leaving a page ends its streams and polls, and signing out ends them all", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 401/);
  await site.worker({ tools: [spyTool("pay", { needsApproval: true })] });
  const runs = await site.client.enqueueMany(Array(8).fill(callTo("pay")));
  const { secret } = await site.client.createKey({ name: "operator", role: "admin" });
  const { asked, open } = watchRequests(page);
  await page.clock.install();
  await page.goto(await site.api());
  await page.getByLabel("API key").fill(secret);
  await page.keyboard.press("Enter");

  for (const { id } of runs) {
    await goTo(page, `runs/${id}`);
    await textOf(timeline(page)).toContain("Held for review");
    await expect.poll(open).toEqual([expect.stringContaining(`${id}/events`)]);
  }
  for (const { path, title } of SECTIONS) {
    await goTo(page, path);
    await textOf(page.getByRole("heading", { level: 1 })).toBe(title);
  }
  const askedWithinAMinute = async () => {
    await expect.poll(open).toEqual([]);
    asked.length = 0;
    await page.clock.runFor(60_000);
    await page.evaluate(() => fetch("v1/me"));
    await expect.poll(() => asked).toContain("me");
    return [...new Set(asked)].filter((path) => path !== "me");
  };
  expect((await askedWithinAMinute()).filter((path) => !/^(workers|stats)/.test(path))).toEqual([]);
  await button(page, "Sign out").click();
  await page.getByLabel("API key").waitFor();
  expect(await askedWithinAMinute()).toEqual([]);
});

test("the question whether to cancel a run closes when the run fails, and purges nothing", async ({
  site,
  page,
}) => {
  const { passed, open } = gate();
  await site.worker({
    tools: [spyTool("slow", { execute: () => passed.then(throwing(new ToolError("permission", "No."))) })],
  });
  const { id } = await site.client.enqueue(callTo("slow"));
  await page.goto(`${await site.api()}/#/runs/${id}`);
  await button(page, "Cancel run").click();
  await textOf(page.getByRole("dialog")).toContain("Cancel this run?");
  open();
  await button(page, "Replay").waitFor();
  expect(await page.getByRole("dialog").count()).toBe(0);
  expect((await site.client.get(id)).status).toBe("failed");
});

test("a question whose reply was lost makes one run when it is asked again", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/ERR_FAILED/);
  await page.goto(await site.api());
  await page.route("**/v1/runs", (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await ask(page, "Refund order 7");
  await textOf(page.getByRole("main")).toContain("The API does not answer");
  await ask(page, "Refund order 7");
  await textOf(page.getByRole("region", { name: "Answer" })).toContain("Refund order 7");
  expect(await site.client.counts()).toMatchObject({ queued: 1 });
  await ask(page, "Refund order 7");
  await expect.poll(() => site.client.counts()).toMatchObject({ queued: 2 });
});

test("a refused correction shows as refused, and the one that ran stands for the run everywhere", async ({
  site,
  page,
}) => {
  const inputSchema = z.object({ amount: z.number().refine((amount) => amount !== 13, "is unlucky") });
  const execute = throwing(new ToolError("permission", "No."));
  await site.worker({
    tools: [tool({ name: "refund", description: "Refund", inputSchema, needsApproval: true, execute })],
  });
  const { id } = await site.finish({ call: { tool: "refund", input: { amount: 400 } } });
  await page.goto(`${await site.api()}/#/review`);
  const main = page.getByRole("main");
  const correct = async (amount: string) => {
    await page.getByLabel("amount", { exact: true }).fill(amount);
    await button(page, "Approve").click();
  };

  await correct("13");
  await textOf(main).toMatch(/^(?!.*Approved).*Back in review.*is unlucky/s);
  await textOf(page.getByRole("region", { name: "Review" })).toContain("is unlucky");
  await correct("40");
  await textOf(main).toContain("Approved: refund(amount: 40) as corrected");
  for (const address of ["runs", "dead-letters"]) {
    await goTo(page, address);
    await textOf(main).toMatch(/^(?!.*(400|Approved)).*refund\(amount: 40\)/s);
  }
  await goTo(page, `runs/${id}`);
  await textOf(page.getByRole("heading", { level: 1 })).toBe("refund(amount: 40) as corrected");
  await textOf(timeline(page)).toMatch(/Correction refused by the worker.*Approved with a correction/s);
});

test("a review shows that its write is still running, and then what it gave", async ({ site, page }) => {
  const { passed, open } = gate();
  await site.worker({
    tools: [
      spyTool("pay", { effect: "write", timeoutMs: 50, execute: () => passed.then(() => "receipt 7") }),
    ],
  });
  await site.finish(callTo("pay"));
  await page.goto(`${await site.api()}/#/review`);
  await textOf(page.getByRole("main")).toContain("This call is still running");
  open();
  await textOf(page.getByRole("main")).toMatch(/This call has since succeeded.*receipt 7/s);
});
