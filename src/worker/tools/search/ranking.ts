import type { Reranker } from "../../model/model.js";
import type { KeywordMatch } from "./keyword-search.js";
import type { Meaning } from "./meaning.js";
import type { StoredPassage } from "./passage-store.js";
import { inContext } from "./passages.js";
import { Top } from "./top.js";

export interface ScoredPassage extends StoredPassage {
  /** From 0 to 1. */
  score: number;
}

/** A passage by its id. */
export interface Ranked {
  id: number;
  score: number;
}

export interface Evidence {
  keywords: ReadonlyMap<number, KeywordMatch>;
  /** Absent without an embedder. */
  meaning?: (Meaning & { cosineOf(id: number): number }) | undefined;
}

/** How many passages each of keywords and meaning puts forward. */
export const CANDIDATES = 100;
export const DEFAULT_KEYWORD_WEIGHT = 0.45;

/** A passage matches by any of these. So little `coverage` counts only where no embedder can tell better. */
const ENOUGH = { similarity: 0.25, together: 0.4, coverage: 0.2 };
/** A narrower range of cosines is noise, and is not stretched. */
const MIN_COSINE_RANGE = 0.25;
/** Beside a passage that matches, one that does not is kept if its score comes this near to the best. */
const MIN_SHARE_OF_BEST = 0.4;
const RERANKER_WEIGHT = 0.5;

/** The best passages first, or none unless one of them matches. `nearest` are the candidates by meaning. */
export function fuse({ keywords, meaning }: Evidence, nearest: number[], keywordWeight: number): Ranked[] {
  const weight = meaning ? keywordWeight : 1;
  const ids = new Set([...nearest, ...Top.of(CANDIDATES, keywords)]);
  const candidates = [...ids].map((id) => {
    const { score = 0, coverage = 0 } = keywords.get(id) ?? {};
    const similarity = meaning ? similarityOf(meaning.cosineOf(id), meaning.baseline) : 0;
    const isMatch =
      similarity >= ENOUGH.similarity ||
      similarity + coverage >= ENOUGH.together ||
      (coverage >= ENOUGH.coverage && (!meaning || meaning.isForeign));
    return { id, isMatch, score: weight * score + (1 - weight) * similarity };
  });
  if (!candidates.some(({ isMatch }) => isMatch)) return [];
  const least = MIN_SHARE_OF_BEST * Math.max(...candidates.map(({ score }) => score));
  return candidates
    .filter(({ isMatch, score }) => isMatch || score > least)
    .sort((left, right) => right.score - left.score);
}

function similarityOf(cosine: number, baseline: number): number {
  return cosine > baseline ? Math.min(1, (cosine - baseline) / Math.max(MIN_COSINE_RANGE, 1 - baseline)) : 0;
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
