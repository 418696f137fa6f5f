import { overlaps } from "../clues.js";
import type { Candidate } from "./candidates.js";
import { contextOf, present, turnOf } from "./context.js";
import { bitsOf, type Passage } from "./passage.js";
import type { Slot } from "./slots.js";

const MAX_NUMBERS = 40;

export function numberCandidates(slot: Slot, passage: Passage): Candidate[] {
  const { clues, dates, words } = passage;
  const numbers = clues.numbers.slice(0, MAX_NUMBERS);
  const inLists = new Set(listsOf(numbers, passage).flatMap((list) => (list.length > 2 ? list : [])));
  return numbers.flatMap((number, index) => {
    const run = passage.runAt(number);
    const written = clues.textAt(number);
    const rest = clues.text.slice(number.end, number.end + 12);
    const look = /^\s?(%|percent)/.test(rest)
      ? "percentage"
      : /[$€£¥]/.test(clues.text.charAt(number.start - 1)) || /^ (dollar|euro|pound|buck)/.test(rest)
        ? "money"
        : /^(1[5-9]|20)\d\d$/.test(written)
          ? "year"
          : /^\d|^[-.]/.test(written)
            ? Number.isInteger(number.value)
              ? "whole"
              : "decimal"
            : "word";
    const features = [
      `looks ${look}`,
      ...slot.roles.map((role) => `${role} as ${look}`),
      ...contextOf(run, slot, passage),
      ...turnOf(index, numbers.length, slot, passage),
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

/** Items that follow each other with only a comma or an "and" between, and perhaps a unit. */
export function listsOf<Item extends { start: number; end: number }>(
  items: readonly Item[],
  { clues }: Passage,
): Item[][] {
  const lists: Item[][] = [];
  for (const item of items) {
    const list = lists.at(-1);
    const gap = clues.textAt({ start: list?.at(-1)?.end ?? 0, end: item.start });
    if (list && /^(?:['"’”%°]| ?\p{L}{1,8})?(?:, ?|,? (?:and|or|to|&) )(?:\p{L} ?= ?)?['"‘“$]?$/u.test(gap))
      list.push(item);
    else lists.push([item]);
  }
  return lists;
}
