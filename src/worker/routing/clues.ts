import type { KnownValues, Mention } from "../../shared/text/known-values.js";
import { type NumberInText, numbersIn } from "../../shared/text/numbers.js";
import {
  isCapitalized,
  isFunctionWord,
  keywordOf,
  spellOut,
  type Word,
  wordsOf,
} from "../../shared/text/words.js";
import type { Field, Profile } from "./profile.js";

export interface Place {
  start: number;
  end: number;
}

/** What a request says that could be a value. */
export interface Clues {
  text: string;
  /** Whether values may stand where these clues did not look: in a context, or further on. */
  isPartial: boolean;
  textAt(place: Place): string;
  /** Leaves out those within a known value, as 40 is in "Top 40". */
  numbers: NumberInText[];
  /** Quoted text and runs of capitalised words. */
  names: Place[];
  /** Runs of words that no tool uses, and so are likely values rather than the wording of a request. */
  novelties: Place[];
  /** Leaves out a mention within a longer one of the same values. */
  mentions(known: KnownValues): Mention[];
  /** Whether it lies within a longer mention of any tool's values. */
  isOutdone(place: Place): boolean;
  /** Whether it touches a mention of any tool's values. */
  isMentioned(place: Place): boolean;
}

/** Bounds the work done on the event loop. The model still reads the whole request. */
export const MAX_CLUE_LENGTH = 2000;
const QUOTED = /"[^"]+"|“[^”]+”|`[^`]+`|(?<![\p{L}\p{N}])['‘]\S.*?['’](?![\p{L}\p{N}])/gu;

export function overlaps(left: Place, right: Place): boolean {
  return left.start < right.end && right.start < left.end;
}

/** "albums by AC/DC" becomes "albums by artist", which is how a description would put it. */
export function withFieldNames(text: string, places: readonly (Place & { field: Field })[]): string {
  const apart = places.filter(
    (place, index) => !places.slice(0, index).some((other) => overlaps(place, other)),
  );
  return apart
    .sort((left, right) => right.start - left.start)
    .reduce(
      (result, { start, end, field }) => result.slice(0, start) + spellOut(field.name) + result.slice(end),
      text,
    );
}

function isWithin(inner: Place, outer: Place): boolean {
  return (
    outer.start <= inner.start && inner.end <= outer.end && outer.end - outer.start > inner.end - inner.start
  );
}

export function cluesIn(request: string, profiles: readonly Profile[], hasMore = false): Clues {
  const text = request.slice(0, MAX_CLUE_LENGTH);
  const words = wordsOf(text);
  const found = new Map<KnownValues, Mention[]>();
  const mentions = (known: KnownValues) => {
    if (!found.has(known)) {
      const all = known.mentionsIn(text, words);
      found.set(
        known,
        all.filter((mention) => !all.some((other) => isWithin(mention, other))),
      );
    }
    return found.get(known) ?? [];
  };
  const everyMention = profiles.flatMap(({ fields }) =>
    fields.flatMap(({ known }) => known.flatMap(mentions)),
  );
  const isOutdone = (place: Place) =>
    everyMention.some((mention) => mention.same && isWithin(place, mention));

  const numbers = numbersIn(text).filter((number) => !isOutdone(number));
  const isNumber = (word: Word) => numbers.some((number) => overlaps(number, word));
  const isNovel = (word: Word) =>
    !isFunctionWord(word) &&
    !isNumber(word) &&
    !profiles.some(({ keywords }) => keywords.has(keywordOf(word)));
  const isName = (word: Word) => isCapitalized(word) && word !== words[0] && word.text !== "I";
  const quoted = [...text.matchAll(QUOTED)].map(({ 0: whole, index }) => ({
    start: index + 1,
    end: index + whole.length - 1,
  }));
  return {
    text,
    isPartial: hasMore || text.length < request.length,
    textAt: ({ start, end }) => text.slice(start, end),
    numbers,
    names: [
      ...quoted,
      ...runsOf(text, words, isName).filter((run) => !quoted.some((quote) => overlaps(run, quote))),
    ],
    novelties: runsOf(text, words, isNovel),
    mentions,
    isOutdone,
    isMentioned: (place) => everyMention.some((mention) => overlaps(place, mention)),
  };
}

/** The longest runs of words that pass `test`. */
function runsOf(text: string, words: readonly Word[], test: (word: Word) => boolean): Place[] {
  const runs: Place[] = [];
  let open: Place | undefined;
  for (const word of words) {
    if (!test(word)) open = undefined;
    else if (open && !/[,;:?!]\s/.test(text.slice(open.end, word.start))) open.end = word.end;
    else {
      open = { start: word.start, end: word.end };
      runs.push(open);
    }
  }
  return runs;
}
