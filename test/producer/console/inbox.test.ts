// The Review page as a place to work: keeping one's place and edits, and meeting other reviewers.
import type { Page, Route } from "playwright-core";
import { expect } from "vitest";
import { ToolError } from "../../../src/worker/index.js";
import { planOf, shop } from "../../history/fixture.js";
import {
  doubtingExtractor,
  guessingClassifier,
  makeJob,
  toExtract,
  toLabel,
} from "../../support/held-tools.js";
import { callTo, spyTool, throwing } from "../../support/spy-tool.js";
import { button, shareBrowser, signIn, test, textOf, timeline } from "./fixture.js";

shareBrowser();

const review = (page: Page) => page.getByRole("region", { name: "Review" });
const shown = (page: Page) => textOf(review(page).getByRole("heading", { level: 2 }));
const field = (page: Page, name: string) => page.getByLabel(name, { exact: true });
const goTo = (page: Page, name: string) =>
  page.getByRole("navigation", { name: "Pages" }).getByRole("link", { name }).click();

test("keys move through the pages, edits and the place outlast a reload, and an emptied page gives way", async ({
  site,
  page,
}) => {
  await site.worker({ tools: [spyTool("pay", { needsApproval: true })] });
  const runs = await site.client.enqueueMany(
    Array.from({ length: 27 }, (_, n) => ({ ...callTo("pay", n), tenant: "acme" })),
  );
  await Promise.all(runs.map(({ id }) => site.client.wait(id)));
  await page.goto(`${await site.api()}/#/review`);
  const list = page.getByRole("list", { name: "Waiting for review" });
  await textOf(review(page)).toMatch(/^Tenant acme\s+pay\(n: 26\)/);
  await textOf(list).toContain("acme · pay");
  const press = async (key: string, n: number) => {
    await page.keyboard.press(key);
    await shown(page).toBe(`pay(n: ${n})`);
  };

  await press("s", 25);
  await button(page, "Reject").focus();
  await press("Enter", 24);
  await expect.poll(() => page.evaluate("document.activeElement.ariaLabel")).toBe("Review");
  await press("b", 26);
  await list.getByRole("button", { name: "pay(n: 1)" }).click();
  await shown(page).toBe("pay(n: 1)");
  await field(page, "n").fill("100");
  await press("Alt+ArrowDown", 0);
  await field(page, "n").fill("7");
  await page.getByLabel("Comment").fill("Half a th");
  await press("Alt+ArrowUp", 1);
  expect(await field(page, "n").inputValue()).toBe("100");
  await press("s", 0);

  await goTo(page, "Runs");
  await textOf(page.getByRole("heading", { level: 1 })).toBe("Runs");
  await page.reload();
  await goTo(page, "Review");
  await shown(page).toBe("pay(n: 0)");
  await textOf(list).toMatch(/^pay\(n: 0\).*Edited$/s);
  await button(page, "Approve").click();
  await shown(page).toBe("pay(n: 1)");
  expect((await site.client.get(runs[0]?.id ?? "")).review).toMatchObject({
    input: { n: 7 },
    comment: "Half a th",
  });
  expect(await field(page, "n").inputValue()).toBe("100");
  await button(page, "Discard edits").click();
  expect(await field(page, "n").inputValue()).toBe("1");

  await goTo(page, "Runs");
  await textOf(page.getByRole("heading", { level: 1 })).toBe("Runs");
  await site.client.decide(runs[1]?.id ?? "", { decision: "reject" });
  // As in a busy browser, the run and then the list arrive before the next frame.
  const hold = (url: RegExp) => new Promise<Route>((held) => page.route(url, held));
  const reads = [hold(new RegExp(`${runs[1]?.id}$`)), hold(/inJob=false/)];
  await page.clock.install();
  await goTo(page, "Review");
  const [ofRun, ofList] = await Promise.all(reads);
  await page.clock.pauseAt(Date.now() + 5000);
  await ofRun?.continue();
  await (await ofRun?.request().response())?.finished();
  await ofList?.continue();
  await textOf(list).toContain("pay(n: 2)");
  await page.unrouteAll();
  await page.clock.resume();
  await shown(page).toBe("pay(n: 2)");
});

