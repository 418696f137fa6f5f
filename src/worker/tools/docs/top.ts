/** The ids of the `count` entries that score highest, best first. Of equals, the earlier wins. */
export function top<Value>(
  count: number,
  entries: ReadonlyMap<number, Value>,
  scoreOf: (value: Value) => number,
): number[] {
  const best: { id: number; score: number }[] = [];
  entries.forEach((value, id) => {
    const score = scoreOf(value);
    if (score <= (best[count - 1]?.score ?? Number.NEGATIVE_INFINITY)) return;
    best.splice(best.findLastIndex((other) => other.score >= score) + 1, 0, { id, score });
    if (best.length > count) best.pop();
  });
  return best.map(({ id }) => id);
}
