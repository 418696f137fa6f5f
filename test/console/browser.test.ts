import { once } from "node:events";
import { createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import type { Page } from "playwright-core";
import { expect } from "vitest";
import { z } from "zod";
import { scriptedModel } from "../../src/testing.js";
import { ToolError, tool } from "../../src/worker/index.js";
import { callTo, gate, spyTool, throwing } from "../support/spy-tool.js";
import { button, shareBrowser, test, textOf, timeline } from "./fixture.js";

shareBrowser();

const pages = (page: Page) => page.getByRole("navigation", { name: "Pages" }).getByRole("link");

async function ask(page: Page, question: string): Promise<void> {
  await page.getByLabel("Question").fill(question);
  await page.keyboard.press("Enter");
}

const refund = tool({
  name: "refund",
  description: "Refund an order",
  inputSchema: z.strictObject({ order: z.int().min(1), reason: z.enum(["late", "damaged"]) }),
  needsApproval: true,
  execute: (input) => input,
});
const refundOf = (order: number) => ({ call: { tool: "refund", input: { order, reason: "late" } } });

test("a suggested question is asked, and its run unfolds into a table", async ({ site, page }) => {
  const { passed, open } = gate();
  const table = { columns: ["name", "price"], rows: [["Cable", 9.5]], truncated: false };
  await site.worker({
    model: scriptedModel(() => ({ tool: "cheap", input: { n: 10 }, confidence: 0.93 })),
    tools: [
      spyTool("cheap", {
        examples: [{ query: "What costs under 10?", input: { n: 10 } }],
        execute: () => passed.then(() => table),
      }),
    ],
  });
  await page.goto(await site.api());
  await page.getByRole("button", { name: "What costs under 10?" }).click();
  await page.keyboard.press("Enter");

  await textOf(timeline(page)).toMatch(/Routed to cheap\s+93% confidence.*The tool is working/s);
  open();
  await textOf(timeline(page)).toContain("Succeeded");
  expect(await page.getByRole("cell").allInnerTexts()).toEqual(["Cable", "9.5"]);
});

test("a run that has no worker says so, and can be cancelled", async ({ site, page }) => {
  await page.goto(await site.api());
  await textOf(page.getByRole("main")).toContain("errand worker");
  await ask(page, "anyone there?");
  await textOf(page.getByRole("main")).toContain("No worker is alive for this run");

  await button(page, "Cancel run").click();
  await button(page.getByRole("dialog"), "Cancel run").click();
  await textOf(timeline(page)).toContain("Cancelled");
});

test("a correction outlasts polling, is refused in place, and then runs", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 422/);
  await site.worker({ tools: [refund] });
  const { id } = await site.client.enqueue(refundOf(12));
  await site.client.wait(id);
  await page.goto(`${await site.api()}/#/review`);

  await page.getByLabel("order", { exact: true }).fill("0");
  await page.getByLabel("Comment").fill("Wrong order");
  const newer = await site.client.enqueue(refundOf(99));
  await textOf(page.getByRole("list", { name: "Waiting for review" })).toContain("order: 99");
  await button(page, "Approve").click();
  await textOf(page.getByRole("alert")).toContain("order must be >= 1");

  await page.getByLabel("order", { exact: true }).fill("21");
  await page.getByLabel("reason", { exact: true }).selectOption({ label: "damaged" });
  await button(page, "Approve").click();
  await expect
    .poll(() => site.client.get(id))
    .toMatchObject({ output: { order: 21, reason: "damaged" }, review: { comment: "Wrong order" } });

  await textOf(page.getByRole("region", { name: "Review" })).toContain("order: 99");
  // As the second click of a double click on the last review's button would arrive.
  await button(page, "Approve").dispatchEvent("click", { detail: 2 });
  await button(page, "Reject").click();
  await textOf(page.getByRole("main")).toContain("Nothing to review");
  expect(await site.client.get(newer.id)).toMatchObject({ error: { code: "rejected" } });
});

