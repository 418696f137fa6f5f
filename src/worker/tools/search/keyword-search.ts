import type { IndexFile } from "./index-file.js";
import { pacer } from "./pace.js";
import { termsOf } from "./terms.js";

export interface KeywordMatch {
  /** BM25, as a share of the most that the query could score. */
  score: number;
  /** The share of the query's terms that the passage has, with rare terms counting for more. */
  coverage: number;
}

/** Once the rarer terms have found this many passages, commoner ones only add to those. */
const MAX_HITS = 4000;
const PAGE_ROWS = 4000;
const SMOOTHING_PASSAGES = 5;

// FTS5 gives no weight to a term that half of the passages have, which in a small folder is any term. A huge column
// weight saturates its BM25, so this ratio leaves only the part for frequency and length, from 0 to 1.
const HITS = `SELECT rowid AS id, bm25(keywords) / bm25(keywords, 1e12) AS strength FROM keywords WHERE keywords MATCH ?`;
type Hit = { id: number; strength: number };

/** By id, the passages that share terms with the query. Those in `wanted` are scored on every term. */
export async function searchKeywords(
  file: IndexFile,
  { query, passageCount, wanted }: { query: string; passageCount: number; wanted: number[] },
  signal: AbortSignal,
): Promise<Map<number, KeywordMatch>> {
  const pace = pacer(signal);
  const terms: { phrase: string; count: number; weight: number }[] = [];
  for (const phrase of termsOf(query)) {
    const sql = "SELECT count(*) AS count FROM keywords WHERE keywords MATCH ?";
    const count = (await file.read<{ count: number }>(sql, phrase))[0]?.count ?? 0;
    terms.push({ phrase, count, weight: rarity(count, passageCount) });
    await pace();
  }
  const totalWeight = terms.reduce((sum, { weight }) => sum + weight, 0);

  const matches = new Map<number, KeywordMatch>();
  const add = (hits: Hit[], weight: number) => {
    for (const { id, strength } of hits) {
      const { score = 0, coverage = 0 } = matches.get(id) ?? {};
      const share = weight / totalWeight;
      matches.set(id, { score: score + strength * share, coverage: coverage + share });
    }
  };

  let hitCount = 0;
  let leaders: string | undefined;
  for (const { phrase, count, weight } of terms.sort((left, right) => left.count - right.count)) {
    if (count === 0) continue;
    if (hitCount > 0 && hitCount + count > MAX_HITS) {
      leaders ??= JSON.stringify([...wanted, ...bestOf(matches)]);
      // The plus makes it one scan, and not a query for each id.
      add(await file.read(`${HITS} AND +rowid IN (SELECT value FROM json_each(?))`, phrase, leaders), weight);
      await pace();
      continue;
    }
    hitCount += count;
    for (let after: number | undefined = 0; after !== undefined; await pace()) {
      const sql = `${HITS} AND rowid > ? ORDER BY rowid LIMIT ${PAGE_ROWS}`;
      const hits: Hit[] = await file.read(sql, phrase, BigInt(after));
      add(hits, weight);
      after = hits[PAGE_ROWS - 1]?.id;
    }
  }
  return matches;
}

function bestOf(matches: Map<number, KeywordMatch>): number[] {
  if (matches.size <= MAX_HITS) return [...matches.keys()];
  const ranked = [...matches].sort(([, left], [, right]) => right.score - left.score);
  return ranked.slice(0, MAX_HITS).map(([id]) => id);
}

/** Inverse document frequency. A few passages tell little of how rare a term is, so their weights stay close. */
function rarity(count: number, passageCount: number): number {
  return Math.log((Math.max(passageCount, count) + SMOOTHING_PASSAGES) / (count + 0.5));
}
