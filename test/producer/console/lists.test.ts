// Finding runs and dead letters, and what a finished run's page and the overview say of them.
import { join } from "node:path";
import type { Page } from "playwright-core";
import { expect } from "vitest";
import { planOf, select, shop, untilRecorded } from "../../history/fixture.js";
import { button, shareBrowser, signIn, test, textOf, timeline } from "./fixture.js";

shareBrowser();

const link = (page: Page, name: string) => page.getByRole("link", { name, exact: true });
const field = (page: Page, name: string) => page.getByLabel(name, { exact: true });
const main = (page: Page) => textOf(page.getByRole("main"));
const titles = (page: Page) => expect.poll(() => page.locator("main .row-link").allInnerTexts());
const suggestions = (page: Page, name: string) =>
  expect.poll(() =>
    field(page, name).evaluate((input: HTMLInputElement) =>
      Array.from(input.list?.options ?? [], (one) => one.value),
    ),
  );

async function enter(page: Page, name: string, text: string) {
  await field(page, name).fill(text);
  await page.keyboard.press("Enter");
}

test("pages lead both ways after a reload, and the way back from a run finds the list where it was", async ({
  site,
  page,
}) => {
  await site.worker({ history: join(site.directory, "history.db") });
  await site.client.enqueueMany(
    Array.from({ length: 51 }, (_, n) => ({ query: `Question ${n}`, pool: "idle" })),
  );
  await page.goto(`${await site.api()}/#/runs`);
  for (const first of ["Question 25", "Question 0"]) {
    await link(page, "Older").click();
    await titles(page).toContain(first);
  }
  expect(page.url()).toMatch(/cursor=\d{19}/);
  await page.reload();
  await link(page, "Newer").click();
  await titles(page).toEqual(Array.from({ length: 25 }, (_, n) => `Question ${25 - n}`));

  await link(page, "Question 2").scrollIntoViewIfNeeded();
  const scrolled = await page.evaluate("scrollY");
  expect(scrolled).toBeGreaterThan(200);
  const crumb = page.getByRole("navigation", { name: "Breadcrumb" }).getByRole("link");
  for (const goBack of [() => page.goBack(), () => crumb.click()]) {
    await link(page, "Question 2").click();
    await textOf(timeline(page)).toContain("Queued");
    await goBack();
    await titles(page).toContain("Question 2");
    await expect.poll(() => page.evaluate("scrollY")).toBe(scrolled);
  }
  await link(page, "Newer").click();
  await titles(page).toContain("Question 50");
  expect(await page.evaluate("scrollY")).toBe(0);
});

test("runs are found by words and by each filter, and a search is not repeated unasked", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 400/);
  const { client } = site;
  await site.worker(shop().config);
  const looked = await client.run(
    { query: "look Müller", tenant: "acme", session: "chat" },
    { submittedBy: "ada" },
  );
  await client.mark(looked.id, { verdict: "wrong" });
  const { id } = await site.finish(planOf(["refund", {}], ["pay", {}]));
  await client.decide(id, { decision: "approve" }, { decidedBy: "bo" });
  await client.wait(id);
  await page.clock.install();
  await page.goto(`${await site.api()}/#/runs`);
  await textOf(page.locator("tbody tr")).toMatch(/^All of it.*default.*look Müller\s+Marked wrong.*acme/s);

  await button(page, "More filters").click();
  await suggestions(page, "Tool").toEqual(["look", "pay", "planner", "refund"]);
  await suggestions(page, "Tenant").toEqual(["acme", "default"]);
  for (const [name, text, found] of [
    ["Tool", "refund", ["All of it"]],
    ["Submitter", "ada", ["look Müller"]],
    ["Reviewer", "bo", ["All of it"]],
    ["Session", "chat", ["look Müller"]],
    ["Until", "1h", []],
    ["Since", "2999-01-01", []],
  ] as const) {
    await enter(page, name, text);
    await page.locator(".list-foot").waitFor({ state: "attached" });
    await titles(page).toEqual(found);
    await link(page, "Clear").click();
    await titles(page).toHaveLength(2);
  }
  await enter(page, "Since", "lately");
  await textOf(page.getByRole("alert")).toContain("give a day such as");
  await link(page, "Clear").click();
  await field(page, "Mark").selectOption("wrong");
  await titles(page).toEqual(["look Müller"]);
  await link(page, "Clear").click();
  await titles(page).toHaveLength(2);

  // As a search answers that has run out of time.
  const paused = { json: { items: [], next: "99" } };
  await page.route(/q=MULLER/, (route) => route.fulfill(paused), { times: 1 });
  await enter(page, "Search", "MULLER");
  await link(page, "Keep searching.").click();
  await titles(page).toEqual(["look Müller"]);
  const asked: string[] = [];
  page.on("request", (sent) => asked.push(sent.url()));
  await site.finish({ query: "look Muller again" });
  await page.clock.runFor(60_000);
  await expect.poll(() => asked.join()).toContain("v1/stats");
  expect(asked.join()).not.toContain("MULLER");
  await button(page, "Refresh").click();
  await titles(page).toHaveLength(2);
});

