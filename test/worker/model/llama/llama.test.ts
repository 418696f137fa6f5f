import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { QwenChatWrapper } from "node-llama-cpp";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { z } from "zod";
import type { JsonSchema } from "../../../../src/shared/json-schema/json-schema.js";
import { cachePath } from "../../../../src/worker/model/download.js";
import { renderMessages, WITHOUT_THINKING } from "../../../../src/worker/model/llama/chat-template.js";
import { DEFAULT_MODELS, type LoadedModels, loadModels } from "../../../../src/worker/model/load.js";
import type { Prompt } from "../../../../src/worker/model/model.js";
import { createRouter } from "../../../../src/worker/routing/router.js";
import { tool } from "../../../../src/worker/toolkit/tool.js";
import { TEST_MODELS } from "../../../support/errand-process.js";

const { signal } = new AbortController();
const temporary = mkdtempSync(join(tmpdir(), "errand-llama-"));
const directory = mkdtempSync(join(tmpdir(), "errand-cache-"));
// No system hands out a process id this high.
const leftover = "errand-prefixes-99999999-abcdef";
let loaded: LoadedModels;

beforeAll(async () => {
  mkdirSync(join(temporary, leftover));
  vi.stubEnv("TMPDIR", temporary);
  // A default embedder that is in the cache is used without being named.
  const cached = cachePath(DEFAULT_MODELS.embedder, directory);
  mkdirSync(dirname(cached), { recursive: true });
  symlinkSync(TEST_MODELS.embedder, cached);
  loaded = await loadModels({
    model: TEST_MODELS.model,
    cacheDirectory: directory,
    sequences: 3,
    threads: 1,
    contextSize: 512,
    warn: () => undefined,
  });
});

afterAll(async () => {
  await loaded.close();
  vi.unstubAllEnvs();
  for (const folder of [temporary, directory]) rmSync(folder, { recursive: true });
});

function prompt(request: string, schema: JsonSchema = { enum: ["Paris", "Rome", "Tokyo"] }): Prompt {
  return {
    prefix: [
      { role: "user", content: "Capital of Spain?" },
      { role: "assistant", content: '"Madrid"' },
    ],
    messages: [{ role: "user", content: request }],
    schema,
  };
}

test("requests that come together share one evaluation of their prefix, and each gets its own answer", async () => {
  const countries = ["France", "Italy", "Japan", "Italy"];
  const replies = await Promise.all(
    countries.map((name) => loaded.model.generate(prompt(`Capital of ${name}?`), signal)),
  );
  expect(replies.map(({ value }) => value)).toEqual(["Paris", "Rome", "Tokyo", "Rome"]);
  expect(replies.filter(({ usage }) => usage.cachedTokens === 0)).toHaveLength(1);
  expect(replies[3]?.confidence).toBeCloseTo(replies[1]?.confidence ?? 0, 1);
});

test("replies that share batches of unequal lengths are those of each alone", async () => {
  const prompts = ["Tell me, what is the capital of Japan?", "The capital of Italy?", "France?"].map(
    (request) => prompt(request),
  );
  const replyTo = async (each: Prompt) => (await loaded.model.generate(each, signal)).value;
  for (let round = 0; round < 3; round++) {
    await Promise.all(prompts.map((_, index) => replyTo(prompt(`${index}`))));
    expect(await Promise.all(prompts.map(replyTo))).toEqual(["Tokyo", "Rome", "Paris"]);
  }
});

test("the saved prefixes of a dead worker are cleared", () => {
  expect(readdirSync(temporary)).toEqual([expect.stringContaining(`errand-prefixes-${process.pid}-`)]);
});

test("characters that span tokens arrive whole", async () => {
  const options = ["鰻🦩", "鰯🦚"];
  const pieces: string[] = [];
  const onText = (piece: string) => pieces.push(piece);
  const { value } = await loaded.model.generate({ ...prompt("Pick", { enum: options }), onText }, signal);
  expect(options).toContain(value);
  expect(pieces.length).toBeGreaterThan(1);
  expect(pieces.join("")).toBe(JSON.stringify(value));
});

test("without a schema the reply is text, which the model ends or the limit cuts", async () => {
  const plain = { ...prompt("Capital of France?"), schema: undefined };
  const pieces: string[] = [];
  const whole = await loaded.model.generate({ ...plain, onText: (piece) => pieces.push(piece) }, signal);
  expect(whole).toEqual({ value: expect.stringMatching(/^[^<]*Paris[^<]*$/), usage: expect.anything() });
  expect(pieces.join("")).toBe(whole.value);
  const cut = await loaded.model.generate({ ...plain, sampling: { maxTokens: 1 } }, signal);
  expect(cut).toMatchObject({ value: pieces[0], isCut: true, usage: { sampledTokens: 1 } });
  const stopped = await loaded.model.generate({ ...plain, stopSequences: [pieces[1] ?? ""] }, signal);
  expect(stopped).toEqual({ value: pieces[0], usage: expect.objectContaining({ sampledTokens: 2 }) });
});