test("a reviewer who lost a race sees what won, and the run's next review does not slip in", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 409/);
  const { config, done } = shop();
  await site.worker(config);
  const { id } = await site.finish(planOf(["refund", { text: "first" }], ["refund", { text: "second" }]));
  await page.goto(`${await site.api()}/#/review`);
  await field(page, "text").fill("mine");
  await page.route(
    "**/review",
    async (route) => {
      const theirs = { decision: "approve", input: { text: "theirs" }, comment: "Checked" } as const;
      await site.client.decide(id, theirs, { decidedBy: "bo" });
      await route.continue();
    },
    { times: 1 },
  );
  await button(page, "Approve").click();
  await textOf(review(page)).toMatch(
    /came too late.*approved by bo.*"theirs".*Checked.*waits for another review/s,
  );
  expect([await field(page, "text").inputValue(), await button(page, "Approve").isDisabled()]).toEqual([
    "mine",
    true,
  ]);

  await button(page, "Open it").click();
  await expect.poll(() => field(page, "text").inputValue()).toBe("second");
  await site.client.decide(id, { decision: "reject" }, { decidedBy: "cy" });
  await textOf(review(page)).toMatch(/This review is closed\s+It was rejected by cy/);
  await button(page, "Next").click();
  await textOf(page.getByRole("main")).toContain("Nothing to review");
  expect(done).toEqual(["refund theirs"]);
});

test("a review key sees how a call of unknown outcome began, also where a restore left no start", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 401/);
  const pay = spyTool("pay", { effect: "write", execute: throwing(new ToolError("timeout", "No answer.")) });
  const worker = await site.worker({ tools: [pay] });
  const { steps } = await site.finish(callTo("pay", 1));
  const api = await site.api();
  await signIn(site, page, `${api}/#/review`, { name: "ada", role: "review" });
  const start = page.getByRole("region", { name: "How the call began" });
  const key = pay.execute.mock.calls[0]?.[1].idempotencyKey;
  await textOf(start).toMatch(
    new RegExp(`Began\\s.*\\d:\\d\\d.*key\\s+${key}\\s+Worker\\s+${steps[0]?.worker}\\s+Alive`, "s"),
  );
  await worker.close();
  await page.reload();
  await textOf(start).toMatch(/Gone$/);

  const { id } = await site.client.enqueue(callTo("pay", 2));
  await site.client.afterRestore();
  await site.worker({ tools: [pay] });
  await page.goto(`${api}/#/runs/${id}`);
  await textOf(timeline(page)).toMatch(/Restored from a backup.*Held for review/s);
  await textOf(start).toMatch(/Began\s+Not known.*Worker\s+Not known/s);
});

test("a submitter is told beforehand that they can only reject, and edits end with signing out", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 401/);
  const tools = [spyTool("pay", { needsApproval: true }), guessingClassifier(), doubtingExtractor()];
  await site.worker({ tools, selfApproval: false });
  await makeJob(site, "out.csv", [toExtract("first.pdf")]);
  for (const [request, submittedBy] of [
    [callTo("pay", 1), "bo"],
    [toLabel("Mine"), "ada"],
    [callTo("pay", 2), "Ada"],
  ] as const)
    await site.client.wait((await site.client.enqueue(request, { submittedBy })).id);
  const api = await site.api();
  await page.goto(`${api}/#/review`);
  await textOf(review(page)).toContain("Approving this takes a name");

  await signIn(site, page, `${api}/#/review`, { name: "ada", role: "review" });
  await textOf(review(page)).toContain("You submitted this run, so you can only reject it.");
  expect(await button(page, "Approve").isDisabled()).toBe(true);
  await button(page, "Reject").click();
  await textOf(review(page)).toMatch(/Mine.*You submitted this run/s);
  expect(await page.getByRole("button", { name: "billing" }).isDisabled()).toBe(true);
  await button(page, "Next").click();
  await shown(page).toBe("pay(n: 1)");
  expect(await button(page, "Approve").isEnabled()).toBe(true);

  await page.getByRole("link", { name: "out.csv" }).click();
  await field(page, "total").fill("47");
  await page.reload();
  expect(await field(page, "total").inputValue()).toBe("47");
  await button(page, "Sign out").click();
  await page.getByLabel("API key").waitFor();
  expect(await page.evaluate("sessionStorage.length")).toBe(0);
});
