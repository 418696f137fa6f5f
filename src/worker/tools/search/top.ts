/** Keeps the ids that score highest. Of equals, the earlier wins. */
export class Top {
  readonly #best: { id: number; score: number }[] = [];
  #least = Number.NEGATIVE_INFINITY;

  constructor(private readonly count: number) {}

  static of(count: number, entries: ReadonlyMap<number, { score: number }>): number[] {
    const top = new Top(count);
    for (const [id, { score }] of entries) top.offer(id, score);
    return top.ids;
  }

  /** Best first. */
  get ids(): number[] {
    return this.#best.map(({ id }) => id);
  }

  offer(id: number, score: number): void {
    if (score > this.#least) this.#insert(id, score);
  }

  #insert(id: number, score: number): void {
    this.#best.splice(this.#best.findLastIndex((other) => other.score >= score) + 1, 0, { id, score });
    if (this.#best.length > this.count) this.#best.pop();
    this.#least = this.#best[this.count - 1]?.score ?? this.#least;
  }
}
