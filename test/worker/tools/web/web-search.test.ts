import { expect, test } from "vitest";
import { webSearch } from "../../../../src/worker/tools/web/web-search.js";
import { type Reply, redirect, serve } from "../api/fixture.js";
import { openTool } from "./fixture.js";

async function searxng(reply: Reply, path = "") {
  const server = await serve(() => reply);
  return { server, ...(await openTool(webSearch({ url: server.url + path }), "web_search")) };
}

test("gives the first usable results, and names them as sources", async () => {
  const results = [
    { url: "https://a.test/", title: "A", content: " First\n result ", engine: "brave" },
    { url: "magnet:?xt=1", title: "Not a page" },
    { title: "No URL" },
    { url: "https://b.test/", title: "B", content: null },
    { url: "https://c.test/", title: "C" },
  ];
  const { tool, call, metadata } = await searxng({
    body: { results, unresponsive_engines: [["bing", "timeout"]] },
  });
  expect(tool.effect).toBe("read");
  expect(await call({ query: "letters", limit: 2 })).toEqual({
    results: [
      { title: "A", url: "https://a.test/", snippet: "First result" },
      { title: "B", url: "https://b.test/", snippet: "" },
    ],
  });
  expect(metadata).toEqual({ sources: ["https://a.test/", "https://b.test/"] });
});

test.each([
  ["", "/search?"],
  ["/searx/", "/searx/search?"],
  ["/search?language=de", "/search?language=de&"],
])("a SearXNG at %j is asked at %s", async (path, start) => {
  const { call, server } = await searxng({ body: { results: [] } }, path);
  expect(await call({ query: "c++ & é" })).toEqual({ results: [] });
  expect(server.lines()).toEqual([`GET ${start}q=c%2B%2B+%26+%C3%A9&format=json`]);
});

test.each<[Reply, string, RegExp]>([
  [{ status: 403 }, "permission", /json format must be enabled/],
  [{ status: 404 }, "internal", /Check webSearch's url/],
  [{ status: 429 }, "rate_limit", /429/],
  [{ body: "<html>" }, "internal", /SearXNG's JSON/],
  [{ body: { results: [], unresponsive_engines: [["bing", "CAPTCHA"]] } }, "unavailable", /bing: CAPTCHA/],
])("the reply %j is %s", async (reply, code, message) => {
  const { call } = await searxng(reply);
  await expect(call({ query: "a" })).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
});

test("a redirect to another origin is not followed", async () => {
  const other = await serve();
  const { call } = await searxng(redirect(other.url));
  await expect(call({ query: "!!w a" })).rejects.toThrow(/does not follow a redirect/);
  expect(other.lines()).toEqual([]);
});

test.each(["searx.test:8080", "http://ann:hunter2@searx.test"])(
  "the url %s is refused at the start",
  async (url) => {
    await expect(webSearch({ url }).open({ directory: "." })).rejects.toThrow(/^(?!.*hunter2).*url: must be/);
  },
);
