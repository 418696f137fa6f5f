// A linear head on an embedder's vectors: multinomial logistic regression, by stochastic gradient descent.
import { dot } from "../../model/similarity.js";

export interface Point {
  vector: Float32Array;
  /** The place of its label in the list of labels. */
  target: number;
}

/** Part of a cached head's key, so that other settings train another head. */
export const TRAINING = {
  epochs: 8,
  /** A small set takes more epochs. */
  leastSteps: 20_000,
  rate: 2,
  /** The weight of the squared weights, against the sum of all examples' losses. */
  penalty: 0.02,
  /** Most labels are so unlikely for an example that their rows need no change. */
  leastGradient: 1e-3,
};

export class Head {
  readonly #rows: Float32Array[];
  readonly #biases: Float32Array;

  /** `weights` has a row for each label, and then their biases. */
  constructor(
    readonly weights: Float32Array,
    labelCount: number,
  ) {
    const size = weights.length / labelCount - 1;
    this.#rows = Array.from({ length: labelCount }, (_, row) =>
      weights.subarray(row * size, (row + 1) * size),
    );
    this.#biases = weights.subarray(labelCount * size);
  }

  /** The probability of each label. */
  predict(vector: Float32Array, chances = new Float64Array(this.#rows.length)): Float64Array {
    let highest = Number.NEGATIVE_INFINITY;
    for (let row = 0; row < chances.length; row++) {
      chances[row] = dot(this.#rows[row] as Float32Array, vector) + (this.#biases[row] as number);
      highest = Math.max(highest, chances[row] as number);
    }
    let sum = 0;
    for (let row = 0; row < chances.length; row++) {
      chances[row] = Math.exp((chances[row] as number) - highest);
      sum += chances[row] as number;
    }
    for (let row = 0; row < chances.length; row++) chances[row] = (chances[row] as number) / sum;
    return chances;
  }

  /** The same points give the same head. `onStep` is awaited now and then, with the share that is done. */
  static async train(points: readonly Point[], labelCount: number, onStep: (share: number) => Promise<void>) {
    const size = points[0]?.vector.length ?? 0;
    const head = new Head(new Float32Array(labelCount * (size + 1)), labelCount);
    const { mean, scale } = await spreadOf(points, () => onStep(0));
    const steps = Math.max(TRAINING.epochs * points.length, TRAINING.leastSteps);
    const order = [...points];
    const [input, chances] = [new Float32Array(size), new Float64Array(labelCount)];
    let [seed, shrink] = [1, 1];
    for (let step = 0; step < steps; step++) {
      // Each epoch is shuffled as it goes.
      const place = step % order.length;
      seed = (seed * 48_271) % 2_147_483_647;
      const other = place + (seed % (order.length - place));
      const point = order[other] as Point;
      [order[other], order[place]] = [order[place] as Point, point];

      for (let index = 0; index < size; index++)
        input[index] = ((point.vector[index] as number) - (mean[index] as number)) * scale;
      const rate = TRAINING.rate * (1 - step / steps);
      head.#descend(input, point.target, head.predict(input, chances), rate);
      shrink *= 1 - (rate * TRAINING.penalty) / points.length;
      if (step % 64 !== 0) continue;
      for (const row of head.#rows) multiply(row, shrink);
      shrink = 1;
      await onStep(step / steps);
    }
    for (const [place, row] of head.#rows.entries()) {
      multiply(row, scale);
      head.#biases[place] = (head.#biases[place] as number) - dot(row, mean);
    }
    return head;
  }

  #descend(input: Float32Array, target: number, chances: Float64Array, rate: number): void {
    for (let row = 0; row < chances.length; row++) {
      const gradient = (chances[row] as number) - Number(row === target);
      if (Math.abs(gradient) < TRAINING.leastGradient) continue;
      addTo(this.#rows[row] as Float32Array, input, -rate * gradient);
      this.#biases[row] = (this.#biases[row] as number) - 0.1 * rate * gradient;
    }
  }
}

/** Embedders differ in how closely they pack their vectors. Centred and scaled, all can be trained alike. */
async function spreadOf(points: readonly Point[], pace: () => Promise<void>) {
  const mean = new Float32Array(points[0]?.vector.length ?? 0);
  let square = 0;
  for (const { vector } of points) {
    addTo(mean, vector, 1 / points.length);
    square += dot(vector, vector) / points.length;
    await pace();
  }
  return { mean, scale: 1 / Math.sqrt(Math.max(square - dot(mean, mean), 1e-4)) };
}

export function addTo(sum: Float32Array, vector: Float32Array, factor: number): void {
  for (let index = 0; index < sum.length; index++)
    sum[index] = (sum[index] as number) + factor * (vector[index] as number);
}

export function multiply(vector: Float32Array, factor: number): void {
  for (let index = 0; index < vector.length; index++) vector[index] = (vector[index] as number) * factor;
}
