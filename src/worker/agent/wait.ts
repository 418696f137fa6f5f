import type { EntryOf } from "../../shared/run/event.js";

/** An entry that releases the worker without ending the run. */
export type Wait = EntryOf<"retrying" | "moved" | "deferred" | "needs_review">;

/** A step can go no further for now. It has several waits when the steps within it do. */
export interface Waiting {
  type: "waiting";
  waits: Wait[];
}

const ORDER = ["moved", "deferred", "needs_review"];

export const waitFor = (...waits: Wait[]): Waiting => ({ type: "waiting", waits });

/**
 * What the run waits for first. The other waits come up again when it resumes. People are asked last, so that
 * all else is done by then, and backoffs pass together, the longest recorded last.
 */
export function firstWaits(waits: readonly Wait[]): Wait[] {
  const retries = waits.filter((wait) => wait.type === "retrying");
  if (retries.length > 0) return retries.sort((left, right) => left.delayMs - right.delayMs);
  return waits.toSorted((left, right) => ORDER.indexOf(left.type) - ORDER.indexOf(right.type)).slice(0, 1);
}