test("an unknown outcome comes with a warning, and an untouched input is no correction", async ({
  site,
  page,
}) => {
  const pay = spyTool("pay", { effect: "write" });
  pay.execute.mockRejectedValueOnce(new ToolError("timeout", "The bank did not answer."));
  await site.worker({ tools: [pay] });
  const { id } = await site.client.enqueue(callTo("pay", 5));
  await page.goto(`${await site.api()}/#/runs/${id}`);
  await textOf(page.getByRole("region", { name: "Review" })).toContain("may already have taken effect");

  await button(page, "Edit as JSON").click();
  await page.getByLabel("Input as JSON").fill("{n: 5");
  await button(page, "Approve and run again").click();
  await textOf(page.getByRole("alert")).toContain("not valid JSON");

  await page.getByLabel("Input as JSON").fill('{"n":5}');
  await button(page, "Approve and run again").click();
  await textOf(timeline(page)).toContain("Succeeded");
  expect((await site.client.get(id)).review).not.toHaveProperty("input");
});

test("a dead letter is replayed, and a purge takes only what the filter matches", async ({ site, page }) => {
  const denied = new ToolError("permission", "The token has expired.");
  const [mended, broken] = [spyTool("mended"), spyTool("broken", { execute: throwing(denied) })];
  mended.execute.mockRejectedValueOnce(denied);
  await site.worker({ tools: [mended, broken] });
  const runs = await site.client.enqueueMany([callTo("mended"), callTo("broken", 1), callTo("broken", 2)]);
  await Promise.all(runs.map(({ id }) => site.client.wait(id)));
  await page.goto(`${await site.api()}/#/dead-letters`);

  await page.getByLabel("Tool", { exact: true }).fill("broken");
  await page.keyboard.press("Enter");
  await textOf(page.getByRole("list", { name: "Dead letters" })).toMatch(/^(?!.*mended).*broken/s);
  await button(page, "Purge all").click();
  await textOf(page.getByRole("dialog")).toContain('with the tool "broken"');
  expect((await site.client.counts()).failed).toBe(3);
  await button(page.getByRole("dialog"), "Purge all").click();
  await textOf(page.getByRole("main")).toContain("Purged 2 dead letters");

  await page.getByRole("link", { name: "Clear" }).click();
  await button(page, "Replay").click();
  await page.getByRole("status").getByRole("link", { name: "mended" }).click();
  await textOf(timeline(page)).toMatch(/The token has expired.*Replayed.*Succeeded/s);
});

test("runs are paged and filtered, and the overview singles out tools in trouble", async ({ site, page }) => {
  const flaky = spyTool("flaky", { execute: throwing(new ToolError("internal", "Out of ink.")) });
  const down = spyTool("down", {
    breaker: { failures: 1, cooldownMs: 600_000 },
    execute: throwing(new ToolError("unavailable", "No answer.")),
  });
  await site.worker({ tools: [spyTool("calm"), flaky, down] });
  const calm = Array.from({ length: 26 }, (_, n) => callTo("calm", n));
  const runs = await site.client.enqueueMany([...calm, callTo("flaky")]);
  await Promise.all(runs.map(({ id }) => site.client.wait(id)));
  await page.goto(`${await site.api()}/#/runs`);

  const rows = page.locator("tbody tr");
  await expect.poll(() => rows.count()).toBe(25);
  await page.getByRole("link", { name: "Older" }).click();
  await expect.poll(() => rows.count()).toBe(2);
  await page.getByLabel("Status").selectOption("failed");
  await textOf(rows).toMatch(/^flaky\(n: 0\)\s+Failed(?!.*calm)/s);

  await site.client.wait((await site.client.enqueue({ ...callTo("down"), attempts: 1 })).id);
  await pages(page).filter({ hasText: "Overview" }).click();
  await textOf(page.getByRole("alert")).toContain("The breaker of down is open");
  await textOf(rows).toMatch(/^down\s+Breaker open.*flaky\s+Failing\s+1\s+0%.*calm\s+Healthy\s+26\s+100%/s);
  expect(await page.getByRole("figure").count()).toBe(3);
  await pages(page).filter({ hasText: "Workers" }).click();
  await textOf(page.getByRole("article")).toMatch(/scripted.*calm/s);
});

