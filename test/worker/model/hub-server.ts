import { mkdtemp, rm } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { listen } from "../../support/loopback.js";

export type Handler = (request: IncomingMessage, response: ServerResponse) => void;

/** A model hub on loopback and an empty cache, both for the length of one test. */
export async function startHub(handler: Handler) {
  const requests: IncomingMessage[] = [];
  const { url, close: stop } = await listen((request, response) => {
    requests.push(request);
    hub.handler(request, response);
  });
  const hub = { url, handler, requests, stop, directory: await mkdtemp(join(tmpdir(), "errand-hub-")) };
  vi.stubEnv("HF_ENDPOINT", url);
  vi.stubEnv("HF_TOKEN", "");
  for (const name of ["http_proxy", "https_proxy", "no_proxy"])
    for (const spelling of [name, name.toUpperCase()]) vi.stubEnv(spelling, "");
  onTestFinished(async () => {
    vi.unstubAllEnvs();
    await rm(hub.directory, { recursive: true });
  });
  return hub;
}

/** Serves `file` under any name, with ranges. With `limit`, it sends that many bytes and then hangs. */
export function serving(file: Buffer, { etag = '"one"', limit = Infinity } = {}): Handler {
  return ({ url, headers }, response) => {
    if (url?.includes("/manifests/")) {
      response.end(JSON.stringify({ ggufFile: { rfilename: "named by manifest.gguf" } }));
      return;
    }
    const start = headers["if-range"] === etag ? Number(/\d+/.exec(headers.range ?? "0")) : 0;
    const range = start > 0 ? { "content-range": `bytes ${start}-${file.length - 1}/${file.length}` } : {};
    response.writeHead(start > 0 ? 206 : 200, { etag, "content-length": file.length - start, ...range });
    if (start + limit >= file.length) response.end(file.subarray(start));
    else response.write(file.subarray(start, start + limit));
  };
}
