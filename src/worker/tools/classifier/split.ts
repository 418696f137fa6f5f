import { examplesNeeded } from "../../toolkit/certify.js";
import type { Example } from "./examples.js";

/**
 * The share that is held out, up to so many times the fewest that can certify. It moves in steps, so that one more
 * example leaves the others where they were.
 */
const SHARES = [
  { upTo: 10, share: 0.5 },
  { upTo: 40, share: 0.35 },
  { upTo: 300, share: 0.2 },
];
const LEAST_SHARE = 0.1;

/** The fewest examples of which enough are held out. */
export function leastExamples(maxError: number): number {
  return 2 * examplesNeeded(maxError);
}

/**
 * A text's side follows from its key, never from its label. Reviewed rows are the hard ones and no fair sample, so
 * they are only learned from. But one whose text is held out only corrects that example: to take the hard ones out
 * of the sample would flatter the head.
 */
export function split(
  examples: readonly Example[],
  reviewed: ReadonlyMap<string, Example>,
  maxError: number,
) {
  const needed = examplesNeeded(maxError);
  const share = SHARES.find(({ upTo }) => examples.length <= upTo * needed)?.share ?? LEAST_SHARE;
  const drawn = examples.filter(({ key }) => Number.parseInt(key.slice(0, 8), 16) < share * 2 ** 32).length;
  const count = examples.length < leastExamples(maxError) ? 0 : Math.max(drawn, needed);
  const corrected = examples.map((example) => ({
    ...example,
    label: reviewed.get(example.key)?.label ?? example.label,
  }));
  const known = new Set(examples.map(({ key }) => key));
  const added = [...reviewed.values()].filter(({ key }) => !known.has(key));
  return { heldOut: corrected.slice(0, count), learned: [...corrected.slice(count), ...added] };
}