test("markup in a request, an input and a result shows as text", async ({ site, page }) => {
  const markup = (where: string) => `<img src="x" onerror="alert(1)"><b>${where}</b>`;
  const echo = tool({
    name: "echo",
    description: "Echo",
    inputSchema: z.object({ text: z.string() }),
    effect: "read",
    execute: () => ({ columns: [markup("column")], rows: [[markup("cell")]], truncated: false }),
  });
  const model = scriptedModel(() => ({ tool: "echo", input: { text: markup("input") } }));
  await site.worker({ model, tools: [echo] });
  await page.goto(await site.api());
  await ask(page, markup("request"));

  const main = page.getByRole("main");
  for (const where of ["request", "input", "column", "cell"]) await textOf(main).toContain(markup(where));
  expect(await main.locator("img, b").count()).toBe(0);
  await pages(page).filter({ hasText: "Runs" }).click();
  await textOf(page.locator(".listing")).toContain(markup("request"));
  expect(await main.locator("img, b").count()).toBe(0);
});

test("a key signs in, shows what its role allows, and is forgotten on signing out", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 401/);
  const { secret } = await site.client.createKey({ name: "support-desk", role: "review" });
  await site.worker({ tools: [refund] });
  const { id } = await site.client.enqueue(refundOf(12));
  await site.client.wait(id);
  await page.goto(await site.api());

  await page.getByLabel("API key").fill("not-a-key");
  await button(page, "Sign in").click();
  await textOf(page.getByRole("alert")).toContain("does not know this key");
  await page.getByLabel("API key").fill(secret);
  await button(page, "Sign in").click();
  await textOf(pages(page)).toBe("Review\nRuns\nDead letters");

  await button(page, "Approve").click();
  await page.getByRole("status").getByRole("link").click();
  await page.reload();
  await textOf(timeline(page)).toMatch(/Approved\s+by support-desk.*Succeeded/s);

  await button(page, "Sign out").click();
  await page.getByLabel("API key").waitFor();
  expect(await page.evaluate("sessionStorage.length + localStorage.length")).toBe(0);
});

test("under a path prefix it works, says when the API is away, and recovers", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 502/);
  const api = await site.api();
  let isAway = false;
  const proxy = createServer((incoming, outgoing) => {
    const path = incoming.url?.match(/^\/queue(\/.*)/)?.[1];
    if (!path || isAway) return void outgoing.writeHead(path ? 502 : 404).end();
    incoming.pipe(
      request(api + path, { method: incoming.method }, (answer) =>
        answer.pipe(outgoing.writeHead(answer.statusCode ?? 500, answer.headers)),
      ).on("error", () => outgoing.destroy()),
    );
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  site.shutdown.add(() => proxy.close().closeAllConnections());
  await page.goto(`http://127.0.0.1:${(proxy.address() as AddressInfo).port}/queue/#/runs`);
  await textOf(page.getByRole("main")).toContain("No runs yet");

  isAway = true;
  await pages(page).filter({ hasText: "Workers" }).click();
  await textOf(page.getByRole("alert")).toContain("The API is away");
  isAway = false;
  await pages(page).filter({ hasText: "Review" }).click();
  await textOf(page.getByRole("main")).toContain("Nothing to review");
  await textOf(page.getByRole("alert")).toBe("");
});

test("while Redis is away a banner says so, and the last list stays", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 503/);
  const redis = await site.ownRedis();
  await site.client.enqueue({ query: "still here?" });
  await page.goto(`${await site.api()}/#/runs`);
  await textOf(page.locator(".listing")).toContain("still here?");

  await redis.kill();
  await textOf(page.getByRole("alert")).toContain("Redis is away");
  await textOf(page.locator(".listing")).toContain("still here?");
});

test("the theme follows the system until it is toggled, and pages fit a phone", async ({ site, page }) => {
  const background = () => page.evaluate("getComputedStyle(document.body).backgroundColor");
  await site.worker({ tools: [refund] });
  const { id } = await site.client.enqueue(refundOf(12));
  await site.client.wait(id);
  await page.setViewportSize({ width: 360, height: 740 });
  const api = await site.api();

  const headings = {
    ask: "Ask",
    overview: "Overview",
    review: "Review",
    runs: "Runs",
    [`runs/${id}`]: "refund",
    workers: "Workers",
  };
  for (const [path, heading] of Object.entries(headings)) {
    await page.goto(`${api}/#/${path}`);
    await textOf(page.locator("h1")).toContain(heading);
    await page.locator("main .card:visible").first().waitFor();
    expect([path, await page.evaluate("document.documentElement.scrollWidth")]).toEqual([path, 360]);
  }

  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  expect(await background()).not.toBe(light);
  await button(page, "Toggle light and dark").click();
  await page.reload();
  expect(await background()).toBe(light);
});
