import { keywordsOf } from "../../../shared/text/words.js";
import type { Similarity } from "../../model/similarity.js";

/** A fact that shares no keyword with the query is recalled if it is this close in meaning. */
const LEAST_CLOSENESS = 0.3;

/** The items whose facts bear on a query, the closest first: by keywords and, with an embedder, by meaning. */
export async function recollect<Item extends { fact: string }>(
  query: string,
  items: Item[],
  similarity: Similarity | undefined,
  signal: AbortSignal,
): Promise<Item[]> {
  const wanted = [...keywordsOf(query)];
  const scored: { item: Item; score: number }[] = [];
  // One at a time, so that other runs' routing does not wait behind them all.
  for (const item of items) {
    signal.throwIfAborted();
    const keywords = keywordsOf(item.fact);
    const overlap = wanted.filter((keyword) => keywords.has(keyword)).length / Math.max(1, wanted.length);
    const closeness = (await similarity?.measure([{ text: query, phrases: [item.fact] }]))?.[0]?.[0] ?? 0;
    if (overlap > 0 || closeness >= LEAST_CLOSENESS) scored.push({ item, score: overlap + closeness });
  }
  return scored.sort((left, right) => right.score - left.score).map(({ item }) => item);
}
