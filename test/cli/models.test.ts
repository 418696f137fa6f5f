import { existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { listCached, removeCached } from "../../src/worker/model/cached-models.js";
import { DEFAULT_MODELS } from "../../src/worker/model/load.js";
import { test } from "../support/site.js";
import { serving, startHub } from "../worker/model/hub-server.js";

const GGUF = Buffer.from("GGUF\x03\0\0\0..");

function write(directory: string, ...names: string[]): void {
  for (const name of names) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), GGUF);
  }
}

test("the defaults are pulled once, listed in full and removed", async ({ site }) => {
  const hub = await startHub(serving(GGUF));
  const env = { XDG_CACHE_HOME: hub.directory, NODE_LLAMA_CPP_GPU: "false" };
  const models = (...args: string[]) => site.spawn(["models", ...args], { env }).ended;
  const { small, embedder } = DEFAULT_MODELS;

  expect(await models("pull", small, "chat.gguf")).toMatchObject({ code: 2, stdout: "" });
  expect(hub.requests).toEqual([]);
  const { items } = JSON.parse((await models("pull", "--json")).stdout);
  expect(items).toMatchObject([{ uri: small }, { uri: embedder }]);
  expect(await models("pull", small)).toMatchObject({ code: 0, stdout: `${items[0].path}\n` });
  expect(hub.requests).toHaveLength(2);

  expect((await models()).stdout).toContain(embedder);
  expect(await models("remove", embedder)).toMatchObject({ code: 0, stdout: "Removed 1 model.\n" });
  expect(JSON.parse((await models("list", "--json")).stdout)).toEqual({
    directory: join(hub.directory, "errand/models"),
    items: [{ ...items[0], bytes: GGUF.length, isComplete: true }],
  });
});

test("a model's parts and unfinished downloads are listed and removed as one", async ({ site }) => {
  const { directory } = site;
  const folder = join(directory, "owner/big-GGUF");
  expect(await listCached(folder)).toEqual([]);
  write(folder, "big-Q8-00001-of-00002.gguf", "big-Q8-00002-of-00002.gguf", "notes.txt");
  write(folder, "big-Q4.gguf.partial", "big-Q4.gguf.etag", "big-Q4.gguf.12-ab.partial", "big-Q2.gguf");
  expect(await listCached(directory)).toMatchObject([
    { uri: "hf:owner/big-GGUF/big-Q2.gguf", bytes: 10, isComplete: true },
    { uri: "hf:owner/big-GGUF/big-Q4.gguf", bytes: 30, isComplete: false },
    { uri: "hf:owner/big-GGUF/big-Q8-00001-of-00002.gguf", bytes: 20, isComplete: true },
  ]);

  await expect(removeCached(["hf:owner/big-GGUF:Q2", "hf:owner/big-GGUF:Q3"], directory)).rejects.toThrow(
    "hf:owner/big-GGUF:Q3 is not in the cache",
  );
  expect(await removeCached(["hf:owner/big-GGUF:Q8", "hf:owner/big-GGUF/big-Q4.gguf"], directory)).toBe(2);
  expect(readdirSync(folder).sort()).toEqual(["big-Q2.gguf", "notes.txt"]);
});

test("nothing outside the cache is removed, by a path or through a link", async ({ site }) => {
  const [cache, outside] = [join(site.directory, "cache"), join(site.directory, "mine/own.gguf")];
  write(site.directory, "mine/own.gguf", "cache/owner/real/kept.gguf");
  symlinkSync(dirname(outside), join(cache, "owner/linked"));
  symlinkSync(outside, join(cache, "owner/real/link.gguf"));

  for (const uri of [outside, "hf:owner/real/../../../mine/own.gguf", "hf:owner/linked/own.gguf"])
    await expect(removeCached([uri], cache)).rejects.toThrow(uri);
  expect(await removeCached(["hf:owner/real/link.gguf"], cache)).toBe(1);
  expect([existsSync(outside), readdirSync(join(cache, "owner/real"))]).toEqual([true, ["kept.gguf"]]);
});
