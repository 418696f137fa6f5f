// Turns examples into a head, by way of the cache, and a text's vector into a guess.
import { createHash } from "node:crypto";
import type { Embedder } from "../../model/model.js";
import { dot } from "../../model/similarity.js";
import { fromBlob, toBlob } from "../../toolkit/cache/vectors.js";
import type { Outcome } from "../../toolkit/certify.js";
import { shuffled } from "../../toolkit/scheduling.js";
import type { Progress } from "../../toolkit/tool.js";
import type { Cache } from "./cache.js";
import type { Example } from "./examples.js";
import { addTo, Head, multiply, TRAINING } from "./head.js";

export interface Embedded extends Example {
  vector: Float32Array;
}

export interface Guess {
  label: string;
  confidence: number;
}

/** The likeliest labels, in order. */
export type Guesses = [Guess, ...Guess[]];

export interface Tested extends Embedded {
  guesses: Guesses;
}

/** What each stage of learning is given. */
export interface Work {
  cache: Cache;
  signal: AbortSignal;
  pace(): Promise<void>;
  onProgress(progress: Progress): void;
  warn(message: string): void;
}

export const MAX_LIKELIEST = 9;

/** A vector that is not finite would spoil the whole head. */
export async function embed(embedder: Embedder, text: string): Promise<Float32Array> {
  const vector = Float32Array.from(await embedder.embed(text));
  const length = Math.sqrt(dot(vector, vector));
  if (vector.length === 0 || !Number.isFinite(length))
    throw new Error(`The embedder ${embedder.name} gave a vector that is empty or not finite.`);
  multiply(vector, 1 / (length || 1));
  return vector;
}

export async function embedAll(
  examples: readonly Example[],
  embedder: Embedder,
  work: Work,
): Promise<Embedded[]> {
  const { cache, pace, onProgress } = work;
  const embedded: Embedded[] = [];
  const missing: [number, Example][] = [];
  for (const [place, example] of examples.entries()) {
    const found = await cache.find(["vector", example.text]);
    if (found) embedded[place] = { ...example, vector: fromBlob(found) };
    else missing.push([place, example]);
    await pace();
  }
  for (const [done, [place, example]] of shuffled(missing).entries()) {
    const make = async () => toBlob(await embed(embedder, example.text));
    embedded[place] = { ...example, vector: fromBlob(await cache.remember(["vector", example.text], make)) };
    onProgress({ label: "Embedding examples", done: done + 1, total: missing.length });
    await pace();
  }
  return embedded;
}

export class Predictor {
  private constructor(
    private readonly head: Head,
    private readonly labels: readonly string[],
    private readonly centres: readonly Float32Array[],
  ) {}

  static async learn(examples: readonly Embedded[], { cache, pace, onProgress }: Work): Promise<Predictor> {
    const labels = [...new Set(examples.map(({ label }) => label))].sort();
    const targets = new Map(labels.map((label, target) => [label, target]));
    const points = examples.map(({ vector, label }) => ({ vector, target: targets.get(label) ?? 0 }));
    const digest = createHash("sha256");
    const centres = labels.map(() => new Float32Array(examples[0]?.vector.length ?? 0));
    for (const { vector, target } of points) {
      digest.update(toBlob(vector)).update(`${target};`);
      addTo(centres[target] as Float32Array, vector, 1);
      await pace();
    }
    for (const centre of centres) multiply(centre, 1 / (Math.sqrt(dot(centre, centre)) || 1));

    const weights = await cache.remember(["head", TRAINING, digest.digest("hex")], async () => {
      let told = -1;
      const onStep = (share: number) => {
        const done = Math.floor(share * 100);
        if (done > told) onProgress({ label: "Learning from examples", done, total: 100 });
        told = done;
        return pace();
      };
      const head = await Head.train(points, labels.length, onStep);
      await onStep(1);
      return toBlob(head.weights);
    });
    return new Predictor(new Head(fromBlob(weights), labels.length), labels, centres);
  }

  guess(vector: Float32Array): Guesses {
    const chances = this.head.predict(vector);
    return this.labels
      .map((label, target) => ({ label, confidence: chances[target] as number }))
      .sort((left, right) => right.confidence - left.confidence)
      .slice(0, MAX_LIKELIEST) as Guesses;
  }

  /** The cosine to the nearest of the labels' centres. */
  likeness(vector: Float32Array): number {
    return this.centres.reduce((best, centre) => Math.max(best, dot(centre, vector)), -1);
  }
}

export async function guessAll(
  predictor: Predictor,
  examples: readonly Embedded[],
  { pace }: Work,
): Promise<Tested[]> {
  const tested: Tested[] = [];
  for (const example of examples) {
    tested.push({ ...example, guesses: predictor.guess(example.vector) });
    await pace();
  }
  return tested;
}

export function outcomeOfHead({ label, guesses: [best] }: Tested): Outcome {
  return { confidence: best.confidence, isRight: best.label === label };
}
