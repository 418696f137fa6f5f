// How long work shares its time: with the event loop, with its own earlier calls, and with other workers.
import { setImmediate } from "node:timers/promises";

const SLICE_MS = 8;

/** Await the result in each round of a long loop. It lets the event loop run now and then, and heeds `signal`. */
export function pacer(signal: AbortSignal): () => Promise<void> {
  let since = performance.now();
  return async () => {
    if (performance.now() - since > SLICE_MS) {
      await setImmediate();
      since = performance.now();
    }
    signal.throwIfAborted();
  };
}

/** Runs `work` after each call, but never twice at once. Calls that come during a run share the next one. */
export function oneAtATime(work: () => Promise<void>): () => Promise<void> {
  let last: Promise<unknown> = Promise.resolve();
  let next: Promise<void> | undefined;
  return () => {
    next ??= last.then(() => {
      next = undefined;
      return work();
    });
    last = next.catch(() => {});
    return next;
  };
}

/** Workers that each take the same work in an order of their own seldom do a piece twice, and need no lock. */
export function shuffled<Item>(items: Iterable<Item>): Item[] {
  const result: Item[] = [];
  for (const item of items) {
    const place = Math.floor(Math.random() * (result.length + 1));
    result.push(result[place] ?? item);
    result[place] = item;
  }
  return result;
}