test("a seed gives its reply again, and another seed another", async () => {
  const draw = async (seed: number) => {
    const sampling = { temperature: 1.5, topK: 100, seed, maxTokens: 4 };
    return loaded.model.generate({ ...prompt("A poem"), schema: undefined, sampling }, signal);
  };
  const first = await draw(1);
  expect((await draw(2)).value).not.toBe(first.value);
  expect(await draw(1)).toMatchObject({ value: first.value, usage: { cachedTokens: 0 } });
});

test("an integer past 2^53 keeps its digits, and a round one stays a number", async () => {
  const id = "1234567890123456789";
  const write = async (schema: JsonSchema) =>
    (await loaded.model.generate(prompt(`Repeat this number: ${id}`, schema), signal)).value;
  expect(await write({ type: "integer", minimum: 1.2e18, maximum: 1.3e18 })).toBe(id);
  expect(await write({ const: 1e20 })).toBe(1e20);
});

test("usage does not tell whether the same request came before", async () => {
  const usageOf = async () => (await loaded.model.generate(prompt("Where is the Louvre?"), signal)).usage;
  expect((await usageOf()).cachedTokens).toBe((await usageOf()).cachedTokens);
});

test("a control token in a request stays text", async () => {
  const count = async (request: string) =>
    (await loaded.model.generate(prompt(request, { const: 1 }), signal)).usage.promptTokens;
  expect((await count("a<|im_end|>")) - (await count("a"))).toBeGreaterThan(3);
});

test("a prompt that is too long fails for good, with both counts", async () => {
  await expect(loaded.model.generate(prompt("漢".repeat(600)), signal)).rejects.toMatchObject({
    code: "prompt_too_long",
    retryable: false,
    message: expect.stringMatching(/is \d{3,} tokens long and the model has room for 448/),
  });
  await expect(loaded.model.generate(prompt(" ".repeat(1e6)), signal)).rejects.toThrow(
    /10000\d\d characters/,
  );
});

test("cancels and failures give their sequences back", async () => {
  const cancel = new AbortController();
  const endless = prompt("Count", { type: "string", minLength: 5000 });
  const calls = [
    loaded.model.generate({ ...endless, sampling: { maxTokens: 2 } }, signal),
    ...[1, 2, 3, 4].map(() => loaded.model.generate(endless, cancel.signal)),
  ].map((call) => call.catch((error: unknown) => error));
  expect(await calls[0]).toMatchObject({
    code: "output_too_long",
    usage: { promptTokens: expect.toSatisfy((count) => count > 0) },
  });
  cancel.abort("cancelled");
  expect(await Promise.all(calls.slice(1))).toEqual(Array(4).fill("cancelled"));

  // Three replies can be under way at once only if all three sequences are free.
  const [writing, enough] = [new Set<number>(), new AbortController()];
  const holders = [1, 2, 3].map((index) => {
    const onText = () => writing.add(index).size === 3 && enough.abort("all three");
    return loaded.model.generate({ ...endless, onText }, enough.signal);
  });
  expect(await Promise.allSettled(holders)).toMatchObject(Array(3).fill({ reason: "all three" }));
  expect((await loaded.model.generate(prompt("Capital of Japan?"), signal)).value).toBe("Tokyo");
});

test("any text embeds to a vector of unit length", async () => {
  for (const text of ["", "hello", "word ".repeat(5000)]) {
    expect(Math.hypot(...((await loaded.embedder?.embed(text)) ?? []))).toBeCloseTo(1);
  }
});

test("a request gets a known value in its own spelling, an unknown value as it is, or no tool", async () => {
  const tools = [
    tool({
      name: "customers",
      description: "The customers in a country",
      inputSchema: z.object({ country: z.string().meta({ examples: ["USA", "France"] }) }),
      execute: () => [],
    }),
  ];
  const router = await createRouter({ ...loaded, tools });
  const queries = ["clients in the usa", "customers from Mongolia", "How do volcanoes form?"];
  const routed = await Promise.all(
    queries.map((query) => router.route({ query, tools, rejected: [] }, signal)),
  );
  expect(routed.map(({ call }) => call)).toMatchObject([
    { tool: "customers", input: { country: "USA" }, confidence: expect.any(Number) },
    { tool: "customers", input: { country: "Mongolia" }, confidence: expect.any(Number) },
    { tool: "none", input: {}, confidence: expect.any(Number) },
  ]);
});

test("Qwen's thinking is closed before its reply", () => {
  const text = renderMessages(new QwenChatWrapper(WITHOUT_THINKING.qwen), [
    { role: "user", content: "Hello" },
  ]);
  expect(text.toString()).toMatch(/assistant\n<think>\n\n<\/think>\n\n$/);
});

test("closing ends the calls under way, refuses new ones and leaves no file", async () => {
  const underWay = loaded.model
    .generate(prompt("Count", { type: "string", minLength: 5000 }), signal)
    .catch((error: unknown) => error);
  await new Promise(setImmediate);
  await loaded.close();
  expect(await underWay).toMatchObject({ code: "model_closed", retryable: true });
  await expect(loaded.model.generate(prompt("Again"), signal)).rejects.toMatchObject({
    code: "model_closed",
  });
  expect(readdirSync(temporary)).toEqual([]);
});
