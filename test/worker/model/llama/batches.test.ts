import fc from "fast-check";
import { getLlama, LlamaContextSequence, LlamaLogLevel } from "node-llama-cpp";
import { afterAll, afterEach, expect, test, vi } from "vitest";
import { LlamaChatModel } from "../../../../src/worker/model/llama/chat-model.js";
import { Lockstep, planBatch } from "../../../../src/worker/model/llama/lockstep.js";
import type { Prompt } from "../../../../src/worker/model/model.js";
import { modelFolder } from "./model-folder.js";
import { writeTinyModel } from "./tiny-model.js";

const { signal } = new AbortController();
const GPU = { batchSize: 1024, passTokens: 16 };
const isShort = (count: number) => count <= 16;
const llama = await getLlama({ build: "never", logLevel: LlamaLogLevel.disabled, maxThreads: 1 });
const weights = await llama.loadModel({ modelPath: writeTinyModel(modelFolder()) });
afterEach(() => vi.restoreAllMocks());
afterAll(async () => {
  await weights.dispose();
  await llama.dispose();
});

/** As llama.cpp splits a batch: from the first sequence with tokens, equally many of each that follows without a gap. */
function passesOf(counts: readonly number[]): number {
  const first = counts.findIndex(Boolean);
  if (first === -1) return 0;
  const end = [...counts, 0].indexOf(0, first);
  const taken = Math.min(...counts.slice(first, end));
  return 1 + passesOf(counts.map((count, order) => (order >= first && order < end ? count - taken : count)));
}

function lockstepOf(sequences: number): Lockstep {
  const lockstep = new Lockstep({ batchSize: 8, passTokens: 1 });
  for (let order = 0; order < sequences; order++) lockstep.join(async () => undefined);
  return lockstep;
}

test("replies with gaps between them and unequal tokens are one pass, where as they come they are five", () => {
  const waiting = [3, 1, 0, 5, 2, 0, 0, 1];
  expect(passesOf(waiting)).toBe(5);
  expect(planBatch(waiting, GPU)).toEqual(Array(8).fill(2));
});

test("a sequence with few tokens is padded only as far as saves a pass its cost", () => {
  const cpu = { batchSize: 128, passTokens: 4 };
  expect(planBatch([1, 6, 6, 6], cpu)).toEqual([6, 6, 6, 6]);
  expect(planBatch([1, 1, 1, 6], cpu)).toEqual([1, 1, 1, 1]);
  expect(planBatch([0, 6, 0, 0], cpu)).toEqual([0, 6, 0, 0]);
});

test("a lone prompt gets the whole batch, and beside replies all that they leave", () => {
  expect(planBatch([0, 3000, 0, 0], GPU)).toEqual([0, 1024, 0, 0]);
  expect(planBatch([1, 3000, 1, 0], GPU)).toEqual([1, 1022, 1, 0]);
});

test("a batch never overflows, moves every sequence on, and pads an idle one only between two others", () => {
  const waiting = fc.array(fc.oneof(fc.nat(3), fc.nat(2000)), { minLength: 1, maxLength: 40 });
  fc.assert(
    fc.property(waiting, fc.constantFrom(GPU, { batchSize: 40, passTokens: 1 }), (counts, limits) => {
      const plan = planBatch(counts, limits);
      const isBetween = (order: number) =>
        counts.slice(0, order).some(Boolean) && counts.slice(order).some(Boolean);
      expect(plan.reduce((sum, count) => sum + count)).toBeLessThanOrEqual(limits.batchSize);
      expect(
        plan.every((count, order) =>
          counts[order]
            ? count >= 1 && count <= Math.max(counts[order], ...counts.filter(isShort))
            : count === 0 || isBetween(order),
        ),
      ).toBe(true);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("steps go together in sequence order, and a chore never overlaps them", async () => {
  const lockstep = lockstepOf(3);
  const events: string[] = [];
  const work = (name: string) => async () => {
    events.push(`${name}(`);
    await new Promise(setImmediate);
    events.push(")");
  };
  const twoSteps = async (order: number) => {
    await lockstep.step(order, 1, work(`${order}`));
    if (order === 1) await lockstep.chore(work("erase"));
    await lockstep.step(order, 1, work(`${order}`));
  };
  await Promise.all([2, 0, 1].map(twoSteps));
  expect(events.join("")).toBe("0(1(2()))erase()0(1(2()))");
});

test("a step that fails takes no other with it", async () => {
  const lockstep = lockstepOf(2);
  const outcomes = await Promise.allSettled([
    lockstep.step(0, 1, () => Promise.reject(new Error("lost"))),
    lockstep.step(1, 1, async () => 1),
  ]);
  expect(outcomes.map(({ status }) => status)).toEqual(["rejected", "fulfilled"]);
});

test("eight replies of unequal length take under half the passes together, and are what each is alone", async () => {
  const prompts = Array.from({ length: 8 }, (_, index): Prompt => {
    const word = { type: "string", pattern: `^[a-z]{${index % 2 ? 2 : 6}}$` };
    const keys = ["a", "bb", "cccc", "ddd"].map((key) => key.repeat(1 + (index % 3)));
    const properties = Object.fromEntries(keys.map((key) => [key, word]));
    return {
      prefix: [],
      messages: [{ role: "user", content: `Request ${index}` }],
      schema: { type: "object", properties, required: keys, additionalProperties: false },
    };
  });
  const context = await weights.createContext({
    sequences: 8,
    contextSize: 256,
    batchSize: 1024,
    threads: 1,
  });
  const sequences = vi.spyOn(context, "getSequence");
  const model = new LlamaChatModel(context, GPU.passTokens);
  const orderOf = (sequence: LlamaContextSequence) =>
    sequences.mock.results.findIndex(({ value }) => value === sequence);
  const { controlledEvaluate } = LlamaContextSequence.prototype;
  let [batches, underWay]: [number[][], number] = [[], 0];
  vi.spyOn(LlamaContextSequence.prototype, "controlledEvaluate").mockImplementation(function (
    this: LlamaContextSequence,
    ...call
  ) {
    if (underWay++ === 0) batches.push(Array(8).fill(0));
    batches.at(-1)?.splice(orderOf(this), 1, call[0].length);
    return controlledEvaluate.apply(this, call).finally(() => underWay--);
  });
  const passes = () => batches.splice(0).reduce((sum, counts) => sum + passesOf(counts), 0);

  const together = await Promise.all(prompts.map((prompt) => model.generate(prompt, signal)));
  const withoutPrompts = batches.filter((counts) => counts.every(isShort));
  expect(new Set(withoutPrompts.map(passesOf))).toEqual(new Set([1]));
  const shared = passes();
  for (const [index, prompt] of prompts.entries())
    expect((await model.generate(prompt, signal)).value).toEqual(together[index]?.value);
  expect(shared).toBeLessThan(passes() / 2);
  await model.close();
  await context.dispose();
});
