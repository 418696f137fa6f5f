import { readFile } from "node:fs/promises";
import type { Page } from "playwright-core";
import { expect } from "vitest";
import type { Run } from "../../../src/index.js";
import {
  doubtingExtractor,
  guessingClassifier,
  makeJob,
  toExtract,
  toLabel,
} from "../../support/held-tools.js";
import type { Site } from "../../support/site.js";
import { button, shareBrowser, test, textOf, timeline } from "./fixture.js";

shareBrowser();

async function setUp(site: Site) {
  await site.worker({ tools: [guessingClassifier([], ["card_lost", "Lost parcel"]), doubtingExtractor()] });
  return site.api();
}

async function press(page: Page, ...keys: string[]) {
  for (const key of keys) await page.keyboard.press(key);
}

/** As when the key is held down: all but the first are repeats. */
async function hold(page: Page, key: string) {
  for (let count = 0; count < 4; count++) await page.keyboard.down(key);
  await page.keyboard.up(key);
}

const rows = (count: number) => Array.from({ length: count }, (_, index) => toLabel(`Row ${index}`));
const rowText = (page: Page) => textOf(page.getByRole("region", { name: "Text" }));
const main = (page: Page) => textOf(page.getByRole("main"));
const field = (page: Page, name: string) => page.getByLabel(name, { exact: true });
const focus = (page: Page) => expect.poll(() => page.evaluate(() => document.activeElement?.ariaLabel));
const outcomes = (site: Site, runs: Run[]) =>
  expect.poll(async () => {
    const latest = await Promise.all(runs.map(({ id }) => site.client.get(id)));
    return latest.map(({ output, status }) => Object(output).label ?? Object(output).output ?? status);
  });

test("rows are labelled from the keyboard, a held key decides one, and the last can be undone and outlives the page", async ({
  site,
  page,
}) => {
  const url = await setUp(site);
  await site.finish(toLabel("In no job"));
  const runs = await makeJob(site, "out 1.csv", [toLabel("<img src=x> Row"), ...rows(30)]);
  await page.clock.install();
  await page.goto(`${url}/#/review`);
  await textOf(page.getByRole("table", { name: "Jobs" })).toMatch(/out 1\.csv.*31 rows/s);
  await textOf(page.getByRole("list", { name: "Waiting for review" })).toMatch(/^In no job(?!.*Row)/s);
  await page.getByRole("link", { name: "out 1.csv" }).click();
  await rowText(page).toBe("<img src=x> Row");
  await textOf(page.getByRole("list", { name: "Likeliest labels" })).toMatch(/other.*40%.*delivery.*30%/s);
  await page.clock.pauseAt(Date.now() + 60_000);

  await hold(page, "2");
  await hold(page, "Enter");
  await press(page, "3", "u");
  await rowText(page).toBe("Row 1");
  await press(page, "s", "x", "/");
  await page.keyboard.type("lost");
  await textOf(page.getByRole("option")).toBe("Lost parcel\ncard_lost");
  await press(page, "ArrowDown");
  await hold(page, "Enter");
  await rowText(page).toBe("Row 4");
  await main(page).toContain("27 rows left");
  const decided = ["delivery", "other", "needs_review", "cancelled"];
  await outcomes(site, runs.slice(0, 5)).toEqual([...decided, "needs_review"]);
  await page.clock.runFor(4000);
  await outcomes(site, runs.slice(0, 6)).toEqual([...decided, "card_lost", "needs_review"]);

  await press(page, "b");
  await rowText(page).toBe("Row 1");
  await press(page, "3");
  await page.reload();
  await outcomes(site, runs.slice(2, 3)).toEqual(["billing"]);
  await page.clock.resume();
  await main(page).toContain("out 1.csv");
});

test("a list approves those selected, says how many first, and reads on past a page and to rows that come later", async ({
  site,
  page,
}) => {
  const url = await setUp(site);
  await makeJob(site, "out.csv", rows(52));
  await page.clock.install();
  await page.goto(`${url}/#/review?job=out.csv`);
  await rowText(page).toBe("Row 0");
  await press(page, "l");
  const approve = async (count: string, ...keys: string[]) => {
    await press(page, ...keys);
    await hold(page, "Enter");
    await textOf(page.getByRole("dialog")).toContain(`Approve ${count}?`);
    await press(page, "Tab", "Enter");
  };
  await main(page).toContain("Select all 25");
  await approve("24 rows", "a", "ArrowDown", "Space");
  await main(page).toMatch(/28 rows left.*Row 1\n.*Row 48\n/s);
  await approve("25 rows", "a");
  await main(page).toContain("Select all 3");
  await approve("3 rows", "a");
  await main(page).toContain("Nothing left to review");
  await page.clock.runFor(4000);
  await expect.poll(() => site.client.counts()).toMatchObject({ succeeded: 52, needs_review: 0 });

  await makeJob(site, "out.csv", [toLabel("A late one")]);
  await page.clock.runFor(5000);
  await main(page).toMatch(/1 row left.*A late one/s);
});

test("decisions outlast an outage, a lost answer and a rate limit, and a lost race is told", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/ERR_FAILED|status of (409|429)/);
  const url = await setUp(site);
  const runs = await makeJob(site, "out.csv", rows(4));
  await page.clock.install();
  await page.goto(`${url}/#/review?job=out.csv`);
  await rowText(page).toBe("Row 0");
  await site.client.decide(runs[1]?.id ?? "", { decision: "approve" }, { decidedBy: "bo" });

  await page.route("**/review", (route) => route.fetch().then(() => route.abort()));
  await press(page, "2", "3", "2");
  await main(page).toMatch(/decisions not sent yet.*The API does not answer/s);
  await page.route("**/review", (route) =>
    route.fulfill({ status: 429, json: { code: "rate_limited", detail: "Over its limit." } }),
  );
  await page.getByRole("link", { name: "Review", exact: true }).click();
  await page.clock.runFor(4000);
  await main(page).toMatch(/3 decisions not sent yet.*Over its limit/s);
  await page.unrouteAll();
  await page.clock.runFor(2000);
  await outcomes(site, runs).toEqual(["delivery", "other", "delivery", "needs_review"]);
  await main(page).toMatch(
    /^(?!.*(Row 0|not sent)).*Someone else closed this row first\s+Row 1.*billing.*approved by bo/s,
  );
});

