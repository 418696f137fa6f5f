import { expect } from "vitest";
import { test } from "../../support/site.js";

test("the page and all that it links to need no key, and may load nothing from elsewhere", async ({
  site,
}) => {
  await site.client.createKey({ name: "operator", role: "admin" });
  const api = await site.api();
  const html = await (await fetch(api)).text();
  const assets = [...html.matchAll(/"(console\/[^"]+)"/g)].map(([, path]) => path);
  expect(assets).toHaveLength(3);

  for (const path of ["", ...assets, "console/inter.woff2"]) {
    const { status, headers } = await fetch(`${api}/${path}`);
    expect([path, status, headers.get("x-content-type-options")]).toEqual([path, 200, "nosniff"]);
    expect(headers.get("content-security-policy")).toMatch(/^default-src 'none';.*frame-ancestors 'none'/);
    expect(headers.get("content-security-policy")).not.toMatch(/unsafe|\*|https?:|data:/);
  }
});

test("OpenAPI lists the page and none of its assets", async ({ site }) => {
  const { paths } = await (await fetch(`${await site.api()}/openapi.json`)).json();
  expect(Object.keys(paths).filter((path) => path === "/" || path.startsWith("/console"))).toEqual(["/"]);
});
