import { numbersIn } from "../../../shared/text/numbers.js";
import { isCapitalized, isFunctionWord, keywordOf, type Word, wordsOf } from "../../../shared/text/words.js";
import type { Example } from "../../toolkit/tool.js";
import { MAX_CLUE_LENGTH } from "../clues.js";

/** What a tool's examples show of one field. Words are folded, and "" stands for either end of a request. */
export interface Lessons {
  examples: number;
  /** How many of them give the field a value. */
  uses: number;
  /** Its values as runs of words, and each word of them. */
  values: Set<string>;
  words: Set<string>;
  /** How often each word, and each pair, came just before a value, and each word just after. */
  before: Map<string, number>;
  after: Map<string, number>;
  shapes: Map<string, number>;
  lengths: number[];
  /** The words of the examples that are in no value of any field. */
  wording: Set<string>;
  /** The value, if any, that each request was given. */
  given: Map<string, unknown>;
  /** Values that were not copied, each with the words that only requests for that value have. */
  inferred: { value: unknown; cues: string[] }[];
}

export function shapeOf(words: readonly Word[]): string {
  if (words.every(({ text }) => /^\d/.test(text))) return "digits";
  if (words.some(({ text }) => /\d/.test(text))) return "mixed";
  if (words.every(({ text }) => /^\p{Lu}{2,}$/u.test(text))) return "capitals";
  if (words.every(isCapitalized)) return "name";
  return words.some(isCapitalized) ? "partName" : "lower";
}

export function phraseOf(words: readonly Word[]): string {
  return words.map(({ folded }) => folded).join(" ");
}

/** The same for requests that differ only in case, spacing and their last punctuation. */
export function requestKeyOf(text: string): string {
  return text
    .toLowerCase()
    .replace(/\s+/g, " ")
    .replace(/^ |[ .?!]{1,4}$/g, "");
}

export function lessonsOf(name: string, examples: readonly Example[]): Lessons {
  const lessons: Lessons = {
    examples: examples.length,
    uses: examples.filter(({ input }) => input[name] !== undefined).length,
    values: new Set(),
    words: new Set(),
    before: new Map(),
    after: new Map(),
    shapes: new Map(),
    lengths: [],
    wording: new Set(),
    given: new Map(examples.map((example) => [requestKeyOf(example.query), example.input[name]])),
    inferred: inferredValues(name, examples),
  };
  const count = (counts: Map<string, number>, key: string) => counts.set(key, (counts.get(key) ?? 0) + 1);
  for (const { words, runs } of examples.map(readExample)) {
    for (const [index, { folded }] of words.entries())
      if (!runs.some(({ first, end }) => first <= index && index < end)) lessons.wording.add(folded);
    for (const { first, end } of runs.filter(({ field }) => field === name)) {
      const run = words.slice(first, end);
      lessons.values.add(phraseOf(run));
      for (const { folded } of run) lessons.words.add(folded);
      count(lessons.before, words[first - 1]?.folded ?? "");
      if (first > 1) count(lessons.before, phraseOf(words.slice(first - 2, first)));
      count(lessons.after, words[end]?.folded ?? "");
      count(lessons.shapes, shapeOf(run));
      lessons.lengths.push(run.length);
    }
  }
  return lessons;
}

function inferredValues(name: string, examples: readonly Example[]): Lessons["inferred"] {
  const spare = examples.map((example) => {
    const { words, runs } = readExample(example);
    const isSpare = (word: Word, index: number) =>
      !isFunctionWord(word) && !runs.some(({ first, end }) => first <= index && index < end);
    const isCopied = runs.some(({ field }) => field === name);
    return { value: example.input[name], isCopied, keywords: words.filter(isSpare).map(keywordOf) };
  });
  const valuesWith = new Map<string, Set<unknown>>();
  for (const { value, keywords } of spare)
    for (const keyword of keywords)
      valuesWith.set(keyword, (valuesWith.get(keyword) ?? new Set()).add(value));
  return spare.flatMap(({ value, isCopied, keywords }) => {
    if (value === undefined || isCopied) return [];
    return { value, cues: keywords.filter((keyword) => valuesWith.get(keyword)?.size === 1) };
  });
}

type Reading = { words: Word[]; runs: { field: string; first: number; end: number }[] };
const readings = new WeakMap<Example, Reading>();

/** Where in an example's request each of its values stands. */
function readExample(example: Example): Reading {
  const known = readings.get(example);
  if (known) return known;
  const query = example.query.slice(0, MAX_CLUE_LENGTH);
  const words = wordsOf(query);
  const runs = Object.entries(example.input).flatMap(([field, given]) =>
    [given].flat().flatMap((value) => {
      if (typeof value === "number") {
        const place = numbersIn(query).find((number) => number.value === value);
        const first = words.findIndex(({ end }) => place && end > place.start);
        return place ? { field, first, end: words.findLastIndex(({ start }) => start < place.end) + 1 } : [];
      }
      const sought = typeof value === "string" ? wordsOf(value.slice(0, 200)) : [];
      const first = words.findIndex((_, at) =>
        sought.every(({ folded }, index) => words[at + index]?.folded === folded),
      );
      return sought.length > 0 && first !== -1 ? { field, first, end: first + sought.length } : [];
    }),
  );
  readings.set(example, { words, runs });
  return { words, runs };
}
