import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Locator, Page } from "playwright-core";
import { expect } from "vitest";
import { chartOf } from "../../../src/producer/console/results/chart-data.js";
import { openTable } from "../../../src/shared/table/read-table.js";
import { scriptedModel } from "../../../src/testing.js";
import { planner } from "../../../src/worker/index.js";
import { FORGETFUL, untilRedisForgets } from "../../history/fixture.js";
import type { Site } from "../../support/site.js";
import { callTo, spyTool } from "../../support/spy-tool.js";
import { button, shareBrowser, test, textOf } from "./fixture.js";

shareBrowser();

const tableOf = (columns: string[], rows: unknown[][], truncated = false) => ({ columns, rows, truncated });
const giving = (name: string, data: unknown) => spyTool(name, { execute: () => data });
const counting = (length: number) => Array.from({ length }, (_, index) => [`row ${index}`, index]);

/** Gives a function that opens the page of a new run. */
async function runPages(site: Site, page: Page) {
  const api = await site.api();
  return async (request: Parameters<Site["finish"]>[0]) => {
    const { id } = await site.finish(request);
    await page.goto(`${api}/#/runs/${id}`);
    await textOf(page.getByRole("main")).toMatch(new RegExp(`${id}.*Succeeded.*Succeeded`, "s"));
  };
}

async function download(scope: Locator, format: "CSV" | "xlsx") {
  const [file] = await Promise.all([
    scope.page().waitForEvent("download"),
    button(scope, `Download as ${format}`).click(),
  ]);
  return { name: file.suggestedFilename(), path: await file.path() };
}

const csvLines = async (scope: Locator) =>
  (await readFile((await download(scope, "CSV")).path, "utf8")).split("\r\n").slice(0, -1);

/** What a spreadsheet is offered when someone pastes. */
async function paste(page: Page): Promise<string[]> {
  await page.evaluate(`addEventListener("paste", ({ clipboardData }) => {
    window.pasted = ["text/plain", "text/html"].map((type) => clipboardData.getData(type));
  })`);
  await page.keyboard.press("Control+V");
  return page.evaluate("pasted");
}

