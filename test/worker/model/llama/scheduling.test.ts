import { expect, test } from "vitest";
import { Pool } from "../../../../src/worker/model/llama/pool.js";
import { Lockstep } from "../../../../src/worker/model/llama/sequence.js";

const { signal } = new AbortController();

test("steps go together in sequence order, and a chore never overlaps them", async () => {
  const lockstep = new Lockstep();
  const events: string[] = [];
  const work = (name: string) => async () => {
    events.push(`${name}(`);
    await new Promise(setImmediate);
    events.push(")");
  };
  const twoSteps = async (order: number) => {
    await lockstep.step(order, work(`${order}`));
    if (order === 1) await lockstep.chore(work("erase"));
    await lockstep.step(order, work(`${order}`));
  };
  await Promise.all([2, 0, 1].map(twoSteps));
  expect(events.join("")).toBe("0(1(2()))erase()0(1(2()))");
});

test("a step that fails takes no other with it", async () => {
  const lockstep = new Lockstep();
  const outcomes = await Promise.allSettled([
    lockstep.step(0, () => Promise.reject(new Error("lost"))),
    lockstep.step(1, async () => 1),
  ]);
  expect(outcomes.map(({ status }) => status)).toEqual(["rejected", "fulfilled"]);
});

test("a pool lends the free item of highest merit", async () => {
  expect(
    await new Pool([1, 3, 2]).use(
      signal,
      async (item) => item,
      (item) => item,
    ),
  ).toBe(3);
});

test("an item that comes free goes to the waiter that it suits, but nobody is passed over for long", async () => {
  const pool = new Pool(["only"]);
  const served: number[] = [];
  const merits = [0, 0, 1, 1, 1, 1, 1];
  await Promise.all(
    merits.map((merit, index) =>
      pool.use(
        signal,
        async () => served.push(index),
        () => merit,
      ),
    ),
  );
  expect(served).toEqual([0, 2, 3, 4, 5, 1, 6]);
});

test("a pool loses no item to failures or to waiters that give up", async () => {
  const pool = new Pool(["only"]);
  const impatient = new AbortController();
  const uses = [
    pool.use(signal, () => Promise.reject(new Error("failed"))),
    pool.use(impatient.signal, async (item) => item),
    pool.use(signal, async (item) => item),
  ];
  impatient.abort();
  expect((await Promise.allSettled(uses)).map(({ status }) => status)).toEqual([
    "rejected",
    "rejected",
    "fulfilled",
  ]);
  expect(await pool.use(signal, async (item) => item)).toBe("only");
});
