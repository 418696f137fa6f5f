export function median(values: number[]): number {
  const sorted = values.toSorted((left, right) => left - right);
  return sorted[Math.floor(sorted.length / 2)] ?? Number.NaN;
}

export async function elapsedMs(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

/** Prints a figure beside its target, and makes the process fail if it is missed. */
export function judge(figure: string, isMet: boolean, target: string): void {
  console.log(`${isMet ? "ok    " : "MISSED"} ${figure} (target: ${target})`);
  if (!isMet) process.exitCode = 1;
}

/** Numbers between 0 and 1 that are the same in every run. */
export function seededRandom(): () => number {
  let seed = 1;
  return () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };
}
