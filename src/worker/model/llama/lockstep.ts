// Decides which tokens of which sequences are evaluated together.
//
// Each pass over the weights costs about the same for one token as for a few. llama.cpp joins into one pass only
// sequences with consecutive numbers, and takes equally many tokens of each, so a ragged batch is many passes.
import { setImmediate } from "node:timers/promises";

export interface BatchLimits {
  batchSize: number;
  /** So many tokens cost about as much as one more pass. */
  passTokens: number;
}

/** More waiting tokens than this are worth a pass of their own. */
const SHORT_TOKENS = 16;
const isPrompt = (count: number) => count > SHORT_TOKENS;

/**
 * How many tokens each sequence evaluates next, given how many it has waiting. Those with few take equally many, which
 * makes one pass: one that has fewer, or is idle between two others, is padded. Prompts share the rest of the batch.
 */
export function planBatch(waiting: readonly number[], limits: BatchLimits): number[] {
  const even = bestWidth(waiting, limits);
  const counts = waiting.map((count, order) => {
    if (count > 0) return even;
    const before = waiting.findLastIndex((other, at) => at < order && other > 0);
    const after = waiting.findIndex((other, at) => at > order && other > 0);
    return before >= 0 && after >= 0 && (after - before - 1) * even <= limits.passTokens ? even : 0;
  });
  const room = limits.batchSize - counts.reduce((sum, count) => sum + count, 0);
  const share = even + Math.floor(room / Math.max(1, waiting.filter(isPrompt).length));
  return waiting.map((count, order) => (isPrompt(count) ? Math.min(count, share) : (counts[order] ?? 0)));
}

/** The tokens for each sequence with which a pass evaluates the most real ones for its cost. 0 if only prompts wait. */
function bestWidth(waiting: readonly number[], { batchSize, passTokens }: BatchLimits): number {
  const span = waiting.findLastIndex(Boolean) - waiting.findIndex(Boolean) + 1;
  const widest = Math.min(Math.max(...waiting.filter((count) => !isPrompt(count))), batchSize / span);
  let best = { width: 0, yield: 0 };
  for (let width = 1; width <= widest; width++) {
    const real = waiting.reduce((sum, count) => sum + Math.min(count, width), 0);
    const next = { width, yield: real / (passTokens + width * span) };
    if (next.yield > best.yield) best = next;
  }
  return best.width;
}

/** Evaluates tokens that mean nothing, and gives what takes them back. */
export type Padding = (count: number) => Promise<(() => Promise<void>) | undefined>;

/**
 * Runs a context's work in rounds: the chores one by one, then every waiting step as one batch.
 * Left to itself the library keeps its lock while any step is queued, which starves chores, and lets
 * sequences fall into two half batches that take turns.
 */
export class Lockstep {
  readonly #paddings: Padding[] = [];
  readonly #chores: (() => Promise<void>)[] = [];
  readonly #steps = new Map<number, { waiting: number; take(count: number): Promise<void> }>();
  #running = false;

  constructor(private readonly limits: BatchLimits) {}

  /** Gives the sequence its number. They join in the order of the library's. */
  join(padding: Padding): number {
    return this.#paddings.push(padding) - 1;
  }

  /** Work that needs the context to itself, such as erasing or loading a sequence. */
  chore<Value>(work: () => Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#chores.push(() => work().then(resolve, reject));
      void this.#run();
    });
  }

  /** One evaluation on the sequence numbered `order`, which is told how many tokens to take: maybe more than are `waiting`. */
  step<Value>(order: number, waiting: number, work: (count: number) => Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#steps.set(order, { waiting, take: (count) => work(count).then(resolve, reject) });
      void this.#run();
    });
  }

  async #run(): Promise<void> {
    if (this.#running) return;
    this.#running = true;
    // Each pause lets those who were just answered ask again, in time for the same batch.
    await setImmediate();
    while (this.#chores.length + this.#steps.size > 0) {
      await (this.#chores.shift()?.() ?? this.#batch());
      await setImmediate();
    }
    this.#running = false;
  }

  async #batch(): Promise<void> {
    const steps = this.#paddings.map((_, order) => this.#steps.get(order));
    this.#steps.clear();
    const counts = planBatch(
      steps.map((step) => step?.waiting ?? 0),
      this.limits,
    );
    const outcomes = await Promise.allSettled(
      counts.map((count, order) => count > 0 && (steps[order]?.take ?? this.#paddings[order])?.(count)),
    );
    for (const outcome of outcomes)
      if (outcome.status === "fulfilled" && outcome.value) await outcome.value().catch(() => {});
  }
}
