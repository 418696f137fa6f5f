import { request } from "node:http";
import type { Page } from "playwright-core";
import { expect } from "vitest";
import { z } from "zod";
import { ErrandError } from "../../../src/index.js";
import { scriptedModel } from "../../../src/testing.js";
import { agent, ToolError, tool } from "../../../src/worker/index.js";
import { listen } from "../../support/loopback.js";
import { callTo, gate, spyTool, throwing } from "../../support/spy-tool.js";
import { dictation } from "./dictation.js";
import { ask, button, shareBrowser, test, textOf, timeline } from "./fixture.js";

shareBrowser();

const pages = (page: Page) => page.getByRole("navigation", { name: "Pages" }).getByRole("link");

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
  await button(page.getByRole("dialog"), "Purge 2 dead letters").click();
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

  await site.finish({ ...callTo("down"), attempts: 1 });
  await pages(page).filter({ hasText: "Overview" }).click();
  await textOf(page.getByRole("alert")).toContain("The breaker of down is open");
  await textOf(rows).toMatch(
    /^down\s+Breaker open.*flaky\s+Failing\s+Dead letters\s+1\s+0%.*calm\s+Healthy\s+26\s+100%/s,
  );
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
  const proxy = await listen((incoming, outgoing) => {
    const path = incoming.url?.match(/^\/queue(\/.*)/)?.[1];
    if (!path || isAway) return void outgoing.writeHead(path ? 502 : 404).end();
    incoming.pipe(
      request(api + path, { method: incoming.method }, (answer) =>
        answer.pipe(outgoing.writeHead(answer.statusCode ?? 500, answer.headers)),
      ).on("error", () => outgoing.destroy()),
    );
  });
  await page.goto(`${proxy.url}/queue/#/runs`);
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

test("an answer and an output show as they are written, and the run is not read again for each piece", async ({
  site,
  page,
}) => {
  const { model, write, end } = dictation();
  const agents = [
    agent({ name: "writer" }),
    agent({ name: "clerk", output: z.object({ name: z.string() }) }),
  ];
  await site.worker({ tools: [], agents, model });
  const api = await site.api();
  const { id } = await site.client.enqueue({ query: "greet", agent: "writer" });
  await page.goto(`${api}/#/runs/${id}`);
  const draft = timeline(page).locator("[aria-busy]");
  await write("Wrong");
  await textOf(draft).toBe("Wrong");
  await end(new ErrandError("unavailable", "The stream broke off.", { retryable: true }));
  await textOf(timeline(page)).toContain("Attempt 2");
  expect(await draft.count()).toBe(0);

  let reads = 0;
  page.on("request", (sent) => sent.url().endsWith(id) && reads++);
  const pieces = ["<b>", "Dear", " Ada", "</b>", "\nhow", " are", " you", "?"];
  for (const [index, piece] of pieces.entries()) {
    await write(piece);
    await textOf(draft).toBe(pieces.slice(0, index + 1).join(""));
  }
  expect(reads).toBeLessThan(pieces.length / 2);
  await end();
  await textOf(timeline(page)).toMatch(/Succeeded[^<]*<b>Dear Ada<\/b>\nhow are you\?$/);

  await page.goto(`${api}/#/runs/${(await site.client.enqueue({ query: "who?", agent: "clerk" })).id}`);
  await write('{"tool":"output","input":{"name":"Gr');
  await textOf(draft).toMatch(/^name\s+Gr$/);
  await write('ace"}}');
  await textOf(draft).toMatch(/^name\s+Grace$/);
});

