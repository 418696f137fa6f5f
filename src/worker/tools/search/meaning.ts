import type { Embedder } from "../../model/model.js";
import { dot } from "../../model/similarity.js";
import { unrelatedTo } from "./unrelated.js";

export interface Meaning {
  vector: Float32Array;
  /** The query's cosine with unrelated text, which is near 0 for some embedders and near 0.5 for others. */
  baseline: number;
  /** It is in a script that the embedder may not read. */
  isForeign: boolean;
}

const FOREIGN_LETTER = /(?!\p{sc=Latin})\p{L}/gu;
const LATIN_WORD = /\p{sc=Latin}+/gu;

/** Embeds queries, and measures how little a cosine with each may mean. */
export class Meanings {
  readonly #unrelated = new Map<string, Float32Array>();

  constructor(private readonly embedder: Embedder) {}

  async of(query: string): Promise<Meaning> {
    const vector = await this.embedder.embed(query);
    const cosines: number[] = [];
    for (const sentence of unrelatedTo(query)) {
      const other = this.#unrelated.get(sentence) ?? (await this.embedder.embed(sentence));
      this.#unrelated.set(sentence, other);
      cosines.push(dot(vector, other));
    }
    // The median, since the query may be about the subject of one of them.
    const [, median = 0] = cosines.sort((left, right) => left - right);
    const count = (pattern: RegExp) => query.match(pattern)?.length ?? 0;
    const isForeign = count(FOREIGN_LETTER) > count(LATIN_WORD);
    // To an embedder that cannot read a script, all text in it is alike, nonsense included.
    const nonsense = isForeign ? dot(vector, await this.embedder.embed(garble(query))) : 0;
    return { vector, baseline: Math.max(0, median, nonsense), isForeign };
  }
}

/** Nonsense of the same shape and script: each letter gives way to its neighbour in Unicode. */
function garble(query: string): string {
  return query
    .replace(LATIN_WORD, "")
    .replace(FOREIGN_LETTER, (letter) => String.fromCodePoint((letter.codePointAt(0) ?? 0) + 1));
}
