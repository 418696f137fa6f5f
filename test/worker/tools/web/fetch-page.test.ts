import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { createServer } from "node:tls";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import {
  type FetchPageOptions,
  fetchPage,
  fetchPageOn,
} from "../../../../src/worker/tools/web/fetch-page.js";
import { docxOf, paragraph } from "../../../support/docx.js";
import { pdfOf } from "../../../support/pdf.js";
import { type Handler, redirect, reset, serve } from "../api/fixture.js";
import { openTool } from "./fixture.js";

// Two spellings of one address, so that even with no guard at all a test reaches only its own server.
const PUBLIC = "127.0.0.1";
const PRIVATE = "::ffff:127.0.0.1";
const NAMES: Record<string, string[]> = {
  "site.test": [PUBLIC],
  "other.test": [PUBLIC],
  "private.test": [PRIVATE],
  "mixed.test": [PUBLIC, PRIVATE],
};

async function site(handler: Handler = () => ({ body: "Hello" }), options: FetchPageOptions = {}) {
  const server = await serve(handler);
  const resolve = vi.fn(async (hostname: string) => {
    return NAMES[hostname] ?? Promise.reject(Object.assign(new Error("no name"), { code: "ENOTFOUND" }));
  });
  const network = { resolve, isPublic: (address: string) => address === PUBLIC };
  const at = (host: string, path = "/") => `http://${host}:${new URL(server.url).port}${path}`;
  const opened = await openTool(fetchPageOn(network, options), "fetch_page");
  return { ...opened, server, resolve, at, url: at("site.test") };
}

describe("reading", () => {
  test("gives the article, the title and the final URL of a page, and the text of a PDF or a Word file", async () => {
    const prose = "Goods may be returned within thirty days, with the receipt. ".repeat(8).trim();
    const html = `<html><title>Returns</title><body><nav>Menu</nav><article><p>${prose}</p></article></body></html>`;
    const { tool, call, url, at, metadata } = await site(({ line }) => {
      if (line === "GET /") return redirect(at("other.test", "/moved"), 301);
      if (line === "GET /moved") return redirect(Buffer.from("rückgabe").toString("latin1"));
      if (line === "GET /form") return { body: docxOf(paragraph("Sign here")) };
      if (line === "GET /terms") return { body: pdfOf(["One", "Two"], { title: "Terms" }) };
      return { headers: { "content-type": "text/html", "content-encoding": "gzip" }, body: gzipSync(html) };
    });
    const final = at("other.test", "/r%C3%BCckgabe");
    expect(tool.effect).toBe("read");
    expect(await call({ url })).toMatchObject({
      url: final,
      title: "Returns",
      text: prose,
      truncated: false,
    });
    expect(metadata).toEqual({ sources: [final] });
    expect(await call({ url, whole: true })).toMatchObject({ text: `Menu\n\n${prose}` });
    expect(await call({ url: `${url}terms` })).toMatchObject({ title: "Terms", text: "One\n\nTwo" });
    expect(await call({ url: `${url}form` })).toMatchObject({ text: "Sign here" });
  });

  test("long text comes in pages that split no word or character, and whole for a later step", async () => {
    const text = `${"several words ".repeat(20)}!${"😀".repeat(120)}`;
    const { call, url, warnings } = await site(() => ({ body: text }), { pageLength: 101 });
    const pages: string[] = [];
    for (let offset: unknown = 0; offset !== null; ) {
      const page = await call({ url, offset });
      expect(page).toMatchObject({ offset, length: text.length, truncated: true });
      pages.push(String(page.text));
      offset = page.nextOffset;
    }
    expect(pages.join("")).toBe(text);
    expect(pages.filter((page) => page.length > 101 || !page.isWellFormed() || /\w$/.test(page))).toEqual([]);
    expect(warnings[0]).toContain(`offset ${pages[0]?.length}`);
    expect(await call({ url }, { isPassedOn: true })).toMatchObject({ text, nextOffset: null });
    await expect(call({ url, offset: 9999 })).rejects.toThrow(/9999 is past its end/);
  });

  test("a page with no text says so", async () => {
    const { call, url, warnings } = await site(() => ({ status: 204 }));
    expect(await call({ url })).toMatchObject({ text: "", title: null, nextOffset: null });
    expect(warnings).toEqual([expect.stringContaining("no text")]);
  });
});

