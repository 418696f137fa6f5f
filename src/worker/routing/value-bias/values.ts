import type { NumberInText } from "../../../shared/text/numbers.js";
import { type Clues, overlaps, type Place } from "../clues.js";
import type { Profile } from "../profile.js";
import { KNOWN_WEIGHTS, optionValues, remembered, withKnownValues } from "./known.js";
import { bitsOf, type ParsedRequest, parseRequest } from "./passage.js";
import { type Kind, requestKeyOf, type Slot, slotsOf } from "./slots.js";
import { contextOf, orderFeatures, present, textValues } from "./spans.js";

/** Bounds the work done on the event loop. Later fields are left to the model alone. */
const MAX_SLOTS = 32;
const NEGATIONS = new Set(["no", "not", "without", "t", "exclude", "excluding", "disable", "off", "false"]);

/** A value that a field may take, with the names of the things that speak for or against it. */
export interface FieldValue {
  value: unknown;
  /** A bit for each word of the request that it uses up. */
  words: bigint;
  features: string[];
}

/** The ways to fill one field. */
export interface Ways {
  slot: Slot;
  /** Which weights its features have. */
  scope: string;
  values: FieldValue[];
  /** The features of giving it some other value, and of leaving it out. */
  other: string[];
  absent: string[];
}

const FINDERS: Record<Kind, (slot: Slot, passage: ParsedRequest) => FieldValue[]> = {
  text: (slot, passage) => withKnownValues(textValues(slot, passage), slot, passage),
  number: numberValues,
  boolean: truthValues,
  option: optionValues,
  texts: listValues,
  numbers: listValues,
  options: listValues,
  other: () => [],
};

const MAX_ITEMS = 200;

const MAX_NUMBERS = 40;

export function waysToFill(profile: Profile, clues: Clues): Ways[] {
  const slots = slotsOf(profile).slice(0, MAX_SLOTS);
  const passage = parseRequest(clues, profile, slots);
  const request = requestKeyOf(clues.text);
  return slots.map((slot) => {
    const family = /s$/.test(slot.kind) ? "list" : slot.kind;
    const said = saidOf(slot, passage);
    const { fromExamples } = slot;
    const usage = fromExamples
      ? `example use ${Math.ceil((4 * fromExamples.uses) / fromExamples.examples)} of 4`
      : undefined;
    return {
      slot,
      scope: slot.fromExamples && family === "text" ? "taught" : family,
      values: [...FINDERS[slot.kind](slot, passage), ...remembered(slot, passage)],
      other: [
        "other",
        ...present({ "other, formatted": /format|abbreviat|\bcode\b|symbol/.test(slot.description) }),
      ],
      absent: [
        "absent",
        ...present({
          "given for the same request":
            fromExamples?.given.has(request) && fromExamples.given.get(request) === undefined,
        }),
        ...said.map((what) => `absent, ${what}`),
        ...(usage ? [usage] : []),
        ...present({
          "absent, has a default": slot.fallback !== undefined || slot.description.includes("default"),
          "absent, none required": slots.every(({ field }) => !field.required),
        }),
      ],
    };
  });
}

/** The weights that add up to a feature's. Examples tell so much that text's other signs count differently beside them. */
export function weightNamesOf(feature: string, scope: string): string[] {
  if (Object.hasOwn(KNOWN_WEIGHTS, feature) || feature.startsWith("example ")) return [feature];
  return scope === "taught" ? [`text: ${feature}`, `taught: ${feature}`] : [`${scope}: ${feature}`];
}

/** How much of a field's name and description the request repeats, leaving out what any request would. */
function saidOf({ named, described }: Slot, { keywords, wording }: ParsedRequest): string[] {
  const count = (own: Set<string>) =>
    [...own].filter((keyword) => keywords.has(keyword) && !wording.has(keyword)).length;
  const isAllSaid = named.size > 0 && [...named].every((keyword) => keywords.has(keyword));
  return present({
    "name said": isAllSaid,
    "name partly said": count(named) > 0,
    "description touched": count(described) > 0,
    "description said": count(described) > 1,
  });
}

function truthValues(slot: Slot, passage: ParsedRequest): FieldValue[] {
  const { words } = passage;
  const at = words.findLastIndex(({ keyword }) => slot.named.has(keyword));
  const isDenied =
    at !== -1 && words.slice(Math.max(0, at - 4), at + 3).some(({ folded }) => NEGATIONS.has(folded));
  const signs = [...saidOf(slot, passage), ...present({ denied: isDenied })];
  return [true, false].map((value) => ({
    value,
    words: 0n,
    features: [
      `${value}`,
      ...signs.map((sign) => `${value}, ${sign}`),
      ...present({ "the default": value === slot.fallback }),
    ],
  }));
}

type Item = Place & { value: unknown };

