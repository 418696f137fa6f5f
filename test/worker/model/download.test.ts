import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { request as forward } from "node:http";
import { basename, dirname } from "node:path";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test, vi } from "vitest";
import {
  cachePath,
  type DownloadProgress,
  download,
  findCached,
} from "../../../src/worker/model/download.js";
import { listen } from "../../support/loopback.js";
import { type Handler, serving, startHub } from "./hub-server.js";

const URI = "hf:owner/tiny-GGUF/tiny.gguf";
const gguf = () => Buffer.concat([Buffer.from("GGUF\x03\0\0\0"), randomBytes(99_992)]);
const file = gguf();
const holds = async (path: string, expected: Buffer) => (await readFile(path)).equals(expected);
const namesBothWaysOn = {
  code: "download_failed",
  message: expect.stringMatching(/^[^\n]*--model FILE.*npm run smoke\.$/),
};

test("a download reports its progress and sends the token", async () => {
  const { directory, requests } = await startHub(serving(file));
  vi.stubEnv("HF_TOKEN", "made-up");
  const progress: DownloadProgress[] = [];
  const path = await download(URI, { directory, onProgress: (each) => progress.push(each) });
  expect(await holds(path, file)).toBe(true);
  expect(await readdir(dirname(path))).toEqual(["tiny.gguf"]);
  expect(progress[0]?.receivedBytes).toBe(0);
  expect(progress.at(-1)).toEqual({ name: "tiny.gguf", receivedBytes: 100_000, totalBytes: 100_000 });
  expect(requests).toMatchObject([
    { url: "/owner/tiny-GGUF/resolve/main/tiny.gguf", headers: { authorization: "Bearer made-up" } },
  ]);
});

test("a quantization is looked up once, and then needs no network", async () => {
  const { directory, requests, stop } = await startHub(serving(file));
  const path = await download("hf:owner/tiny-GGUF:Q4_K_M", { directory });
  expect(requests.map(({ url }) => url)).toEqual([
    "/v2/owner/tiny-GGUF/manifests/Q4_K_M",
    "/owner/tiny-GGUF/resolve/main/named%20by%20manifest.gguf",
  ]);
  stop();
  expect(await download("hf:owner/tiny-GGUF:Q4_K_M", { directory })).toBe(path);
});

test("a stalled download stops, and the next resumes it", async () => {
  const hub = await startHub(serving(file, { limit: 40_000 }));
  await expect(download(URI, { ...hub, stallMs: 1000 })).rejects.toMatchObject(namesBothWaysOn);
  expect(existsSync(cachePath(URI, hub.directory))).toBe(false);
  hub.handler = serving(file);
  expect(await holds(await download(URI, hub), file)).toBe(true);
  expect(hub.requests.at(-1)?.headers.range).toBe("bytes=40000-");
});

test("a file that was replaced in between is fetched whole", async () => {
  const hub = await startHub(serving(file, { limit: 40_000 }));
  const cancel = new AbortController();
  const onProgress = ({ receivedBytes }: DownloadProgress) =>
    receivedBytes > 0 && cancel.abort(new Error("Cancelled"));
  await expect(download(URI, { ...hub, onProgress, signal: cancel.signal })).rejects.toThrow(/^Cancelled$/);
  const replacement = gguf();
  hub.handler = serving(replacement, { etag: '"two"' });
  expect(await holds(await download(URI, hub), replacement)).toBe(true);
});

test("dropped connections are resumed for as long as they get further", async () => {
  const hub = await startHub(serving(file, { limit: 30_000 }));
  const onProgress = ({ receivedBytes }: DownloadProgress) => {
    if (receivedBytes === 30_000 * hub.requests.length) hub.requests.at(-1)?.socket.destroy();
  };
  expect(await holds(await download(URI, { ...hub, onProgress }), file)).toBe(true);
  expect(hub.requests.length).toBeGreaterThan(3);
});

test("two workers may fetch one model at once", async () => {
  const hub = await startHub(serving(file));
  const fetchWhole = async () => holds(await download(URI, hub), file);
  expect(await Promise.all([fetchWhole(), fetchWhole()])).toEqual([true, true]);
});

test.each<[string, Handler]>([
  ["answered 403", (_, response) => response.writeHead(403).end()],
  ["HF_TOKEN", (_, response) => response.writeHead(401).end()],
  ["stopped answering", () => undefined],
  [
    "not a GGUF file|names no Q4_K_M file",
    (_, response) => response.end("<html>Sign in to this network</html>"),
  ],
])("a refusal says why (%s) and names both ways on", async (reason, handler) => {
  const { directory } = await startHub(handler);
  for (const uri of [URI, "hf:owner/tiny-GGUF:Q4_K_M"]) {
    const failure = download(uri, { directory, stallMs: 1000 });
    await expect(failure).rejects.toMatchObject(namesBothWaysOn);
    await expect(failure).rejects.toThrow(new RegExp(reason));
    expect(existsSync(cachePath(uri, directory))).toBe(false);
  }
});

test("a silent lookup of a quantization is given up, even after a garbage collection", async () => {
  setFlagsFromString("--expose-gc");
  const { directory } = await startHub(() => runInNewContext("gc")());
  const options = { directory, stallMs: 1000, signal: AbortSignal.timeout(10_000) };
  await expect(download("hf:owner/tiny-GGUF:Q4_K_M", options)).rejects.toThrow("stopped answering");
});

test("a server that is down is a refusal too", async () => {
  const { directory, stop } = await startHub(serving(file));
  stop();
  await expect(download(URI, { directory })).rejects.toMatchObject(namesBothWaysOn);
});

