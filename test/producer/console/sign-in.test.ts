import { expect } from "vitest";
import { button, shareBrowser, test, textOf } from "./fixture.js";

shareBrowser();

test("signing in says why it is needed, and leads to a page that the key may see", async ({
  site,
  page,
  expectedErrors,
}) => {
  expectedErrors.push(/status of 40[14]/);
  const { id } = await site.client.enqueue({ query: "of the default tenant" });
  const api = await site.api();
  const [main, heading] = [page.getByRole("main"), page.getByRole("heading", { level: 1 })];
  const newKey = async (key: Parameters<typeof site.client.createKey>[0]) =>
    (await site.client.createKey(key)).secret;
  const signIn = async (secret: string) => {
    await page.getByLabel("API key").fill(secret);
    await page.keyboard.press("Enter");
  };
  const goTo = (name: string) =>
    page.getByRole("navigation", { name: "Pages" }).getByRole("link", { name }).click();

  await page.goto(`${api}/#/runs`);
  await textOf(heading).toBe("Runs");
  const operator = await newKey({ name: "operator", role: "admin" });
  await textOf(main).toContain("The API now needs a key");
  await signIn(operator);
  await textOf(heading).toBe("Runs");

  await goTo("Ask");
  await page.getByLabel("Question").fill("Private");
  await site.client.revokeKey("operator");
  await page.keyboard.press("Enter");
  await textOf(main).toContain('The key "operator" no longer works');
  await signIn(await newKey({ name: "desk", role: "review" }));
  await textOf(main).toMatch(/^This key may not see Ask, so you are at Review.\s+Review/);
  expect(await page.evaluate("JSON.stringify(sessionStorage)")).not.toContain("Private");

  await page.goto(`${api}/#/runs/${id}`);
  await textOf(main).toMatch(/^(?!.*may not see).*of the default tenant/s);
  await button(page, "Sign out").click();
  await textOf(main).toContain("You have signed out");
  await signIn(await newKey({ name: "acme", role: "submit", tenant: "acme" }));
  await textOf(main).toMatch(/^This key sees only the tenant "acme".*No runs yet/s);

  await page.goto(`${api}/#/review?job=of-another-tenant`);
  await button(page, "Sign out").click();
  await signIn(await newKey({ name: "acme-desk", role: "review", tenant: "acme" }));
  await textOf(main).toMatch(/^This key sees only the tenant "acme".*Nothing to review/s);

  await page.goto("about:blank");
  await site.client.revokeKey("acme-desk");
  await page.goBack();
  await textOf(main).toMatch(/no longer works\s+It was revoked/);
});
