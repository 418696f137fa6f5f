import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { dirname } from "node:path";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test, vi } from "vitest";
import { cachePath, type DownloadProgress, download } from "../../../src/worker/model/download.js";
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

test.each(["hf:", "hf:owner", "hf:owner/repository/../../out.gguf", "hf:owner/repository/notes.txt"])(
  "%s is no model URI",
  (uri) => {
    expect(() => cachePath(uri, "cache")).toThrow("hf:OWNER/REPOSITORY");
  },
);
