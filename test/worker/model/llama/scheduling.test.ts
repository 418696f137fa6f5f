import { expect, test } from "vitest";
import { Pool } from "../../../../src/worker/model/llama/pool.js";

const { signal } = new AbortController();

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
