import { setImmediate } from "node:timers/promises";

const SLICE_MS = 8;

/** Await the result at each turn of a long loop. It lets the event loop run now and then, and heeds `signal`. */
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