test("a table is copied and downloaded whole, and its cells stay text", async ({ site, page }) => {
  const odd = [
    ["=1+1", -5],
    ['<b>a</b>, "b"\nü', null],
    ["-9007199254740993", 1e15 + 1],
    ["007", { at: 1 }],
  ];
  // Enough for the workbook to be of a size that its library would compress in a worker.
  await site.worker({ tools: [giving("big", tableOf(["@name", "n"], [...odd, ...counting(4996)]))] });
  // As on a page that came over plain HTTP.
  await page.addInitScript("delete Navigator.prototype.clipboard");
  await (await runPages(site, page))(callTo("big"));
  const table = page.locator(".result-table");
  await textOf(table).toContain("1,000 rows of a preview. Copies and files have the rest too.");

  const lines = await csvLines(table);
  expect([lines.length, ...lines.slice(0, 5), lines.at(-1)]).toEqual([
    5001,
    "\ufeff'@name,n",
    "'=1+1,-5",
    '"<b>a</b>, ""b""\nü",',
    "-9007199254740993,1000000000000001",
    '007,"{""at"":1}"',
    "row 4995,4995",
  ]);

  const workbook = await openTable(await download(table, "xlsx"), {}, () => {});
  const rows = [];
  for await (const row of workbook.rows) rows.push(Object.values(Object(row).value));
  await workbook.close();
  expect([rows.length, rows[0], rows[2], rows[3]?.[0]]).toEqual([
    5000,
    ["=1+1", "-5"],
    ["-9007199254740993", "1000000000000001"],
    "007",
  ]);

  await button(table, "Copy the table").click();
  await textOf(table.getByRole("status")).toBe("Copied 5,000 rows.");
  const [plain, html] = await paste(page);
  expect(plain).toMatch(/^'@name\tn\n'=1\+1\t-5\n.*\nrow 4995\t4995\n$/s);
  expect(html).toMatch(/<td[^>]*>'=1\+1<\/td><td>-5<.*&#60;b&#62;a.*number-format[^>]*>007</s);

  await page.evaluate("document.execCommand = () => false");
  await button(table, "Copy the table").click();
  await textOf(table.getByRole("alert")).toContain("The browser refused to copy");
  expect(await table.innerText()).not.toContain("Copied");
});

test("tables in a plan, a long list and an output are whole too, and one that is not says why", async ({
  site,
  page,
}) => {
  const people = (length: number) => Array.from({ length }, (_, n) => ({ name: `p${n}`, ...(n && { n }) }));
  await site.worker({
    maxInlineRows: 5,
    maxInlineBytes: 4000,
    maxStoredBytes: 20_000,
    model: scriptedModel(() => ({ output: { total: 3, people: people(3) } })),
    tools: [
      planner(),
      giving("stored", tableOf(["label", "n"], counting(9))),
      giving("dropped", tableOf(["label", "n"], counting(2000))),
      giving("cut", tableOf(["label", "n"], counting(7), true)),
      giving("list", { people: people(300) }),
    ],
  });
  const open = await runPages(site, page);
  const steps = ["stored", "dropped", "cut", "list"].map((id) => ({
    id,
    tool: id,
    input: {},
    dependsOn: [],
  }));
  await open({ call: { tool: "planner", input: { goal: "All", steps } } });
  const part = (id: string) => page.getByRole("region", { name: `Result of ${id}` });

  expect(await csvLines(part("stored"))).toHaveLength(10);
  await textOf(part("stored").getByRole("status")).toBe("Saved 9 rows.");
  expect(await csvLines(part("dropped"))).toHaveLength(6);
  await textOf(part("dropped")).toContain(
    "Saved 5 rows. That is not the whole table: the rest was not kept.",
  );
  expect(await csvLines(part("cut"))).toHaveLength(8);
  await textOf(part("cut")).toContain("Saved 7 rows. That is not the whole table: the tool cut it.");
  await button(part("list"), "Show all of the data").click();
  expect((await csvLines(part("list"))).at(-1)).toBe("p299,299");

  await open({ query: "who?", output: { type: "object" } });
  expect(await csvLines(page.locator(".result-table"))).toEqual(["\ufeffname,n", "p0,", "p1,1", "p2,2"]);
});

test("a conversation that only the history has still gives its whole table", async ({ site, page }) => {
  const tools = [giving("big", tableOf(["label", "n"], counting(1200)))];
  await site.worker({ tools, history: join(site.directory, "history.db"), ...FORGETFUL });
  const { id } = await site.finish({ ...callTo("big"), session: "old" });
  await untilRedisForgets(site, id);
  await page.goto(`${await site.api()}/#/ask?session=old`);
  const table = page.locator(".result-table");
  await button(table, "Show all").click();
  await expect.poll(() => table.locator("tbody tr").count()).toBe(1000);
  expect(await csvLines(table)).toHaveLength(1201);
});

test("labels get bars, dates get lines, and passages read as text", async ({ site, page }) => {
  const long = "A label that is far too long for a phone ".repeat(4);
  const profits = [
    [1, long, 300, 1],
    [2, "Loss", -100, 2],
    [3, "Unknown", null, 3],
    ...counting(20).map(([label, n]) => [9, label, n, 1]),
  ];
  const months = [
    ["2025-03", "North", 3],
    ["2025-01", "North", 1],
    ["2025-01", "South", -2],
    ["2025-03", "South", null],
  ];
  const passages = [
    { source: "handbook.pdf", heading: "Leave", page: 4, text: 'Take "30" days.\n<b>Ask</b> first.' },
    { url: "javascript:alert(1)", title: "Trap", snippet: "No link." },
  ];
  await site.worker({
    tools: [
      giving("profits", tableOf(["shop_id", "shop", "profit", "staff"], profits)),
      giving("months", tableOf(["month", "region", "sales"], months)),
      giving("search", { passages }),
    ],
  });
  await page.setViewportSize({ width: 390, height: 800 });
  const open = await runPages(site, page);

  await open(callTo("profits"));
  const chart = page.getByRole("figure");
  await textOf(chart).toMatch(/^profit by shop\s+The first 12 of 23 labels.*Loss\s+-100\s+Unknown\s+–/s);
  const [gain, loss] = await Promise.all([0, 1].map((row) => chart.locator(".bar").nth(row).boundingBox()));
  expect(Number(loss?.x) + Number(loss?.width)).toBeCloseTo(Number(gain?.x), 0);
  expect(Number(gain?.width) / Number(loss?.width)).toBeCloseTo(3, 1);
  await button(chart, "staff").click();
  await textOf(chart).toMatch(/^profit, staff by shop.*Loss\s+-100\s+2/s);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(390);

  await open(callTo("months"));
  const plot = page.getByRole("slider", { name: "sales by month" });
  expect(await plot.getAttribute("aria-valuetext")).toBe("2025-03: North 3");
  await plot.press("ArrowLeft");
  await expect.poll(() => plot.getAttribute("aria-valuetext")).toBe("2025-01: North 1, South -2");

  await open(callTo("search"));
  const list = page.getByRole("list", { name: "Passages" });
  await textOf(list).toMatch(
    /^Leave\s+Take "30" days.\n<b>Ask<\/b> first.\s+handbook.pdf\s+page 4\s+Trap\s+No link/,
  );
  expect(await list.locator("a, b").count()).toBe(0);
});

test("a chart measures no id, code or year", () => {
  const drawn = (columns: string[], ...rows: unknown[][]) => {
    const chart = chartOf(tableOf(columns, rows));
    return (
      chart && `${chart.series.map(({ name }) => name)} by ${chart.by}${chart.times ? " over time" : ""}`
    );
  };
  expect(drawn(["userId", "name", "zip"], [1, "a", 10115], [2, "b", 20095])).toBeUndefined();
  expect(drawn(["name", "card"], ["a", "9007199254740993"], ["b", "9007199254740995"])).toBeUndefined();
  expect(drawn(["name", "n"], ["alone", 1])).toBeUndefined();
  expect(drawn(["user_id", "COUNT(id)", "paid"], [1, 5, 1], [2, 6, 2])).toBe("COUNT(id),paid by user_id");
  expect(drawn(["year", "orders_per_day"], [2025, 5], [2024, 6])).toBe("orders_per_day by year over time");
  expect(drawn(["year", "month", "a", "b"], [2024, 1, 5, 1], [2024, 2, 6, 1], [2025, 1, 7, 1])).toBe(
    "a,b by year and month",
  );
  expect(drawn(["day", "total"], ["2025-01-01", 5], ["2025-01-01", 6])).toBe("total by day");
});
