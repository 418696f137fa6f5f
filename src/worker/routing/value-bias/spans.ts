import { isCapitalized, keywordsOf } from "../../../shared/text/words.js";
import { overlaps, type Place } from "../clues.js";
import { bitsOf, type MarkedWord, type ParsedRequest, type WordRange } from "./passage.js";
import { phraseOf, type Slot, shapeOf } from "./slots.js";
import type { FieldValue } from "./values.js";

const MAX_WORDS = 7;
/** In a longer request, only runs that look like values are tried. */
const SHORT_REQUEST_WORDS = 40;
const MAX_SPANS = 400;

export interface Span extends WordRange {
  text: string;
  shape: string;
  features: string[];
  /** Its place among the request's names. */
  nameIndex: number;
}

const found = new WeakMap<ParsedRequest, Span[]>();

const REACH = 4;
const ARTICLES = new Set(["a", "an", "the"]);
const LINKS = new Map(
  Object.entries({
    in: "in at near",
    from: "from between",
    to: "to into and until",
    of: "of",
    for: "for",
    by: "by",
    on: "on",
    with: "with using",
    is: "is are as named called titled",
    last: "last next past top first over",
  }).flatMap(([link, words]) => words.split(" ").map((word) => [word, link] as const)),
);

/** The parts of a request that could be a text value, with what speaks for each whatever the field. */
function spansOf(passage: ParsedRequest): Span[] {
  const known = found.get(passage);
  if (known) return known;
  const { clues, words, dates } = passage;
  // Addresses, paths and codes keep their punctuation.
  const chunks = [...clues.text.matchAll(/[^\s"'“”‘’(][^\s"“”]*[^\s"'“”‘’.,;:?!)]/g)]
    .filter(({ 0: chunk }) => /[^\p{L}\p{N}'’]/u.test(chunk))
    .map(({ 0: chunk, index }) => ({ start: index, end: index + chunk.length }));
  const runs = words.flatMap((_, first) =>
    words.slice(first, first + MAX_WORDS).map((_, length) => ({ first, end: first + length + 1 })),
  );
  const isLikely = ({ first, end }: WordRange) =>
    words.slice(first, end).every(({ sort }) => sort === "novel") && end - first <= 3;
  const tried = words.length <= SHORT_REQUEST_WORDS ? runs : runs.filter(isLikely);
  const places = new Map(
    [...clues.names, ...dates, ...chunks, ...clues.numbers, ...tried.map(passage.placeOf)].map((place) => [
      `${place.start} ${place.end}`,
      place,
    ]),
  );
  const spans = [...places.values()].slice(0, MAX_SPANS).flatMap((place) => spanAt(place, passage) ?? []);
  found.set(passage, spans);
  return spans;
}

export function spanAt(place: Place, passage: ParsedRequest): Span | undefined {
  const { clues, words, dates } = passage;
  const run = passage.rangeAt(place);
  const inside = words.slice(run.first, run.end);
  const [first, last, previous, next] = [inside[0], inside.at(-1), words[run.first - 1], words[run.end]];
  if (!first || !last) return undefined;
  const isSame = ({ start, end }: Place) => start === place.start && end === place.end;
  const cuts = (other: Place) =>
    overlaps(other, place) && (other.start < place.start || other.end > place.end);
  const isQuoted = (name: Place) => /["'“‘`]/.test(clues.text.charAt(name.start - 1));
  const joins = (gap: string) => (gap === " " ? "" : /^\S+$/.test(gap) ? "glued " : undefined);
  const edge = (side: string, gap: string, word = { sort: "nothing" }) =>
    joins(gap) === undefined ? `${side} break` : `${side} ${joins(gap)}${word.sort}`;
  const nameIndex = clues.names.findIndex(isSame);
  const shape = clues.names.some((name) => isSame(name) && isQuoted(name))
    ? "quoted"
    : dates.some(isSame)
      ? "date"
      : shapeOf(inside);
  const features = [
    `shape ${shape}`,
    `length ${Math.min(inside.length, 5)}`,
    `opens with ${first.sort}`,
    `closes with ${last.sort}`,
    edge("follows", previous ? first.gap : " ", previous),
    edge("precedes", next?.gap ?? " ", next),
    ...present({
      "whole name": nameIndex !== -1,
      "cuts a quote": clues.names.some((name) => isQuoted(name) && cuts(name)),
      "cuts a name": clues.names.some((name) => !isQuoted(name) && cuts(name)),
      "cuts a date": dates.some(cuts),
      "holds a quote": shape !== "quoted" && /["“”]|\s'|'\s/.test(clues.textAt(place)),
      "holds a break":
        shape !== "quoted" && inside.slice(1).some(({ gap }) => /[;:.?!(]\s|\s\(|\)/.test(gap)),
      "holds a comma": shape !== "quoted" && inside.slice(1).some(({ gap }) => gap === ", "),
      "holds a function word": inside.slice(1, -1).some(({ sort }) => sort === "function"),
      "holds wording": inside.some(({ sort }) => sort === "wording"),
      "all novel": inside.every(({ sort }) => sort === "novel"),
      "capitals at both ends": inside.length > 1 && isCapitalized(first) && isCapitalized(last),
      "name and more": shape === "partName" && isCapitalized(first) !== isCapitalized(last),
      "opens the request": run.first === 0,
      "cuts its punctuation": /[/@#$~]$/.test(clues.text.charAt(place.start - 1)),
    }),
  ];
  return { ...run, text: clues.textAt(place), shape, features, nameIndex };
}

export function spanFeatures(span: Span, slot: Slot, passage: ParsedRequest): string[] {
  const inside = passage.words.slice(span.first, span.end);
  const isWorded = inside.some(({ sort }) => sort !== "function");
  const at = isWorded ? slot.description.indexOf(phraseOf(inside)) : -1;
  const around = slot.description.charAt(at - 1) + slot.description.charAt(at + phraseOf(inside).length);
  return [
    ...span.features,
    ...contextOf(span, slot, passage),
    ...slot.roles.map((role) => `${role} as ${span.shape}`),
    ...(span.nameIndex === -1
      ? []
      : orderFeatures(span.nameIndex, passage.clues.names.length, slot, passage)),
    ...present({
      "holds the field's name": inside.some(({ keyword }) => slot.named.has(keyword)),
      "in the description": at !== -1 && !/\p{L}/u.test(around),
      "listed in the description": at !== -1 && /^(['"]{2}| [,.)])$/.test(around),
      "the default": span.text.toLowerCase() === String(slot.fallback).toLowerCase(),
    }),
  ];
}

export function textValues(slot: Slot, passage: ParsedRequest): FieldValue[] {
  const spans = spansOf(passage).map((span) => ({
    value: span.text,
    words: bitsOf(span),
    features: spanFeatures(span, slot, passage),
  }));
  return [...spans, ...isoDates(slot, passage), ...suggested(slot, passage)];
}

function isoDates(slot: Slot, passage: ParsedRequest): FieldValue[] {
  const isWanted = /yyyy-mm-dd|\d{4}-\d\d-\d\d|iso| date$/.test(slot.description);
  return passage.dates.flatMap(({ iso, ...place }, index) => {
    const run = passage.rangeAt(place);
    const dated = passage.slots.filter(({ roles }) => roles.includes("date"));
    const features = [
      `iso date ${isWanted ? "asked for" : slot.roles.includes("date") ? "for a date" : "elsewhere"}`,
      `iso date ${dated.indexOf(slot) === index ? "in" : "out of"} turn`,
      ...contextOf(run, slot, passage),
    ];
    return iso ? { value: iso, words: bitsOf(run), features } : [];
  });
}

/** Values that the description quotes, which a request may put in other words. */
function suggested({ written }: Slot, { keywords }: ParsedRequest): FieldValue[] {
  return [...written.matchAll(/(?<!\w)['"]([^'"]{1,40})['"](?!\w)/g)].map(({ 1: value = "" }) => {
    const own = [...keywordsOf(value)];
    const shared = own.filter((keyword) => keywords.has(keyword)).length;
    return {
      value,
      words: 0n,
      features: [`suggested, ${shared === 0 ? "no" : shared < own.length ? "some" : "all"} words said`],
    };
  });
}

/** What the words around a run say of its being the slot's value. */
export function contextOf(run: WordRange, slot: Slot, { words, slots }: ParsedRequest): string[] {
  const before = words.slice(Math.max(0, run.first - REACH), run.first).reverse();
  const after = words.slice(run.end, run.end + REACH);
  // A name that lies beyond another number or a comma is that one's.
  const near = (side: MarkedWord[], parts: (word: MarkedWord, index: number) => boolean) => {
    const stop = side.findIndex(parts);
    return stop === -1 ? side : side.slice(0, stop);
  };
  const breaks = (gap = "") => /[,;.?!]\s/.test(gap);
  const sides = {
    before: near(before, ({ sort }, index) => sort === "number" || breaks(words[run.first - index]?.gap)),
    after: near(after, ({ sort, gap, folded }) => sort === "number" || breaks(gap) || folded === "and"),
  };
  const features: string[] = [];
  for (const [side, neighbours] of Object.entries(sides)) {
    const distance = (has: (keyword: string) => boolean) =>
      neighbours.findIndex(({ keyword }) => has(keyword));
    const isRivals = (keyword: string) => slots.some((other) => other !== slot && other.named.has(keyword));
    const isShared = (keyword: string) =>
      slots.some((other) => other !== slot && other.described.has(keyword));
    const distances = {
      named: distance((keyword) => slot.named.has(keyword) && !isRivals(keyword)),
      sharedName: distance((keyword) => slot.named.has(keyword) && isRivals(keyword)),
      described: distance(
        (keyword) => slot.described.has(keyword) && !isRivals(keyword) && !isShared(keyword),
      ),
      sharedDescription: distance((keyword) => slot.described.has(keyword) && isShared(keyword)),
      rival: distance((keyword) => !slot.named.has(keyword) && isRivals(keyword)),
    };
    for (const [what, found] of Object.entries(distances))
      if (found !== -1) features.push(`${what} ${side} ${found < 2 ? found : "far"}`);
  }
  const link = LINKS.get(before.find(({ folded }) => !ARTICLES.has(folded))?.folded ?? "");
  if (link) features.push(`after ${link}`, ...slot.roles.map((role) => `${role} after ${link}`));
  return [...features, ...taught(run, slot, words, slots)];
}

/** How like the values of the tool's examples a run is, and how like theirs its neighbours are. */
function taught(
  run: WordRange,
  { fromExamples }: Slot,
  words: MarkedWord[],
  slots: readonly Slot[],
): string[] {
  if (!fromExamples) return [];
  const inside = words.slice(run.first, run.end);
  const phrase = phraseOf(inside);
  const others = slots.flatMap((slot) =>
    slot.fromExamples && slot.fromExamples !== fromExamples ? slot.fromExamples : [],
  );
  const often = (count = 0) =>
    count === 0 ? "never" : count === 1 ? "once" : count * 2 < fromExamples.uses ? "at times" : "mostly";
  const previous = words[run.first - 1]?.folded ?? "";
  const next = words[run.end]?.folded ?? "";
  const seen = inside.filter(({ folded }) => fromExamples.words.has(folded)).length;
  const isClosed = fromExamples.uses >= 2 && fromExamples.values.size <= 0.6 * fromExamples.uses;
  const features: Record<string, unknown> = {
    "same value": fromExamples.values.has(phrase),
    "new value of a closed set": isClosed && !fromExamples.values.has(phrase),
    "rival's value": !fromExamples.values.has(phrase) && others.some(({ values }) => values.has(phrase)),
    "all words seen": seen === inside.length,
    "some words seen": seen > 0 && seen < inside.length,
    "rival's word": inside.some(
      ({ folded, sort }) =>
        sort !== "function" &&
        !fromExamples.words.has(folded) &&
        others.some((other) => other.words.has(folded)),
    ),
    "holds wording": inside.some(
      ({ folded }) => fromExamples.wording.has(folded) && !fromExamples.words.has(folded),
    ),
    "leaves own word before": fromExamples.words.has(previous) && !fromExamples.wording.has(previous),
    "leaves own word after": fromExamples.words.has(next) && !fromExamples.wording.has(next),
    "rival's word before": others.some((other) => other.words.has(previous)),
    "rival's word after": others.some((other) => other.words.has(next)),
    "rival's lead": !fromExamples.before.has(previous) && others.some((other) => other.before.has(previous)),
    "same pair before":
      run.first > 1 && fromExamples.before.has(phraseOf(words.slice(run.first - 2, run.first))),
    [`word before ${often(fromExamples.before.get(previous))}`]: true,
    [`${next === "" ? "end" : "word"} after ${often(fromExamples.after.get(next))}`]: true,
    [`shape ${often(fromExamples.shapes.get(shapeOf(inside)))}`]: true,
    longer: fromExamples.uses > 0 && inside.length > Math.max(...fromExamples.lengths),
    shorter: fromExamples.uses > 0 && inside.length < Math.min(...fromExamples.lengths),
  };
  return present(features).map((feature) => `example ${feature}`);
}

/** The names of the features that hold. */
export function present(features: Record<string, unknown>): string[] {
  return Object.keys(features).filter((name) => features[name]);
}

/** Whether a value comes in the slot's turn, as values tend to come in the order of their fields. */
export function orderFeatures(index: number, count: number, slot: Slot, { slots }: ParsedRequest): string[] {
  const peers = slots.filter(({ kind }) => kind === slot.kind);
  const required = peers.filter(({ field }) => field.required).length;
  const fit = count === peers.length ? "all" : count === required ? "required" : "uneven";
  const offset = Math.abs(index - peers.indexOf(slot));
  return [`turn ${fit} ${offset < 2 ? offset : "far"}`];
}
