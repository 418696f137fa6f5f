import type { Browser, Locator, Page } from "playwright-core";
import { afterAll, beforeAll, expect } from "vitest";
import type { NewKey } from "../../../src/index.js";
import { type Site, test as siteTest } from "../../support/site.js";
import { launchChromium, NO_CHROMIUM } from "./chromium.js";

let browser: Browser | undefined;

/** Gives the calling file one browser for all of its tests. */
export function shareBrowser(): void {
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());
}

/** Every test fails if its page logs an error, or asks for anything from another origin than its own. */
export const test = siteTest.extend<{ expectedErrors: RegExp[]; page: Page }>({
  expectedErrors: ({ task: _task }, use) => use([]),
  // It depends on the site so that it closes first, and never sees the API go.
  page: async ({ site: _site, expectedErrors, skip }, use) => {
    if (!browser) return skip(NO_CHROMIUM);
    const page = await browser.newPage({ reducedMotion: "reduce", colorScheme: "light" });
    const errors: string[] = [];
    const origins = new Set<string>();
    page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
    page.on("pageerror", (error) => errors.push(error.message));
    page.on("request", (sent) => origins.add(new URL(sent.url()).origin));
    await use(page);
    const { origin } = new URL(page.url());
    await page.close();
    expect(errors.filter((error) => !expectedErrors.some((pattern) => pattern.test(error)))).toEqual([]);
    expect([...origins]).toEqual([origin]);
  },
});

export const textOf = (locator: Locator) =>
  expect.poll(async () => (await locator.allInnerTexts()).join("\n"));
export const button = (scope: Page | Locator, name: string) =>
  scope.getByRole("button", { name, exact: true });
export const timeline = (page: Page) => page.getByRole("list", { name: "Timeline" });

/** Opens an address with a new key. */
export async function signIn(site: Site, page: Page, url: string, key: NewKey): Promise<void> {
  const { secret } = await site.client.createKey(key);
  await page.goto(url);
  await page.reload();
  await page.getByLabel("API key").fill(secret);
  await button(page, "Sign in").click();
}

export async function ask(page: Page, question: string): Promise<void> {
  await page.getByLabel("Question").fill(question);
  await page.keyboard.press("Enter");
}
