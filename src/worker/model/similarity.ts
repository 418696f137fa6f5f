import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Embedder } from "./model.js";

/** Sentences on unrelated subjects, to compare with each other. */
const UNRELATED = [
  "The kettle boiled over on the stove",
  "Who painted the ceiling of that chapel?",
  "reset the router's password",
  "Glaciers retreat when summers lengthen",
  "Schedule a dentist appointment for Tuesday",
];

/** For each script, three to compare with a query. The last entry serves any other. */
const UNRELATED_BY_SCRIPT: [script: RegExp, sentences: string[]][] = [
  [
    /[\p{sc=Hiragana}\p{sc=Katakana}]/u,
    [
      "やかんのお湯がストーブの上で沸いています。",
      "夏が長くなると、山の氷河は少しずつ小さくなります。",
      "あの教会の天井に絵を描いたのは誰ですか。",
    ],
  ],
  [
    /\p{sc=Han}/u,
    [
      "炉子上的水壶烧开了，家里没有人。",
      "夏天变长的时候，山上的冰川会一年一年地后退。",
      "那个教堂的天花板是什么人画的？",
    ],
  ],
  [
    /\p{sc=Hangul}/u,
    [
      "난로 위에서 주전자의 물이 끓고 있습니다.",
      "여름이 길어지면 빙하가 줄어듭니다.",
      "그 성당의 천장은 누가 그렸습니까?",
    ],
  ],
  [
    /\p{sc=Cyrillic}/u,
    [
      "На плите закипел чайник.",
      "Ледники отступают, когда лето длиннее.",
      "Кто расписал потолок этой часовни?",
    ],
  ],
  [
    /(?:)/,
    [
      "The kettle boiled over on the stove.",
      "Glaciers retreat when summers lengthen.",
      "Who painted the ceiling of that chapel?",
    ],
  ],
];

const FOREIGN_LETTER = /(?!\p{sc=Latin})\p{L}/gu;
const LATIN_WORD = /\p{sc=Latin}+/gu;
const MAX_REMEMBERED_TEXTS = 4096;

/** How close in meaning two texts are: about 0 when unrelated and 1 when alike, with any embedder. */
export class Similarity {
  readonly #vectors = new WeakMap<readonly string[], Float32Array[]>();
  readonly #recent = new LRUCache<string, Promise<Float32Array>>({ max: MAX_REMEMBERED_TEXTS });

  private constructor(
    private readonly embedder: Embedder,
    private readonly baseline: number,
  ) {}

  static async calibrate(embedder: Embedder): Promise<Similarity> {
    return new Similarity(embedder, await new Baselines(embedder).overall());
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
        return others.map((other) => aboveBaseline(dot(vector, other), this.baseline));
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

/** An embedder's baseline is the cosine of unrelated texts, which is near 0 for some and near 0.5 for others. */
export class Baselines {
  readonly #unrelated = new Map<string, Float32Array>();

  constructor(private readonly embedder: Embedder) {}

  /** One for all texts. */
  async overall(): Promise<number> {
    const vectors = await Promise.all(UNRELATED.map((sentence) => this.#embedOnce(sentence)));
    const cosines = vectors.flatMap((left, index) =>
      vectors.slice(index + 1).map((right) => dot(left, right)),
    );
    return Math.min(0.9, cosines.reduce((sum, cosine) => sum + cosine) / cosines.length);
  }

  /** That of one query, whose embedding is `vector`. */
  async of(query: string, vector: Float32Array): Promise<number> {
    const [, sentences = []] = UNRELATED_BY_SCRIPT.find(([script]) => script.test(query)) ?? [];
    const cosines: number[] = [];
    for (const sentence of sentences) cosines.push(dot(vector, await this.#embedOnce(sentence)));
    // The median, since the query may be about the subject of one of them.
    const [, median = 0] = cosines.sort((left, right) => left - right);
    // To an embedder that cannot read a script, all text in it is alike, nonsense included.
    const nonsense = isForeign(query) ? dot(vector, await this.embedder.embed(garble(query))) : 0;
    return Math.max(0, median, nonsense);
  }

  async #embedOnce(sentence: string): Promise<Float32Array> {
    const vector = this.#unrelated.get(sentence) ?? (await this.embedder.embed(sentence));
    this.#unrelated.set(sentence, vector);
    return vector;
  }
}

/** A cosine on a scale from 0 at the baseline to 1. A range of cosines under `minRange` is not stretched. */
export function aboveBaseline(cosine: number, baseline: number, minRange = 0): number {
  return (cosine - baseline) / Math.max(minRange, 1 - baseline);
}

/** Whether a text is in a script that an embedder may not read. */
export function isForeign(text: string): boolean {
  const count = (pattern: RegExp) => text.match(pattern)?.length ?? 0;
  return count(FOREIGN_LETTER) > count(LATIN_WORD);
}

/** Nonsense of the same shape and script: each letter gives way to its neighbour in Unicode. */
function garble(query: string): string {
  return query
    .replace(LATIN_WORD, "")
    .replace(FOREIGN_LETTER, (letter) => String.fromCodePoint((letter.codePointAt(0) ?? 0) + 1));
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