/** Each list of the request, and all of its items together. */
function listValues(slot: Slot, passage: ParsedRequest): FieldValue[] {
  return Object.entries(itemsFor(slot, passage)).flatMap(([sort, unsorted]) => {
    const items = unsorted.toSorted((left, right) => left.start - right.start).slice(0, MAX_ITEMS);
    const lists = listsOf(items, passage);
    const long = lists.filter((list) => list.length > 1);
    return [...lists, ...(lists.length > 1 ? [items] : [])].map((list) => {
      const whole = { start: list[0]?.start ?? 0, end: list.at(-1)?.end ?? 0 };
      const length = list === items ? "all" : Math.min(list.length, 3);
      return {
        value: list.map(({ value }) => value),
        words: list.reduce((bits, item) => bits | bitsOf(passage.rangeAt(item)), 0n),
        features: [
          `${length} ${sort}`,
          ...contextOf(passage.rangeAt(whole), slot, passage),
          ...(long.includes(list) ? orderFeatures(long.indexOf(list), long.length, slot, passage) : []),
          ...(/[[(]['"]?$/.test(passage.clues.text.slice(0, whole.start)) ? ["in brackets"] : []),
        ],
      };
    });
  });
}

function itemsFor({ kind, field }: Slot, { clues, words, placeOf }: ParsedRequest): Record<string, Item[]> {
  if (kind === "numbers") return { numbers: clues.numbers };
  const mentions = field.known
    .flatMap(clues.mentions)
    .filter(
      (mention, index, all) =>
        all.findIndex((other) => overlaps(other, mention) || other.value === mention.value) === index,
    );
  if (kind === "options") return { mentions };
  const phrases: Place[] = [];
  for (const [index, { sort, gap, end }] of words.entries()) {
    if (sort !== "novel" || index === 0) continue;
    const open = phrases.at(-1);
    if (open && open.end === words[index - 1]?.end && /^[ -]$/.test(gap)) open.end = end;
    else phrases.push(placeOf({ first: index, end: index + 1 }));
  }
  const written = (places: Place[]) => places.map((place) => ({ ...place, value: clues.textAt(place) }));
  return { mentions, names: written(clues.names), phrases: written(phrases) };
}

/** Items that follow each other with only a comma or an "and" between, and perhaps a unit. */
function listsOf<Listed extends Place>(items: readonly Listed[], { clues }: ParsedRequest): Listed[][] {
  const lists: Listed[][] = [];
  for (const item of items) {
    const list = lists.at(-1);
    const gap = clues.textAt({ start: list?.at(-1)?.end ?? 0, end: item.start });
    if (list && /^(?:['"’”%°]| ?\p{L}{1,8})?(?:, ?|,? (?:and|or|to|&) )(?:\p{L} ?= ?)?['"‘“$]?$/u.test(gap))
      list.push(item);
    else lists.push([item]);
  }
  return lists;
}

function numberValues(slot: Slot, passage: ParsedRequest): FieldValue[] {
  const { clues, dates, words } = passage;
  const numbers = clues.numbers.slice(0, MAX_NUMBERS);
  const inLists = new Set(listsOf(numbers, passage).flatMap((list) => (list.length > 2 ? list : [])));
  return numbers.flatMap((number, index) => {
    const run = passage.rangeAt(number);
    const rest = clues.text.slice(number.end, number.end + 12);
    const look = lookOf(number, rest, clues);
    const features = [
      `looks ${look}`,
      ...slot.roles.map((role) => `${role} as ${look}`),
      ...contextOf(run, slot, passage),
      ...orderFeatures(index, numbers.length, slot, passage),
      ...present({
        "in a date": dates.some((date) => overlaps(date, number)),
        "in a quote": clues.names.some((name) => overlaps(name, number)),
        "in a list": inLists.has(number),
        "in a code": /^[-:/^*]\d|^\*\*/.test(rest) || /\S[-:/^*_]$/.test(clues.text.slice(0, number.start)),
        "the default": number.value === slot.fallback,
        "spelled one": words[run.first]?.folded === "one",
      }),
    ];
    const candidate = { value: number.value, words: bitsOf(run), features };
    if (look !== "percentage" || slot.isWhole) return candidate;
    const scale = /decimal|fraction|\b0\.\d|between 0 and 1\b/.test(slot.description)
      ? "fractions"
      : /percent|%/.test(slot.description)
        ? "percentages"
        : "either";
    return [
      { ...candidate, features: [...features, `as written, for ${scale}`] },
      {
        ...candidate,
        value: Number((number.value / 100).toPrecision(12)),
        features: [...features, `as a fraction, for ${scale}`],
      },
    ];
  });
}

/** `rest` is the text just after it. */
function lookOf(number: NumberInText, rest: string, { text, textAt }: Clues): string {
  if (/^\s?(%|percent)/.test(rest)) return "percentage";
  if (/[$€£¥]/.test(text.charAt(number.start - 1)) || /^ (dollar|euro|pound|buck)/.test(rest)) return "money";
  if (/^(1[5-9]|20)\d\d$/.test(textAt(number))) return "year";
  if (!/^[\d.-]/.test(textAt(number))) return "word";
  return Number.isInteger(number.value) ? "whole" : "decimal";
}
