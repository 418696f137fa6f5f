import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Embedder } from "./model.js";

const UNRELATED = [
  "The kettle boiled over on the stove",
  "Who painted the ceiling of that chapel?",
  "reset the router's password",
  "Glaciers retreat when summers lengthen",
  "Schedule a dentist appointment for Tuesday",
];

const MAX_REMEMBERED_TEXTS = 4096;

/** How close in meaning two texts are: about 0 when unrelated and 1 when alike, with any embedder. */
export class Similarity {
  readonly #vectors = new WeakMap<readonly string[], Float32Array[]>();
  readonly #recent = new LRUCache<string, Promise<Float32Array>>({ max: MAX_REMEMBERED_TEXTS });

  private constructor(
    private readonly embedder: Embedder,
    /** The cosine of unrelated sentences, which is near 0 for some embedders and near 0.5 for others. */
    private readonly baseline: number,
  ) {}

  static async calibrate(embedder: Embedder): Promise<Similarity> {
    const vectors = await Promise.all(UNRELATED.map((sentence) => embedder.embed(sentence)));
    const cosines = vectors.flatMap((left, index) =>
      vectors.slice(index + 1).map((right) => dot(left, right)),
    );
    return new Similarity(
      embedder,
      Math.min(0.9, cosines.reduce((sum, cosine) => sum + cosine) / cosines.length),
    );
  }

  /** Embeds a list of phrases once, for as long as the list lives. */
  async prepare(phrases: readonly string[]): Promise<Float32Array[]> {
    const vectors =
      this.#vectors.get(phrases) ?? (await Promise.all(phrases.map((phrase) => this.#embed(phrase))));
    this.#vectors.set(phrases, vectors);
    return vectors;
  }

  /** For each comparison, how close its text is to each of its phrases. */
  measure(comparisons: readonly { text: string; phrases: readonly string[] }[]): Promise<number[][]> {
    return Promise.all(
      comparisons.map(async ({ text, phrases }) => {
        const [vector, others] = await Promise.all([this.#embed(text), this.prepare(phrases)]);
        return others.map((other) => (dot(vector, other) - this.baseline) / (1 - this.baseline));
      }),
    );
  }

  #embed(text: string): Promise<Float32Array> {
    // A slice of a request would keep all of it alive.
    const key = hash("sha256", text, "base64");
    const remembered = this.#recent.get(key);
    if (remembered) return remembered;
    const vector = this.embedder.embed(text);
    this.#recent.set(key, vector);
    vector.catch(() => this.#recent.delete(key));
    return vector;
  }
}

/** The cosine of two vectors of unit length. */
export function dot(left: Float32Array, right: Float32Array): number {
  // Four sums do not wait for each other, and this loop is most of a search's time.
  let first = 0;
  let second = 0;
  let third = 0;
  let fourth = 0;
  let index = 0;
  for (const end = left.length - 3; index < end; index += 4) {
    first += (left[index] as number) * (right[index] as number);
    second += (left[index + 1] as number) * (right[index + 1] as number);
    third += (left[index + 2] as number) * (right[index + 2] as number);
    fourth += (left[index + 3] as number) * (right[index + 3] as number);
  }
  for (; index < left.length; index++) first += (left[index] as number) * (right[index] as number);
  return first + second + third + fourth;
}
