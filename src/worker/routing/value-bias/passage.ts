import { isFunctionWord, keywordOf, keywordsOf, type Word, wordsOf } from "../../../shared/text/words.js";
import { type Clues, overlaps, type Place } from "../clues.js";
import type { Profile } from "../profile.js";
import type { Slot } from "./slots.js";

export interface MarkedWord extends Word {
  keyword: string;
  /** `function`, `wording` that any request for the tool might use, a `number`, or `novel`. */
  sort: "function" | "wording" | "number" | "novel";
  /** What stands between it and the word before. */
  gap: string;
}

/** A run of the request's words, from `first` up to `end`. */
export interface WordRange {
  first: number;
  end: number;
}

/** A request as one tool reads it. */
export interface ParsedRequest {
  clues: Clues;
  slots: readonly Slot[];
  words: MarkedWord[];
  keywords: Set<string>;
  /** The keywords of the tool's name and description. */
  wording: Set<string>;
  dates: DateInText[];
  rangeAt(place: Place): WordRange;
  placeOf(run: WordRange): Place;
}

const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
const MONTH = `(${MONTHS.map((name) => `${name.slice(0, 3)}(?:${name.slice(3)})?`).join("|")})\\b\\.?`;
const DAY = "(\\d{1,2})(?:st|nd|rd|th)?\\b";
const WRITTEN = new RegExp(`\\b(?:${DAY} (?:of )?${MONTH}|${MONTH} ${DAY})(?:,? (\\d{4})\\b)?`, "gi");
const NUMERIC = /\b(?:\d{4}-\d\d-\d\d|\d{1,2}\/\d{1,2}\/\d{2,4})\b/g;

export function parseRequest(clues: Clues, { tool }: Profile, slots: readonly Slot[]): ParsedRequest {
  const wording = keywordsOf(`${tool.name} ${tool.description}`);
  const sortOf = (word: Word, keyword: string): MarkedWord["sort"] => {
    if (clues.numbers.some((number) => overlaps(number, word))) return "number";
    if (isFunctionWord(word)) return "function";
    const isOfField = slots.some(
      ({ named, fromExamples }) => named.has(keyword) || fromExamples?.wording.has(word.folded),
    );
    return isOfField || wording.has(keyword) ? "wording" : "novel";
  };
  const words = wordsOf(clues.text).map((word, index, all): MarkedWord => {
    const keyword = keywordOf(word);
    const gap = clues.text.slice(all[index - 1]?.end ?? 0, word.start);
    return { ...word, keyword, sort: sortOf(word, keyword), gap };
  });
  return {
    clues,
    slots,
    words,
    keywords: new Set(words.map(({ keyword }) => keyword)),
    wording,
    dates: datesIn(clues.text),
    rangeAt(place) {
      const first = words.filter(({ end }) => end <= place.start).length;
      return { first, end: Math.max(first, words.findLastIndex(({ start }) => start < place.end) + 1) };
    },
    placeOf: ({ first, end }) => ({ start: words[first]?.start ?? 0, end: words[end - 1]?.end ?? 0 }),
  };
}

/** A bit for each word of the run. */
export function bitsOf({ first, end }: WordRange): bigint {
  return ((1n << BigInt(end - first)) - 1n) << BigInt(first);
}

export interface DateInText extends Place {
  /** As 2025-12-31. Absent without a year and a day. */
  iso: string | undefined;
}

/** The dates of a text, in digits or with an English month. */
function datesIn(text: string): DateInText[] {
  const placeOf = ({ 0: whole, index }: RegExpExecArray) => ({ start: index, end: index + whole.length });
  const written = [...text.matchAll(WRITTEN)];
  const numeric = [...text.matchAll(NUMERIC)].map((match) => ({
    ...placeOf(match),
    iso: match[0].includes("-") ? match[0] : undefined,
  }));
  const worded = written.map((match, index) => {
    const name = (match[2] ?? match[3] ?? "").toLowerCase();
    const month = String(MONTHS.findIndex((each) => each.startsWith(name)) + 1).padStart(2, "0");
    // "From 3 May to 9 May 2025" gives the year once.
    const year = match[5] ?? written[index + 1]?.[5];
    return {
      ...placeOf(match),
      iso: year && `${year}-${month}-${(match[1] ?? match[4] ?? "").padStart(2, "0")}`,
    };
  });
  return [...numeric, ...worded].sort((left, right) => left.start - right.start);
}
