import { once } from "node:events";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Llama, LlamaContext, LlamaContextSequence } from "node-llama-cpp";
import { afterAll, afterEach, expect, vi } from "vitest";
import { z } from "zod";
import type { RunRequest } from "../../../../src/index.js";
import { tool } from "../../../../src/worker/index.js";
import { LlamaChatModel } from "../../../../src/worker/model/llama/chat-model.js";
import { openRuntime } from "../../../../src/worker/model/llama/runtime.js";
import { Sequence } from "../../../../src/worker/model/llama/sequence.js";
import { test } from "../../../support/site.js";
import { gate } from "../../../support/spy-tool.js";
import { modelFolder } from "./model-folder.js";
import { writeTinyModel } from "./tiny-model.js";

const directory = modelFolder();
// Its favourite makes it choose "take" over "none".
const path = writeTinyModel(directory, { favourite: "t" });
const CONTEXT_SIZE = 1024;
const SEQUENCES = 4;
const settings = { model: path, threads: 1, contextSize: CONTEXT_SIZE };
const runtime = await openRuntime({ ...settings, sequences: SEQUENCES, warn: () => undefined });
/** For the tests that are not about loading. */
const { model } = await runtime.loadChat(path);
const { controlledEvaluate } = LlamaContextSequence.prototype;

afterEach(() => vi.restoreAllMocks());
afterAll(() => runtime.close());

function toolOf(value: z.ZodType, example: unknown) {
  const execute = vi.fn((input: unknown) => input);
  const examples = [{ query: "take this", input: { value: example } }];
  const inputSchema = z.object({ value });
  return {
    ...tool({ name: "take", description: "Takes", inputSchema, effect: "read", examples, execute }),
    execute,
  };
}
const take = toolOf(z.enum(["x", "y"]), "x");
const asking = (query: string): RunRequest => ({ query, tools: ["take"] });

test("200 runs that succeed, fail, time out or are cancelled leave every sequence free and nothing behind", async ({
  site,
}) => {
  const perRun: WeakRef<object>[] = [];
  const stalls = new Map<string, () => void>();
  const { generate } = LlamaChatModel.prototype;
  const { predict } = Sequence.prototype;
  vi.spyOn(LlamaChatModel.prototype, "generate").mockImplementation(function (this: LlamaChatModel, ...call) {
    perRun.push(...[call[0], call[0].schema, call[1]].map((each) => new WeakRef(each)));
    return generate.apply(this, call);
  });
  // Faults strike in the midst of a reply, while the run holds a sequence.
  vi.spyOn(Sequence.prototype, "predict").mockImplementation(async function (this: Sequence, ...call) {
    const answers = await predict.apply(this, call);
    const [query = "", fault] = /(fail|stall) \d+/.exec(String.fromCharCode(...call[0])) ?? [];
    if (fault === "fail") throw new Error("the device was lost");
    if (fault === "stall") {
      stalls.get(query)?.();
      if (!call[2].aborted) await once(call[2], "abort");
      call[2].throwIfAborted();
    }
    return answers;
  });
  const stall = async (query: string) => {
    const { passed, open } = gate();
    stalls.set(query, open);
    const [{ id }] = await Promise.all([site.client.enqueue(asking(query)), passed]);
    return id;
  };
  const kinds = [
    (index: number) => site.finish(asking(`succeed ${index}`)),
    (index: number) => site.finish(asking(`fail ${index}`)),
    (index: number) => site.finish({ ...asking(`stall ${index}`), timeoutMs: 20 }),
    async (index: number) => site.client.wait((await site.client.cancel(await stall(`stall ${index}`))).id),
  ];
  await site.worker({ model, tools: [take], concurrency: 16, attempts: 1 });

  const runs = await Promise.all(Array.from({ length: 200 }, (_, index) => kinds[index % 4]?.(index)));
  expect(runs.map((run) => run?.error?.code ?? run?.status)).toEqual(
    Array(50).fill(["succeeded", "model_failed", "timeout", "cancelled"]).flat(),
  );
  expect(take.execute).toHaveBeenCalledTimes(50);

  const holders = await Promise.all(
    Array.from({ length: SEQUENCES }, (_, index) => stall(`stall ${200 + index}`)),
  );
  await Promise.all(holders.map((id) => site.client.cancel(id)));
  expect((await site.finish(asking("succeed"))).status).toBe("succeeded");

  const prefixes =
    readdirSync(directory).find((name) => name.startsWith("errand-prefixes-")) ?? expect.unreachable();
  // One for the tool, and one for "none".
  expect(readdirSync(join(directory, prefixes)).length).toBeLessThanOrEqual(2);
  expect(perRun.length).toBeGreaterThanOrEqual(3 * 150);
  vi.clearAllMocks();
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
  // The last few runs may still be winding down.
  expect(perRun.filter((each) => each.deref()).length).toBeLessThanOrEqual(3 * (SEQUENCES + 1));
});

