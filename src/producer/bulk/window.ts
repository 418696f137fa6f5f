import type { Client } from "../client.js";

export const MAX_IN_FLIGHT = 1000;
const MIN_SLOTS = 4;
const PERIOD_MS = 500;

/**
 * How many rows to have in flight: enough to keep every worker busy, and little more, since those rows go on
 * after an interruption and stand in the way of other runs.
 */
export class Window {
  #slots = MIN_SLOTS;
  #pools: string[] = [];
  #ended = { now: 0, before: 0 };
  #startedAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly client: Client) {}

  noteEnded(rows: number): void {
    this.#ended.now += rows;
  }

  /** Whether the pool had a worker at the last `refresh`. */
  isServed(pool: string): boolean {
    return this.#pools.includes(pool);
  }

  get size(): number {
    return Math.min(MAX_IN_FLIGHT, 2 * this.#slots + Math.max(this.#ended.now, this.#ended.before));
  }

  async refresh(): Promise<void> {
    if (performance.now() - this.#startedAt < PERIOD_MS) return;
    const workers = await this.client.workers();
    this.#pools = workers.map(({ pool }) => pool);
    this.#slots = Math.max(
      MIN_SLOTS,
      workers.reduce((sum, { concurrency }) => sum + concurrency, 0),
    );
    this.#ended = { now: 0, before: this.#ended.now };
    this.#startedAt = performance.now();
  }
}
