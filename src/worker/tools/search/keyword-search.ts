import { isFunctionWord, withoutAccents, wordPattern } from "../../../shared/text/words.js";
import type { IndexFile } from "../../toolkit/cache/index-file.js";
import { pacer } from "../../toolkit/scheduling.js";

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

// Where words are not set apart, or carry particles, each character is a token and a term is a run of them.
const UNSPACED =
  "\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}ー\\p{sc=Hangul}\\p{sc=Thai}\\p{sc=Lao}\\p{sc=Khmer}\\p{sc=Myanmar}";
const TOKEN = new RegExp(wordPattern(UNSPACED, "(?:(?:\\+\\+|#)(?![a-z\\d]))?"), "gu");
const RUN = new RegExp(`([${UNSPACED}]+)|${TOKEN.source}`, "gu");
const HANGUL = /\p{sc=Hangul}/u;
const PAIRED = /^[\p{sc=Han}\p{sc=Hiragana}\p{sc=Hangul}]+$/u;
/** Function words of Chinese, particles and endings of Japanese, and question words of Korean. */
const FILLERS = [
  /^(?:[的了吗嗎呢吧是在和与與有我你们們这這那个個请請何谁誰要能几幾多哪]|[为為]?什[么麼]|怎[么麼][样樣]?|如何|哪[里裡些]|多[少久]|可以|需要|应该|應該)+$/u,
  /^\p{sc=Hiragana}{1,2}$/u,
  /^(?:언제|어디|무엇|어떻게|누가|누구|얼마|왜$)/u,
];
const MAX_TERMS = 32;

const segmenter = new Intl.Segmenter("und", { granularity: "word" });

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

function fold(text: string): string {
  return withoutAccents(text)
    .replace(/(?!\u200b)\p{Default_Ignorable_Code_Point}/gu, "")
    .normalize("NFC")
    .toLowerCase()
    .replaceAll("ß", "ss");
}

/** A text as the keyword index takes it. */
export function tokensOf(text: string): string {
  return fold(text).match(TOKEN)?.join(" ") ?? "";
}

/** What a query is about, as FTS5 phrases. They hold no character that FTS5 could take for syntax. */
function termsOf(query: string): string[] {
  const words = [...fold(query).matchAll(RUN)].flatMap(([word, run]) =>
    run ? [...segmenter.segment(run)].map(({ segment }) => segment) : [word],
  );
  const telling = words.filter((word) => !isFiller(word));
  const terms = (telling.length > 0 ? telling : words).flatMap(partsOf);
  return [...new Set(terms)].slice(0, MAX_TERMS).map((term) => `"${tokensOf(term)}"`);
}

function isFiller(word: string): boolean {
  return FILLERS.some((filler) => filler.test(word)) || isFunctionWord({ folded: word });
}

/** Pairs of characters let a compound find its parts, and a Korean word match without its last particle. */
function partsOf(word: string): string[] {
  const characters = [...word];
  if (characters.length <= 2 || !PAIRED.test(word)) return [word];
  const pairs = characters.slice(1).map((character, index) => characters[index] + character);
  return HANGUL.test(word) ? pairs.slice(0, -1) : pairs;
}
