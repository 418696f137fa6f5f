/** How often a borrower may see an item go to one that came later. */
const MAX_OVERTAKES = 4;

interface Borrower<Item> {
  merit(item: Item): number;
  receive(item: Item): void;
  overtakes: number;
}

/** Lends items one holder at a time, each to whoever it suits best, and keeps nobody waiting for long. */
export class Pool<Item> {
  readonly #free: Set<Item>;
  readonly #waiting = new Set<Borrower<Item>>();

  constructor(private readonly items: readonly Item[]) {
    this.#free = new Set(items);
  }

  /** Runs `work` with the free item of highest `merit`, or one that comes free. */
  async use<Value>(
    signal: AbortSignal,
    work: (item: Item) => Promise<Value>,
    merit: (item: Item) => number = () => 0,
  ): Promise<Value> {
    const item = await this.#acquire(signal, merit);
    try {
      return await work(item);
    } finally {
      this.#release(item);
    }
  }

  #release(item: Item): void {
    const waiting = [...this.#waiting];
    const merits = waiting.map(({ merit, overtakes }) =>
      overtakes < MAX_OVERTAKES ? merit(item) : Infinity,
    );
    const chosen = merits.indexOf(Math.max(...merits));
    if (chosen === -1) this.#free.add(item);
    for (const earlier of waiting.slice(0, Math.max(0, chosen))) earlier.overtakes++;
    waiting[chosen]?.receive(item);
  }

  async #acquire(signal: AbortSignal, merit: (item: Item) => number): Promise<Item> {
    signal.throwIfAborted();
    const [best] = this.items
      .filter((item) => this.#free.has(item))
      .sort((left, right) => merit(right) - merit(left));
    if (best !== undefined) {
      this.#free.delete(best);
      return best;
    }
    return new Promise((resolve, reject) => {
      const receive = (item: Item) => {
        this.#waiting.delete(borrower);
        signal.removeEventListener("abort", abort);
        resolve(item);
      };
      const abort = () => {
        this.#waiting.delete(borrower);
        reject(signal.reason);
      };
      const borrower = { merit, receive, overtakes: 0 };
      this.#waiting.add(borrower);
      signal.addEventListener("abort", abort, { once: true });
    });
  }
}