describe("failures", () => {
  const bomb = { headers: { "content-encoding": "gzip" }, body: gzipSync("x".repeat(100_000)) };
  const cut: Handler = (_request, _count, response) => void response.write("x", () => response.destroy());

  test.each<[string, Handler, string, RegExp]>([
    ["a 404", () => ({ status: 404, body: "x".repeat(2000) }), "not_found", /404 Not Found.$/],
    ["a 403", () => ({ status: 403 }), "permission", /403/],
    ["a 400", () => ({ status: 400 }), "invalid_input", /400/],
    ["a 502", () => ({ status: 502 }), "unavailable", /502/],
    ["a reset", reset, "unavailable", /could not be reached/],
    ["a body cut short", cut, "unavailable", /broke off/],
    ["a large body", () => ({ body: "x".repeat(1001) }), "invalid_input", /maxBytes of 1000/],
    ["a body that expands", () => bomb, "invalid_input", /maxBytes of 1000/],
    ["a binary body", () => ({ body: Buffer.alloc(100) }), "invalid_input", /site.test.*binary/],
    ["a loop", () => redirect("/"), "invalid_input", /more than 10 redirects/],
    ["a redirect to data", () => redirect("data:,x"), "invalid_input", /redirected.*not data:/],
    [
      "a redirect with a password",
      ({ headers }) => redirect(`//a:b@${headers.host}`),
      "invalid_input",
      /password/,
    ],
  ])("%s has its own error", async (_title, handler, code, message) => {
    const { call, url } = await site(handler, { maxBytes: 1000 });
    await expect(call({ url })).rejects.toMatchObject({
      code,
      message: expect.stringMatching(message),
      retryable: code === "unavailable",
    });
  });

  test("a 429 is a rate limit with its delay", async () => {
    const { call, url } = await site(() => ({ status: 429, headers: { "retry-after": "7" } }));
    await expect(call({ url })).rejects.toMatchObject({ code: "rate_limit", retryAfterMs: 7000 });
  });

  test("a name that does not exist is not found, and a resolver that fails may recover", async () => {
    const { call, at, url, resolve } = await site();
    await expect(call({ url: at("missing.test") })).rejects.toMatchObject({ code: "not_found" });
    resolve.mockRejectedValueOnce(Object.assign(new Error("try again"), { code: "EAI_AGAIN" }));
    await expect(call({ url })).rejects.toMatchObject({ code: "unavailable", retryable: true });
  });

  test.each<[string, Handler]>([
    ["starts", () => undefined],
    ["ends", (_request, _count, response) => void response.write("x")],
  ])("a response that never %s times out", async (_title, handler) => {
    const { call, url } = await site(handler, { timeoutMs: 50 });
    await expect(call({ url })).rejects.toMatchObject({ code: "timeout", retryable: true });
  });

  test("an abort ends the download with its own reason", async () => {
    const controller = new AbortController();
    const { call, url } = await site(() => void controller.abort("cancelled"));
    await expect(call({ url }, { signal: controller.signal })).rejects.toBe("cancelled");
  });
});

describe("the guard", () => {
  const REFUSED = {
    code: "permission",
    retryable: false,
    message: expect.stringContaining("not on the public"),
  };

  test("by default, loopback is refused in any spelling", async () => {
    const server = await serve();
    const { call } = await openTool(fetchPage(), "fetch_page");
    for (const host of [
      "127.0.0.1",
      "127.1",
      "2130706433",
      "0x7f.0.0.1",
      "0177.0.0.1",
      "127.0.0.1.",
      `[${PRIVATE}]`,
    ])
      await expect(call({ url: server.url.replace(PUBLIC, host) })).rejects.toMatchObject(REFUSED);
    expect(server.lines()).toEqual([]);
  });

  test.each(["private.test", "mixed.test", `[${PRIVATE}]`])(
    "%s is refused, also after a redirect",
    async (host) => {
      const { call, at, url, server } = await site(() => redirect(at(host, "/secret")));
      await expect(call({ url: at(host) })).rejects.toMatchObject(REFUSED);
      await expect(call({ url: at(host).replace("http:", "https:") })).rejects.toMatchObject(REFUSED);
      await expect(call({ url })).rejects.toMatchObject(REFUSED);
      expect(server.lines()).toEqual(["GET /"]);
    },
  );

  test("each connection has one lookup, so a name that turns private is caught", async () => {
    const { call, url, resolve, server } = await site(() => ({
      headers: { connection: "close" },
      body: "Hi",
    }));
    resolve.mockResolvedValueOnce([PUBLIC]).mockResolvedValue([PRIVATE]);
    expect(await call({ url })).toMatchObject({ text: "Hi" });
    await expect(call({ url })).rejects.toMatchObject(REFUSED);
    expect(server.lines()).toEqual(["GET /"]);
  });

  test("a host that is not allowed is not even looked up, also after a redirect", async () => {
    const { call, at, url, resolve } = await site(() => redirect(at("other.test")), {
      allowedHosts: ["site.test"],
    });
    for (const asked of [at("other.test"), url])
      await expect(call({ url: asked })).rejects.toMatchObject({
        code: "permission",
        message: expect.stringContaining("other.test is not among"),
      });
    expect(resolve.mock.calls).toEqual([["site.test"]]);
  });

  test("a proxy in the environment is not used", async () => {
    const proxy = await serve();
    for (const name of ["http_proxy", "HTTP_PROXY"]) vi.stubEnv(name, proxy.url);
    onTestFinished(() => void vi.unstubAllEnvs());
    const { call, url } = await site();
    expect(await call({ url })).toMatchObject({ text: "Hello" });
    expect(proxy.lines()).toEqual([]);
  });

  test("TLS asks for the name, not for the address that was checked", async () => {
    const names: string[] = [];
    const server = createServer({
      SNICallback(name, callback) {
        names.push(name);
        callback(new Error("no certificate"));
      },
    });
    await once(server.listen(0, PUBLIC), "listening");
    onTestFinished(() => void server.close());
    const url = `site.test:${(server.address() as AddressInfo).port}`;
    await expect((await site()).call({ url })).rejects.toMatchObject({ code: "unavailable" });
    expect(names).toEqual(["site.test"]);
  });
});