test("a request that is one token too long fails once with both counts, and one token less is answered", async ({
  site,
}) => {
  await site.worker({ model, tools: [take] });
  const room = CONTEXT_SIZE - 64;
  const { error } = await site.finish(asking("take this ".padEnd(room, "=")));
  const spare = 2 * room - Number(/(\d+) tokens long/.exec(error?.message ?? "")?.[1]);
  // A byte is a token.
  for (const text of ["漢字".repeat(100), Buffer.alloc(450, "errand").toString("base64")]) {
    const query = `take this ${text}`;
    const fitting = query + "=".repeat(spare - Buffer.byteLength(query));
    expect(await site.finish(asking(fitting))).toMatchObject({
      status: "succeeded",
      usage: { promptTokens: room },
    });
    expect(await site.finish(asking(`${fitting}=`))).toMatchObject({
      status: "failed",
      attempts: 1,
      error: {
        code: "prompt_too_long",
        retryable: false,
        message: expect.stringMatching(`${room + 1} tokens long .* room for ${room} tokens`),
      },
    });
  }
});

test("a model that loops is stopped with its own error, and no tool runs", async ({ site }) => {
  const endless = toolOf(z.string(), "x");
  await site.worker({ model, tools: [endless] });
  expect(await site.finish(asking("?"))).toMatchObject({
    status: "failed",
    attempts: 1,
    steps: [],
    error: { code: "output_too_long", message: expect.stringContaining("repeating itself") },
  });
  expect(endless.execute).not.toHaveBeenCalled();
});

test("characters that span tokens, and the text of a control token, are whole in the stored call", async ({
  site,
}) => {
  // They part within their first character, so the model chooses in the midst of it.
  const values = ["鰻<|im_end|>🦩", "鰯<|im_end|>🦚"] as const;
  await site.worker({ model, tools: [toolOf(z.enum(values), values[0])] });
  const { steps, output, usage } = await site.finish(asking("?"));
  expect(values.map((value) => ({ value }))).toContainEqual(steps[0]?.call.input);
  expect(output).toEqual(steps[0]?.call.input);
  expect(usage.sampledTokens).toBeGreaterThan(1);
});

test("a context that cannot be created stops the worker, and queued runs stay queued", async ({ site }) => {
  const { id } = await site.client.enqueue(asking("?"));
  // llama.cpp refuses more than 256 sequences, whatever memory the machine has.
  await expect(
    site.worker({ ...settings, tools: [take], contextSize: 256, sequences: 300 }),
  ).rejects.toMatchObject({
    code: "out_of_memory",
    message: expect.stringContaining("300 sequences of 256 tokens"),
  });
  expect(await site.client.get(id)).toMatchObject({ status: "queued", attempts: 0 });
  expect(await site.client.workers()).toEqual([]);
});

/** Calls `interrupt` within the next evaluation, which then lingers. Lists what happens from there on. */
function interruptEvaluation(interrupt: () => unknown): string[] {
  const events: string[] = [];
  vi.spyOn(LlamaContextSequence.prototype, "controlledEvaluate").mockImplementationOnce(async function (
    this: LlamaContextSequence,
    ...call
  ) {
    const evaluation = controlledEvaluate.apply(this, call);
    interrupt();
    await setTimeout(100);
    return evaluation.finally(() => events.push("evaluated"));
  });
  const note = <Name extends string>(owner: Record<Name, () => unknown>, name: Name) => {
    const free = owner[name];
    vi.spyOn(owner as Record<string, () => unknown>, name as string).mockImplementation(function (
      this: unknown,
    ) {
      events.push("freed");
      return free.call(this);
    });
  };
  note(LlamaContext.prototype, "dispose");
  note(Llama.prototype, "dispose");
  return events;
}

test("a worker that is stopped as its weights load frees them and gives up", async ({ site }) => {
  const stop = new AbortController();
  const { loadModel } = Llama.prototype;
  const load = vi.spyOn(Llama.prototype, "loadModel").mockImplementation(function (this: Llama, options) {
    return loadModel.call(this, { ...options, onLoadProgress: () => stop.abort("stopped") });
  });
  await expect(site.worker({ ...settings, tools: [take], signal: stop.signal })).rejects.toBe("stopped");
  expect(load.mock.contexts).toMatchObject([{ disposed: true }]);
});

test("a worker that is stopped during its probe frees nothing until the evaluation has ended", async ({
  site,
}) => {
  const stop = new AbortController();
  const events = interruptEvaluation(() => stop.abort("stopped"));
  await expect(site.worker({ ...settings, tools: [take], signal: stop.signal })).rejects.toBe("stopped");
  expect(events.slice(0, 2)).toEqual(["evaluated", "freed"]);
});

test("a shutdown during a reply waits for the evaluation, and hands the run back", async ({ site }) => {
  const worker = await site.worker({ ...settings, tools: [take] });
  const closed = gate();
  const events = interruptEvaluation(() => worker.close().then(closed.open));
  const { id } = await site.client.enqueue({ ...asking("?"), attempts: 1 });
  await closed.passed;
  expect(events.slice(0, 2)).toEqual(["evaluated", "freed"]);
  await site.worker({ model, tools: [take] });
  expect((await site.client.wait(id)).status).toBe("succeeded");
});
