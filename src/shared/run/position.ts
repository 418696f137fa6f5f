// A run's place in the order of creation: its time in milliseconds, and then the last six digits of its number. Unlike the
// number alone, it stays unique and in order when a Redis is emptied or restored, so a history is keyed by it.
import type { RunRecord } from "./run-view.js";

export const NUMBERS_A_MS = 1_000_000;
/** The largest integer of either database. */
export const LAST_POSITION = 2n ** 63n - 1n;

export function positionAt(timeMs: number, number = 0): bigint {
  const position = BigInt(Math.max(0, timeMs)) * BigInt(NUMBERS_A_MS) + BigInt(number % NUMBERS_A_MS);
  return position < LAST_POSITION ? position : LAST_POSITION;
}

export function positionOf({ events: [first], number }: RunRecord): bigint {
  return positionAt(Date.parse(first?.at ?? ""), number);
}

export function partsOf(position: bigint): [timeMs: number, number: number] {
  return [Number(position / BigInt(NUMBERS_A_MS)), Number(position % BigInt(NUMBERS_A_MS))];
}