test("a failing tool leads to its dead letters, plans too, and all of those typed are counted and replayed", async ({
  site,
  page,
}) => {
  const { client } = site;
  await site.worker(shop().config);
  const failing = (tool: string, text: string) =>
    site.finish({ call: { tool, input: { text, fails: true } } });
  await site.finish(planOf(["pay", {}], ["look", { fails: true }]));
  const runs = [await failing("look", "late"), await failing("pay", "late"), await failing("pay", "lost")];
  await page.goto(`${await site.api()}/#/overview`);
  await link(page, "Dead letters of look").click();
  await titles(page).toEqual(["look(text: late, fails: true)", "All of it"]);
  await link(page, "Clear").click();
  await titles(page).toHaveLength(4);

  const dialog = page.getByRole("dialog");
  await field(page, "Search").fill("nothing");
  await button(page, "Purge all").click();
  await textOf(dialog).toContain('There are 0 dead letters with the words "nothing".');
  expect(await button(dialog, "Purge all").isDisabled()).toBe(true);
  await button(dialog, "Go back").click();

  await field(page, "Search").fill("late");
  // With no blur, and so before the field is applied.
  await button(page, "Replay all").dispatchEvent("click");
  await button(dialog, "Replay 2 dead letters").click();
  await main(page).toContain("Replayed 2 dead letters");
  const attempts = runs.map(async ({ id }) => (await client.wait(id)).attempts);
  expect(await Promise.all(attempts)).toEqual([2, 2, 1]);
});

test("a run says where it came from and who reviewed it, and a review key marks it", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 4(01|22)/);
  const { client } = site;
  await site.worker(shop().config);
  const plan = await site.finish(planOf(["refund", {}], ["refund", {}]));
  for (const decidedBy of ["bo", "cy"]) {
    await client.decide(plan.id, { decision: "approve" }, { decidedBy });
    await client.wait(plan.id);
  }
  const request = { query: "look twelve", metadata: { ticket: "<b>4711</b>" } };
  const { id, model, fingerprint } = await client.run(request, { submittedBy: "ada", batch: "march" });
  const api = await site.api();
  await signIn(site, page, `${api}/#/runs/${plan.id}`, { name: "dee", role: "review" });
  await textOf(page.getByRole("list", { name: "Decisions" })).toMatch(
    /Approved by bo\s+s0.*Approved by cy\s+s1/s,
  );
  await button(page, "Right").click();
  await button(page, "Mark as right").click();
  await textOf(timeline(page)).toMatch(/Succeeded.*Marked right\s+by dee/s);

  await page.goto(`${api}/#/runs/${id}`);
  await textOf(page.getByLabel("Details")).toMatch(
    new RegExp(
      `by\\s+ada\\s+Batch\\s+march\\s+Model\\s+${model}\\s+Fingerprint\\s+${fingerprint}.*ticket\\s+<b>4711`,
      "s",
    ),
  );
  await button(page, "Wrong").click();
  await page.getByLabel("The right tool").selectOption("pay");
  await field(page, "text").fill("twelve");
  await field(page, "rows").fill("many");
  await page.getByLabel("Comment").fill("It was due");
  await button(page, "Mark as wrong").click();
  await textOf(page.getByRole("alert")).toContain("rows must be integer");
  await field(page, "rows").fill("");
  await button(page, "Mark as wrong").click();
  await textOf(timeline(page)).toMatch(/Marked wrong\s+by dee.*pay\s+text\s+twelve\s+It was due/s);
  expect((await client.get(id)).mark?.call).toEqual({ tool: "pay", input: { text: "twelve" } });

  await button(page, "Sign out").click();
  await signIn(site, page, `${api}/#/overview`, { name: "root", role: "admin" });
  await textOf(page.getByRole("region", { name: "Measured accuracy" })).toMatch(
    /look\s+few marks\s+0\s+1\s+0%\s+planner\D+1\s+0\s+100%/,
  );
  await button(page, "Sign out").click();
  await signIn(site, page, `${api}/#/runs/${id}`, { name: "shop", role: "submit" });
  await textOf(timeline(page)).toContain("Marked wrong");
  expect(await button(page, "Right").count()).toBe(0);
});

test("a run that only the history has is not replayed, and a history that is away or behind is told of", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of (409|503)/);
  const history = join(site.directory, "history.db");
  await site.worker({ ...shop().config, history, maxHistoryBacklog: 2 });
  const { id } = await site.finish({ call: { tool: "look", input: { fails: true } } });
  await untilRecorded(site.client);
  await site.client.purge(id);
  await page.goto(`${await site.api()}/#/runs/${id}`);
  await button(page, "Replay").click();
  await main(page).toMatch(/^(?!.*Purge\n).*Only the history has this run/s);

  await untilRecorded(site.client);
  await select(history, "ALTER TABLE errand_runs RENAME TO moved");
  await site.finish({ query: "look again" });
  await page.getByRole("navigation", { name: "Pages" }).getByRole("link", { name: "Runs" }).click();
  await main(page).toMatch(/This list may be incomplete.*Runs that Redis no longer has.*look again/s);
  await link(page, "Overview").click();
  await main(page).toMatch(/The history is behind\s+It lacks 1 finished run.*At 2, new runs are refused/s);
});
