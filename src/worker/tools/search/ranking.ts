import type { Reranker } from "../../model/model.js";
import { aboveBaseline } from "../../model/similarity.js";
import type { KeywordMatch } from "./keyword-search.js";
import type { StoredPassage } from "./passage-store.js";
import { inContext } from "./passages.js";

export interface ScoredPassage extends StoredPassage {
  /** From 0 to 1. */
  score: number;
}

/** A passage by its id. */
export interface Ranked {
  id: number;
  score: number;
}

/** What an embedder makes of a query. */
export interface VectorMatches {
  /** The ids of the closest passages. */
  nearest: number[];
  cosineOf(id: number): number;
  /** The query's cosine with unrelated text. */
  baseline: number;
  /** The query is in a script that the embedder may not read. */
  isForeign: boolean;
}

/** How many passages each of keywords and meaning puts forward. */
export const SHORTLIST_LENGTH = 100;
export const DEFAULT_KEYWORD_WEIGHT = 0.45;

/** A passage matches by any of these. So little `coverage` counts only where no embedder can tell better. */
const ENOUGH = { similarity: 0.25, together: 0.4, coverage: 0.2 };
/** A narrower range of cosines is noise, and is not stretched. */
const MIN_COSINE_RANGE = 0.25;
/** Beside a passage that matches, one that does not is kept if its score comes this near to the best. */
const MIN_SHARE_OF_BEST = 0.4;
const RERANKER_WEIGHT = 0.5;

/** The best passages first, or none unless one of them matches. */
export function fuse(
  keywords: ReadonlyMap<number, KeywordMatch>,
  meaning: VectorMatches | undefined,
  keywordWeight: number,
): Ranked[] {
  const weight = meaning ? keywordWeight : 1;
  const top = new TopK(SHORTLIST_LENGTH);
  for (const [id, { score }] of keywords) top.offer(id, score);
  const ids = new Set([...(meaning?.nearest ?? []), ...top.ids]);
  const scored = [...ids].map((id) => {
    const { score = 0, coverage = 0 } = keywords.get(id) ?? {};
    const similarity = meaning ? similarityOf(meaning.cosineOf(id), meaning.baseline) : 0;
    const isMatch =
      similarity >= ENOUGH.similarity ||
      similarity + coverage >= ENOUGH.together ||
      (coverage >= ENOUGH.coverage && (!meaning || meaning.isForeign));
    return { id, isMatch, score: weight * score + (1 - weight) * similarity };
  });
  if (!scored.some(({ isMatch }) => isMatch)) return [];
  const least = MIN_SHARE_OF_BEST * Math.max(...scored.map(({ score }) => score));
  return scored
    .filter(({ isMatch, score }) => isMatch || score > least)
    .sort((left, right) => right.score - left.score);
}

function similarityOf(cosine: number, baseline: number): number {
  return cosine > baseline ? Math.min(1, aboveBaseline(cosine, baseline, MIN_COSINE_RANGE)) : 0;
}

export async function rerank(
  reranker: Reranker,
  query: string,
  passages: ScoredPassage[],
  signal: AbortSignal,
): Promise<ScoredPassage[]> {
  const ranked: ScoredPassage[] = [];
  for (const passage of passages) {
    const verdict = await reranker.rank(query, inContext(passage), signal);
    ranked.push({ ...passage, score: RERANKER_WEIGHT * verdict + (1 - RERANKER_WEIGHT) * passage.score });
  }
  return ranked.sort((left, right) => right.score - left.score);
}

/** Keeps the ids that score highest. Of equals, the earlier wins. */
export class TopK {
  readonly #best: { id: number; score: number }[] = [];
  #least = Number.NEGATIVE_INFINITY;

  constructor(private readonly count: number) {}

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