test("an extraction is corrected beside its evidence, and a refused correction comes back as it was typed", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 4(00|22)/);
  const url = await setUp(site);
  const runs = await makeJob(site, "out.csv", [
    toExtract("first.pdf"),
    toExtract("second.pdf"),
    toExtract("third.pdf"),
  ]);
  await page.goto(`${url}/#/review?job=out.csv`);
  await focus(page).toBe("date");
  await main(page).toMatch(/It may be 3 April or 4 March.*<b>Alder & Sons<\/b>\nIssued/s);
  const marked = page.locator("mark[aria-current=true]");
  await textOf(marked).toBe("03/04/2025");
  await page.keyboard.type("2025-13-03");
  await press(page, "Enter");
  await textOf(marked).toBe("Amount due 47.00");
  const [mark, pane] = [
    await marked.boundingBox(),
    await page.getByRole("region", { name: "Document" }).boundingBox(),
  ];
  expect(Number(mark?.y)).toBeLessThan(Number(pane?.y) + Number(pane?.height));
  await page.keyboard.type("47,0");
  await press(page, "Control+Enter");
  await main(page).toMatch(/"47,0" is not a number.*first\.pdf/s);
  await page.keyboard.type("47");
  await field(page, "company").fill("");
  await field(page, "paid").selectOption({ label: "false" });
  await button(page, "Remove items 1").click();
  await field(page, "items 1 price").focus();
  await textOf(marked).toBe("9.00");
  await button(page, "Add a row to items").click();
  await press(page, ..."Washer", "Tab", "Tab", ..."0.5");
  await press(page, "Control+Enter");

  await main(page).toContain("second.pdf");
  await press(page, "Control+z");
  expect(await field(page, "total").inputValue()).toBe("47");
  await press(page, "Escape");
  await hold(page, "Enter");
  await press(page, "Enter", "Enter");
  await hold(page, "Enter");
  await main(page).toMatch(/third\.pdf.*Refused, and still open.*date must match format/s);
  await press(page, "Alt+ArrowUp");
  await textOf(page.getByRole("alert")).toContain("date must match format");
  expect(await field(page, "date").inputValue()).toBe("2025-13-03");
  await page.keyboard.type("2025-04-03");
  await press(page, "Control+Enter", "Escape");
  await page.getByRole("link", { name: "Runs" }).click();
  const items = [
    { name: "Nut", quantity: 1, price: 9 },
    { name: "Washer", price: 0.5 },
  ];
  await outcomes(site, runs).toEqual([
    { company: null, date: "2025-04-03", paid: false, items, total: 47 },
    expect.objectContaining({ company: "Alder & Sons", total: 74 }),
    "needs_review",
  ]);
});

test("with a key, a raster image is shown, and anything else is only downloaded", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 401/);
  const url = await setUp(site);
  const { secret } = await site.client.createKey({ name: "Ada", role: "review" });
  await page.goto(`${url}/#/review?job=out.csv`);
  await page.getByLabel("API key").waitFor();
  const scan = await page.screenshot({ type: "jpeg", clip: { x: 0, y: 0, width: 64, height: 32 } });
  const drawing = Buffer.from('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>');
  await makeJob(site, "out.csv", [toExtract("scan.png", scan), toExtract("drawing.png", drawing)]);
  await page.getByLabel("API key").fill(secret);
  await press(page, "Enter");
  const picture = page.getByRole("img", { name: "Picture of" });
  await expect.poll(() => picture.getAttribute("width")).toBe("64");

  await press(page, "Escape");
  await hold(page, "s");
  await main(page).toContain("The picture is not shown");
  expect([await picture.count(), await field(page, "date").inputValue()]).toEqual([0, "2025-03-04"]);
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download").click()]);
  expect([download.suggestedFilename(), await readFile(await download.path())]).toEqual([
    "drawing.png",
    drawing,
  ]);
});

test("a held result in no job has the same view, whose keys act only while it has the focus", async ({
  site,
  page,
}) => {
  const url = await setUp(site);
  const [file, label] = [await site.finish(toExtract("bill.pdf")), await site.finish(toLabel("Hello"))];
  await page.goto(`${url}/#/review`);
  await rowText(page).toBe("Hello");
  await page.getByRole("heading", { level: 1 }).click();
  await press(page, "3");
  await page.getByRole("region", { name: "Text" }).click();
  await press(page, "2");
  await outcomes(site, [label]).toEqual(["delivery"]);
  await page.goto(`${url}/#/runs/${label.id}`);
  await textOf(timeline(page)).toMatch(
    /Result held for review.*other.*with a correction.*delivery.*Result as reviewed.*Succeeded/s,
  );

  await page.goto(`${url}/#/runs/${file.id}`);
  await textOf(page.getByRole("heading", { level: 1 })).toBe("bill.pdf");
  await field(page, "total").fill("47");
  await site.client.decide(file.id, { decision: "reject" });
  await textOf(timeline(page)).toContain("Cancelled");
  await expect.poll(() => button(page, "Approve").isDisabled()).toBe(true);
  expect(await field(page, "total").inputValue()).toBe("47");
});
