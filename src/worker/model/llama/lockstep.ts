import { setImmediate } from "node:timers/promises";

type Task = () => Promise<void>;

/**
 * Runs a context's work in rounds: the chores one by one, then every waiting step as one batch.
 * Left to itself the library keeps its lock while any step is queued, which starves chores, and lets
 * sequences fall into two half batches that take turns.
 */
export class Lockstep {
  readonly #chores: Task[] = [];
  readonly #steps: { order: number; task: Task }[] = [];
  #running = false;

  /** Work that needs the context to itself, such as erasing or loading a sequence. */
  chore<Value>(work: () => Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#chores.push(() => work().then(resolve, reject));
      void this.#run();
    });
  }

  /** One evaluation on the sequence numbered `order`. */
  step<Value>(order: number, work: () => Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#steps.push({ order, task: () => work().then(resolve, reject) });
      void this.#run();
    });
  }

  async #run(): Promise<void> {
    if (this.#running) return;
    this.#running = true;
    // Each pause lets those who were just answered ask again, in time for the same batch.
    await setImmediate();
    while (this.#chores.length + this.#steps.length > 0) {
      const chore = this.#chores.shift();
      if (chore) {
        await chore();
      } else {
        // llama.cpp computes together only sequences whose numbers come in order.
        const steps = this.#steps.splice(0).sort((left, right) => left.order - right.order);
        await Promise.all(steps.map(({ task }) => task()));
      }
      await setImmediate();
    }
    this.#running = false;
  }
}
