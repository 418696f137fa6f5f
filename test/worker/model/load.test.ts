import { mkdir, readFile, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { scriptedModel } from "../../../src/testing.js";
import { CALIBRATION_VERSION, checkCalibration } from "../../../src/worker/calibration.js";
import { DEFAULT_MODELS, defaultChatModel, loadModels } from "../../../src/worker/model/load.js";
import { TEST_MODELS } from "../../support/errand-process.js";
import { serving, startHub } from "./hub-server.js";

const settings = { sequences: 1, threads: 1, contextSize: 256, warn: () => undefined };
const refusing = () => startHub((_, response) => response.writeHead(403).end());

test("the larger default model goes to a GPU of 6 GB or more", () => {
  const { small, large } = DEFAULT_MODELS;
  expect([0, 4 * 2 ** 30, 5.8 * 2 ** 30].map(defaultChatModel)).toEqual([small, small, large]);
});

test("the larger default is found where 1.0.0 cached it, under the name that calibrations hold", async () => {
  const { directory, requests } = await refusing();
  const name = "Qwen3-4B-Instruct-2507-Q4_K_M.gguf";
  const folder = join(directory, "unsloth/Qwen3-4B-Instruct-2507-GGUF");
  await mkdir(folder, { recursive: true });
  await symlink(TEST_MODELS.model, join(folder, name));
  const model = DEFAULT_MODELS.large;
  const loaded = await loadModels({ ...settings, model, embedder: false, cacheDirectory: directory });
  await loaded.close();
  const fit = { model: name, embedder: null, calls: 1, slope: 1, intercept: 0 };
  expect(() => checkCalibration({ version: CALIBRATION_VERSION, ...fit }, loaded, () => {})).not.toThrow();
  expect(requests).toEqual([]);
});

test("a model of your own downloads nothing, and warns once of keywords unless told to use them", async () => {
  const { directory, requests } = await refusing();
  const model = scriptedModel(() => ({ tool: "none" }));
  const warn = vi.fn();
  const loaded = await loadModels({ ...settings, model, cacheDirectory: directory, warn });
  await loadModels({ ...settings, model, cacheDirectory: directory, warn, embedder: false });
  expect(loaded.model).toBe(model);
  expect(loaded.embedder).toBeUndefined();
  expect(warn.mock.calls).toEqual([[expect.stringContaining("keywords")]]);
  expect(requests).toEqual([]);
});

test("a refused default model names both ways on", async () => {
  const { directory, requests } = await refusing();
  await expect(loadModels({ ...settings, cacheDirectory: directory })).rejects.toThrow(
    /Qwen3.*--model FILE.*npm run smoke/,
  );
  expect(requests).toHaveLength(1);
});

test("a refused embedder names its own flag", async () => {
  const { directory } = await refusing();
  const loading = loadModels({
    ...settings,
    model: TEST_MODELS.model,
    embedder: "hf:owner/embedder",
    cacheDirectory: directory,
  });
  await expect(loading).rejects.toThrow("with --embedder FILE");
});

test("a downloaded model works by keywords when the default embedder is refused", async () => {
  const chat = serving(await readFile(TEST_MODELS.model));
  const { directory } = await startHub((request, response) =>
    request.url?.includes("bge") ? response.writeHead(403).end() : chat(request, response),
  );
  const warn = vi.fn();
  const { model, embedder, close } = await loadModels({
    ...settings,
    model: "hf:owner/chat/chat.gguf",
    cacheDirectory: directory,
    warn,
  });
  await close();
  expect([model.name, embedder]).toEqual(["chat.gguf", undefined]);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/could not be fetched.*keywords/)]]);
});

test("a file that is no usable model gets one sentence, and asks nothing of the network", async () => {
  const { directory, requests } = await refusing();
  const whole = await readFile(TEST_MODELS.model);
  const written = async (name: string, content: Buffer | string) => {
    await writeFile(join(directory, name), content);
    return join(directory, name);
  };
  const cases: [path: string, fault: string][] = [
    [join(directory, "missing.gguf"), "There is no model at"],
    [directory, "is not a GGUF model"],
    [await written("empty.gguf", ""), "is not a GGUF model"],
    [await written("magic.gguf", "GGUF and then text"), "is not a GGUF model"],
    [
      await written("garbage.gguf", Buffer.concat([whole.subarray(0, 8), Buffer.alloc(4096, 0x7f)])),
      "corrupt",
    ],
    [await written("header.gguf", whole.subarray(0, 100_000)), "cut short"],
    [await written("half.gguf", whole.subarray(0, 5_000_000)), "cut short"],
    [await written("lone-00001-of-00002.gguf", whole.subarray(0, 8)), "lone-00002-of-00002.gguf"],
    [await written("split-00001-of-00002.gguf", whole.subarray(0, 100_000)), "cut short"],
    [await written("split-00002-of-00002.gguf", whole.subarray(0, 8)), "split-00001-of-00002.gguf"],
    [TEST_MODELS.embedder, "is an embedder"],
  ];
  for (const [model, fault] of cases) {
    const failure = await loadModels({ ...settings, model, cacheDirectory: directory }).catch(
      (error: unknown) => error,
    );
    expect(failure).toMatchObject({ name: "ErrandError", message: expect.stringContaining(fault) });
    expect(failure).toMatchObject({ message: expect.stringContaining(model) });
  }
  expect(requests).toEqual([]);
});
