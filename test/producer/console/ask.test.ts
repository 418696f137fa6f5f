import type { Page } from "playwright-core";
import { expect } from "vitest";
import { z } from "zod";
import { scriptedModel } from "../../../src/testing.js";
import { agent } from "../../../src/worker/index.js";
import { callTo, spyTool } from "../../support/spy-tool.js";
import { dictation } from "./dictation.js";
import { ask, button, shareBrowser, test, textOf, timeline } from "./fixture.js";

shareBrowser();

const turns = (page: Page) => page.getByRole("region", { name: "Answer" });
const questions = (page: Page) =>
  expect.poll(() => turns(page).getByRole("heading", { level: 2 }).allInnerTexts());

test("a session reads as a conversation, and outlasts a reload and Back with its options", async ({
  site,
  page,
}) => {
  await site.worker({
    tools: [],
    agents: [agent({ name: "clerk", variables: z.object({ zip: z.string() }) })],
    model: scriptedModel(({ query }) => ({ answer: `Re: ${query}` })),
  });
  const session = "a&b #1/ü";
  const asClerk = { session, agent: "clerk", variables: { zip: "10115" } };
  await site.finish({ ...asClerk, query: "Another tenant's", tenant: "acme" });
  const first = await site.finish({ ...asClerk, query: "One" });
  const api = await site.api();

  await page.goto(`${api}/#/ask/${first.id}`);
  await textOf(page.getByRole("main")).toContain(`Session ${session}`);
  await questions(page).toEqual(["One"]);
  await ask(page, "Two");
  await textOf(turns(page)).toMatch(/^One\s+Re: One\s+Succeeded.*Two\s+Re: Two\s+Succeeded/s);
  expect((await site.client.list({ limit: 1 })).items[0]?.request).toMatchObject(asClerk);
  await button(turns(page).first(), "Show steps").click();
  await textOf(timeline(page)).toMatch(/Queued.*Succeeded.*Re: One/s);

  await page.getByLabel("Question").fill("Half a th");
  await page.reload();
  await questions(page).toEqual(["One", "Two"]);
  await turns(page).last().getByRole("link", { name: "See the run" }).click();
  await textOf(page.getByRole("heading", { level: 1 })).toBe("Two");
  await page.goBack();
  await questions(page).toEqual(["One", "Two"]);
  expect(await page.getByLabel("Question").inputValue()).toBe("Half a th");

  await button(page, "New session").click();
  await textOf(page.getByRole("main")).toContain("No questions yet");
  await ask(page, "Afresh");
  await textOf(turns(page)).toMatch(/^Afresh\s+Re: Afresh/);
  await page.goBack();
  await questions(page).toEqual(["One", "Two"]);

  await page.goto(`${api}/#/ask?${new URLSearchParams({ session, tenant: "acme" })}`);
  await questions(page).toEqual(["Another tenant's"]);
  await ask(page, "Theirs too");
  await textOf(turns(page)).toContain("Re: Theirs too");
  expect((await site.client.list({ tenant: "acme" })).items).toHaveLength(2);
});

test("a long session is read in parts, and only its turn under way holds a stream", async ({
  site,
  page,
}) => {
  const rows = Array.from({ length: 9 }, (_, n) => [n]);
  const table = spyTool("table", { execute: () => ({ columns: ["n"], rows, truncated: false }) });
  await site.worker({
    tools: [spyTool("echo"), table, spyTool("pay", { needsApproval: true })],
    maxInlineRows: 5,
  });
  const calls = [
    ...Array.from({ length: 14 }, (_, n) => callTo("echo", n)),
    callTo("pay"),
    ...Array(7).fill(callTo("echo", 99)),
    callTo("table"),
  ];
  const runs = await site.client.enqueueMany(calls.map((call) => ({ ...call, session: "long" })));
  await site.client.wait(String(runs[14]?.id));
  const streamed = new Set<string>();
  page.on(
    "request",
    (sent) => sent.url().includes("/events") && streamed.add(sent.url().replace(/\?.*/, "")),
  );
  await page.goto(`${await site.api()}/#/ask?session=long`);

  await questions(page).toHaveLength(20);
  await button(page, "Show earlier questions").click();
  await questions(page).toEqual(calls.map(({ call }) => `${call.tool}(n: ${call.input.n})`));
  await expect.poll(() => streamed.size).toBe(1);
  await button(page, "Approve").click();
  await button(turns(page).last(), "Copy the table").click();
  await textOf(turns(page).last()).toContain("Copied 9 rows.");
});

test("the page follows an answer as it arrives, but not a reader who has scrolled up", async ({
  site,
  page,
}) => {
  const { model, write, end } = dictation();
  await site.worker({ tools: [], agents: [agent({ name: "writer" })], model });
  await page.goto(await site.api());
  await button(page, "Options").click();
  await page.locator("select#agent").selectOption("writer");
  await page.getByLabel("Session").fill("story");
  await page.reload();
  await ask(page, "Tell it");

  const toEnd = () => page.evaluate("document.documentElement.scrollHeight - scrollY - innerHeight");
  const writeLines = async (word: string) => {
    await write(`${word}\n`.repeat(60));
    await textOf(turns(page)).toContain(word);
  };
  await writeLines("first");
  await expect.poll(toEnd).toBeLessThan(2);
  await page.evaluate("scrollTo(0, 100)");
  await button(page, "Go to the latest").waitFor();
  await writeLines("second");
  await page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))");
  expect(await page.evaluate("scrollY")).toBe(100);

  await button(page, "Go to the latest").click();
  await writeLines("third");
  await expect.poll(toEnd).toBeLessThan(2);
  await page.reload();
  await writeLines("fourth");
  await end();
  await textOf(turns(page)).toMatch(/first.*fourth\s+Succeeded/s);
  await expect.poll(toEnd).toBeLessThan(2);
  expect((await site.client.session("story")).exchanges).toHaveLength(1);
});