test("the token does not follow a redirect to another server", async () => {
  const storage = await startHub(serving(file));
  const hub = await startHub((_, response) => response.writeHead(302, { location: storage.url }).end());
  vi.stubEnv("HF_TOKEN", "made-up");
  expect(await holds(await download(URI, hub), file)).toBe(true);
  const tokens = [...hub.requests, ...storage.requests].map(({ headers }) => headers.authorization);
  expect(tokens).toEqual(["Bearer made-up", undefined]);
});

test("a rate limit is waited out, for a lookup and for a file", async () => {
  const hub = await startHub((request, response) =>
    hub.requests.length % 2
      ? response.writeHead(429, { "retry-after": "0" }).end()
      : serving(file)(request, response),
  );
  const warn = vi.fn();
  expect(await holds(await download("hf:owner/tiny-GGUF:Q4_K_M", { ...hub, warn }), file)).toBe(true);
  expect(warn.mock.calls).toEqual(Array(2).fill([expect.stringMatching(/429.*HF_TOKEN.*again in 0 s/)]));
});

test.each([
  [{ "retry-after": "0" }, 4],
  [{ "retry-after": "3600" }, 1],
  [{ "retry-after": "Fri, 01 Jan 2100 00:00:00 GMT" }, 1],
  [{ ratelimit: '"resolvers";r=0;t=3600' }, 1],
])("a rate limit that lasts (%o) is given up after %i requests, with a hint", async (headers, count) => {
  const hub = await startHub((_, response) => response.writeHead(429, headers).end());
  await expect(download(URI, hub)).rejects.toThrow(/answered 429.*HF_TOKEN/);
  expect(hub.requests).toHaveLength(count);
});

test("the wait for a rate limit can be cancelled", async () => {
  const hub = await startHub((_, response) => response.writeHead(429, { "retry-after": "290" }).end());
  const cancel = new AbortController();
  const warn = () => cancel.abort(new Error("Cancelled"));
  await expect(download(URI, { ...hub, warn, signal: cancel.signal })).rejects.toThrow(/^Cancelled$/);
});

test("HTTP_PROXY is used with its password, except for the hosts in NO_PROXY", async () => {
  const hub = await startHub(serving(file));
  const passwords: unknown[] = [];
  const proxy = await listen(({ url = "", headers }, response) => {
    passwords.push(headers["proxy-authorization"]);
    forward(url, (answer) => answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers))).end();
  });
  vi.stubEnv("HTTP_PROXY", `user:made-up@127.0.0.1:${proxy.port}`);
  expect(await holds(await download("hf:owner/tiny-GGUF:Q4_K_M", hub), file)).toBe(true);
  vi.stubEnv("NO_PROXY", "localhost, 127.0.0.1");
  expect(await holds(await download(URI, hub), file)).toBe(true);
  expect(passwords).toEqual(Array(2).fill(`Basic ${btoa("user:made-up")}`));
});

test("https_proxy is asked for a tunnel without the token, and its refusal is told", async () => {
  const hub = await startHub(serving(file));
  const proxy = await listen((_, response) => response.writeHead(400).end());
  const tunnels: unknown[] = [];
  proxy.server.on("connect", ({ url, headers }, socket) => {
    tunnels.push([url, headers.authorization]);
    socket.end("HTTP/1.1 403 Forbidden\r\n\r\n");
  });
  vi.stubEnv("HF_ENDPOINT", hub.url.replace("http", "https"));
  vi.stubEnv("HF_TOKEN", "made-up");
  vi.stubEnv("https_proxy", proxy.url);
  await expect(download(URI, hub)).rejects.toThrow(/Proxy.*403/);
  expect(tunnels).toEqual([[new URL(hub.url).host, undefined]]);
});

test("a proxy variable that is no URL is named, and not shown", async () => {
  const hub = await startHub(serving(file));
  vi.stubEnv("HTTP_PROXY", "http://user:made-up@");
  await expect(download(URI, hub)).rejects.toThrow("(HTTP_PROXY is not a URL)");
});

test.each([
  ["hf:owner/tiny-GGUF/Q8/big-00002-of-00003.gguf", "big"],
  ["hf:owner/tiny-GGUF:Q8", "tiny-Q8"],
])("%s is fetched part by part, and is cached only once whole", async (uri, stem) => {
  const parts = [gguf(), gguf(), gguf()];
  const named = (name: string) => [1, 2, 3].map((part) => `${name}-0000${part}-of-00003.gguf`);
  const routes = named("/owner/tiny-GGUF/resolve/main/Q8/big");
  let available = 2;
  const hub = await startHub(({ url = "" }, response) => {
    const part = parts.slice(0, available)[routes.indexOf(url)];
    if (url.includes("/manifests/"))
      response.end(JSON.stringify({ ggufFile: { rfilename: named("Q8/big")[0] } }));
    else response.writeHead(part ? 200 : 503).end(part);
  });
  await expect(download(uri, hub)).rejects.toThrow("answered 503");
  expect(findCached(uri, hub.directory)).toBeUndefined();

  available = 3;
  const path = await download(uri, hub);
  expect(hub.requests.map(({ url }) => url).filter((url) => url?.includes("/resolve/"))).toEqual([
    ...routes,
    routes[2],
  ]);
  expect(basename(path)).toBe(named(stem)[0]);
  for (const [index, part] of parts.entries())
    expect(await holds(`${dirname(path)}/${named(stem)[index]}`, part)).toBe(true);
  hub.stop();
  expect(await download(uri, hub)).toBe(path);
});

test.each(["hf:", "hf:owner", "hf:owner/repository/../../out.gguf", "hf:owner/repository/notes.txt"])(
  "%s is no model URI",
  (uri) => {
    expect(() => cachePath(uri, "cache")).toThrow("hf:OWNER/REPOSITORY");
  },
);