test("an agent is asked with its options, and its steps, child run and sources can be followed", async ({
  site,
  page,
}) => {
  const sources = ["https://example.com/terms", "javascript:alert(1)", "<b>handbook</b>.pdf"];
  const search = spyTool("search", {
    execute(input, { annotate }) {
      annotate({ sources });
      return input;
    },
  });
  const lost = spyTool("lost", { execute: throwing(new ToolError("not_found", "There is no 7.")) });
  const agents = [
    agent({
      name: "lead",
      instructions: "lead",
      variables: z.object({ limit: z.int(), zip: z.string() }),
      tools: ["lost", "finder"],
    }),
    agent({ name: "finder", description: "Finds", tools: ["search"] }),
  ];
  const model = scriptedModel(({ instructions, steps }) => {
    const ofLead = [
      { tool: "lost", input: { n: 7 }, reasoning: "<b>First</b> the order." },
      { tool: "finder", input: { query: "the terms" } },
    ];
    const calls = instructions === "lead" ? ofLead : [{ tool: "search", input: { n: 1 } }];
    return calls[steps.length] ?? { answer: "Thirty days." };
  });
  await site.worker({ tools: [{ ...search, needsApproval: true }, lost], agents, model });
  await page.goto(await site.api());
  const main = page.getByRole("main");

  await button(page, "Options").click();
  await main.locator("select#agent").selectOption("lead");
  await page.getByLabel("Session").fill("ada");
  await page.getByLabel("Max steps").fill("4");
  await page.getByLabel("Variables").fill('limit=5\nzip="10115"');
  await ask(page, "Can I return it?");
  await textOf(main).toContain("It waits for the run of finder, which needs review.");
  await button(page, "Show steps").click();
  await page.getByRole("link", { name: "See the child run" }).click();
  await button(page, "Approve").click();
  await textOf(timeline(page)).toContain("Succeeded");
  await page.getByRole("link", { name: "Parent run", exact: true }).click();

  await textOf(timeline(page)).toMatch(
    /step 1\s+Routed to lost.*<b>First<\/b> the order.*There is no 7.*step 2\s+Delegated.*Concluded after 2 steps.*A call to lost failed.*Thirty days/s,
  );
  const listed = page.getByRole("list", { name: "Sources" });
  expect(await listed.getByRole("listitem").allInnerTexts()).toEqual(sources);
  expect(await listed.locator("a").allInnerTexts()).toEqual([sources[0]]);
  expect(await main.locator("b").count()).toBe(0);
  await textOf(page.getByLabel("Details")).toMatch(/Agent\s+lead\s+Session\s+ada\s+Max steps\s+4/);
  await pages(page).filter({ hasText: "Workers" }).click();
  await textOf(page.getByRole("article")).toMatch(/Agents\s+lead, finder/);
});

test("an invalid output is reviewed beside its earlier tries, and corrected", async ({ site, page }) => {
  const clerk = agent({ name: "clerk", output: z.object({ order: z.int() }), rules: ["The order is real"] });
  const model = scriptedModel(({ judged, rejections }) =>
    judged ? { holds: false, reason: "It is made up." } : { output: { order: rejections.length || "x" } },
  );
  await site.worker({ tools: [], agents: [clerk], model, escalateTo: model, maxRepairs: 1 });
  const attachments = [{ name: "mail.txt", text: "order 12" }];
  const { id } = await site.finish({ query: "read it", agent: "clerk", attachments });
  await page.goto(`${await site.api()}/#/review`);

  await textOf(page.getByRole("region", { name: "Review" })).toContain("The model wrote no valid output");
  await textOf(page.getByRole("list", { name: "Earlier tries" })).toMatch(
    /order\s+x.*must be integer.*order\s+1.*It is made up/s,
  );
  await page.getByLabel("order", { exact: true }).fill("12");
  await button(page, "Accept the output").click();
  await page.getByRole("status").getByRole("link").click();
  await textOf(timeline(page)).toMatch(
    /Wrote the output.*Breaks a rule\s+The order is real.*Escalated to the fallback model.*with a correction.*Succeeded/s,
  );
  await textOf(page.getByRole("list", { name: "Attachments" })).toMatch(/mail\.txt\s+8 B/);
  expect((await site.client.get(id)).output).toEqual({ order: 12 });
});

test("a key that may not list workers types an agent's name, and is told which pool lacks a worker", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 401/);
  const { secret } = await site.client.createKey({ name: "shop", role: "submit" });
  await site.worker({
    tools: [spyTool("pay", { effect: "write" })],
    agents: [agent({ name: "cashier", tools: ["pay"], escalateTo: "big" })],
    model: scriptedModel(() => ({ tool: "pay", input: { n: 1 }, confidence: 0.1 })),
  });
  await page.goto(await site.api());
  await page.getByLabel("API key").fill(secret);
  await button(page, "Sign in").click();

  await button(page, "Options").click();
  await page.getByLabel("Agent").fill("cashier");
  await page.getByLabel("Variables").fill("Ada");
  await ask(page, "pay it");
  await textOf(page.getByRole("alert")).toContain('"Ada" is no variable');
  await page.getByLabel("Variables").fill("");
  await ask(page, "pay it");
  await textOf(page.getByRole("main")).toMatch(
    /Escalated to the pool big.*Moved to.*errand worker --pool big/s,
  );
});
