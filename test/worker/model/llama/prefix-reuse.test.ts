import { readdirSync, statSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { LlamaContextSequence, TokenMeter } from "node-llama-cpp";
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { PrefixStore } from "../../../../src/worker/model/llama/prefix-store.js";
import { openRuntime, type Runtime } from "../../../../src/worker/model/llama/runtime.js";
import { Sequence } from "../../../../src/worker/model/llama/sequence.js";
import type { Model, Prompt, Reply } from "../../../../src/worker/model/model.js";
import { modelFolder } from "./model-folder.js";
import { WINDOW_TOKENS, writeTinyModel } from "./tiny-model.js";

const { signal } = new AbortController();
const directory = modelFolder();
const settings = { threads: 1, contextSize: 1024, warn: () => undefined };
let reusing: Runtime;
let single: Runtime;

beforeAll(async () => {
  reusing = await openRuntime({ ...settings, sequences: 2 });
  single = await openRuntime({ ...settings, sequences: 1 });
});
afterEach(() => vi.restoreAllMocks());
afterAll(() => Promise.all([reusing.close(), single.close()]));

const longerThanWindow = (sentence: string) =>
  sentence.repeat(Math.ceil((3 * WINDOW_TOKENS) / sentence.length));
const WORD = { type: "string", minLength: 6, maxLength: 6, pattern: "^[a-z]+$" };

/** Tools begin alike and part well before their ends. A byte is a token. */
function prompt(tool: string, request: string, schema: Prompt["schema"] = WORD): Prompt {
  return {
    prefix: [
      { role: "system", content: longerThanWindow("Reply with a call. ") },
      { role: "user", content: `${longerThanWindow("A tool. ")}${tool}` },
    ],
    messages: [{ role: "user", content: request }],
    schema,
  };
}

function expectAlike(warm: Reply | undefined, cold: Reply): void {
  expect(warm?.value).toEqual(cold.value);
  // A model of random weights is sure of nothing, so confidences are compared by their ratio.
  expect(Math.log((warm?.confidence ?? 0) / (cold.confidence ?? 0))).toBeCloseTo(0, 1);
}

describe.each(["gemma3", "mamba"] as const)("%s", (architecture) => {
  const path = writeTinyModel(directory, { architecture });
  const load = async (runtime: Runtime) => (await runtime.loadChat(path)).model;
  let cold: Model;
  beforeAll(async () => {
    const model = await load(single);
    cold = {
      name: "cold",
      async generate(each, signal) {
        const warm = vi
          .spyOn(PrefixStore.prototype, "warm")
          .mockImplementation((sequence, _prefix, signal) => sequence.fill([], signal));
        const reply = await model.generate(each, signal).finally(() => warm.mockRestore());
        expect(reply.usage.cachedTokens).toBe(0);
        return reply;
      },
    };
  });

  /** Sends the prompts at once. */
  async function expectAsCold(model: Model, ...prompts: Prompt[]): Promise<Reply[]> {
    const replies = await Promise.all(prompts.map((each) => model.generate(each, signal)));
    for (const [index, each] of prompts.entries())
      expectAlike(replies[index], await cold.generate(each, signal));
    return replies;
  }

  test("the comparison notices another word, more than a window before the reply", async () => {
    const request = "x".repeat(WINDOW_TOKENS);
    const refund = await cold.generate(prompt("refund", request), signal);
    const cancel = await cold.generate(prompt("cancel", request), signal);
    expect(() => expectAlike(refund, cancel)).toThrow(expect.objectContaining({ name: "AssertionError" }));
  });

  test("a run after others with the same prefix replies as it does cold", async () => {
    const model = await load(reusing);
    await model.generate(prompt("refund", longerThanWindow("Order 12, please. ")), signal);
    await expectAsCold(model, prompt("refund", "Order 7"));
    const [reply] = await expectAsCold(model, prompt("refund", "Order 8"));
    expect(reply?.usage.cachedTokens).toBeGreaterThan(6 * WINDOW_TOKENS);
  });

  test("what is said to be cached is not evaluated, in this process or in the next", async () => {
    const prefixDirectory = join(directory, `kept-${architecture}`);
    const meter = vi.spyOn(TokenMeter.prototype, "useTokens");
    const each = (request: string) => prompt("refund", request, { enum: ["a", "b"] });
    const cached = [];
    for (const requests of [["Order 7", "Order 8"], ["Order 9"]]) {
      const runtime = await openRuntime({ ...settings, sequences: 1, prefixDirectory });
      const model = await load(runtime);
      for (const request of requests) {
        meter.mockClear();
        const reply = await model.generate(each(request), signal);
        const { promptTokens, cachedTokens, forcedTokens } = reply.usage;
        const evaluated = meter.mock.calls.reduce((sum, [count]) => sum + count, 0);
        expect(evaluated).toBeLessThanOrEqual(promptTokens - cachedTokens + forcedTokens);
        expectAlike(reply, await cold.generate(each(request), signal));
        cached.push(cachedTokens > 6 * WINDOW_TOKENS);
      }
      await runtime.close();
    }
    expect(cached).toEqual([false, true, true]);
  });

  test.each([
    ["the same", "z"],
    ["longer by most of a window", "abcd".repeat(WINDOW_TOKENS / 4 - 1)],
    ["longer by two windows", "abcd".repeat(WINDOW_TOKENS / 2)],
  ])("a prefix restored from the file of one that is %s gives the cold reply", async (_, savedTool) => {
    const model = await load(reusing);
    const restore = vi.spyOn(LlamaContextSequence.prototype, "loadStateFromFile");
    await expectAsCold(model, prompt(savedTool, "7"), prompt("z", "1"));
    // A recurrent model cannot go back into a longer one.
    expect(restore).toHaveResolvedTimes(architecture === "mamba" && savedTool !== "z" ? 0 : 1);
    // Each sequence then goes back past the end of what it saved or restored.
    await expectAsCold(model, prompt("y", "2"), prompt("x", "3"));
  });

  test("preferred values that are evaluated ahead and rejected leave no trace", async () => {
    const preferred = ["monday", "berlin", "refund", "urgent"];
    const schema = {
      type: "object",
      properties: Object.fromEntries(
        preferred.map((word) => [word, { anyOf: [{ const: word, "x-bonus": 7 }, WORD] }]),
      ),
      required: preferred,
      additionalProperties: false,
    };
    const each = prompt("refund", "Order 7", schema);
    const [speculating, plain] = [await load(reusing), await load(single)];
    const erase = vi.spyOn(LlamaContextSequence.prototype, "eraseContextTokenRanges");
    const rewinds = vi.spyOn(Sequence.prototype, "rewindsCheaply", "get").mockReturnValue(false);
    const expected = await plain.generate(each, signal).finally(() => rewinds.mockRestore());
    expect(erase).not.toHaveBeenCalled();
    expect(Object.values(Object(expected.value))).not.toEqual(preferred);

    expectAlike(await speculating.generate(each, signal), expected);
    // A recurrent model cannot take a token back, so nothing is evaluated ahead for it.
    expect(erase.mock.calls.length > 0).toBe(architecture !== "mamba");
    await expectAsCold(speculating, prompt("refund", "Order 8"));
  });
});

test("kept prompts are private, serve no other model, go after a week, and cost only speed when they fail", async () => {
  const prefixDirectory = join(directory, "kept");
  const [path, other] = [writeTinyModel(directory), writeTinyModel(directory, { favourite: "t" })];
  const ask = async (model = path, place = prefixDirectory) => {
    const runtime = await openRuntime({ ...settings, sequences: 1, prefixDirectory: place });
    const loaded = await runtime.loadChat(model);
    const { value, usage } = await loaded.model
      .generate(prompt("refund", "7"), signal)
      .finally(runtime.close);
    return { value, isCached: usage.cachedTokens > 0 };
  };
  const files = () => readdirSync(prefixDirectory).map((name) => join(prefixDirectory, name));
  const first = await ask();
  const [file = ""] = files();
  expect(statSync(prefixDirectory).mode & 0o777).toBe(0o700);
  expect(await ask()).toEqual({ ...first, isCached: true });

  truncateSync(file, statSync(file).size - 100);
  expect(await ask()).toEqual(first);
  expect((await ask(other)).isCached).toBe(false);
  for (const each of files()) utimesSync(each, 0, Date.now() / 1000 - 8 * 86_400);
  expect([await ask(), files()]).toEqual([first, [file]]);

  writeFileSync(join(directory, "no-folder"), "");
  expect(await ask(path, join(directory, "no-folder", "kept"))).toEqual(first);
});
