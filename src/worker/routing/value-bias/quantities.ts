import type { NumberInText } from "../../../shared/text/numbers.js";
import { type Clues, overlaps } from "../clues.js";
import { contextOf, present, turnOf } from "./context.js";
import { listsOf } from "./lists.js";
import { bitsOf, type Passage } from "./passage.js";
import type { Slot } from "./slots.js";
import type { Candidate } from "./values.js";

const MAX_NUMBERS = 40;

export function numberCandidates(slot: Slot, passage: Passage): Candidate[] {
  const { clues, dates, words } = passage;
  const numbers = clues.numbers.slice(0, MAX_NUMBERS);
  const inLists = new Set(listsOf(numbers, passage).flatMap((list) => (list.length > 2 ? list : [])));
  return numbers.flatMap((number, index) => {
    const run = passage.runAt(number);
    const rest = clues.text.slice(number.end, number.end + 12);
    const look = lookOf(number, rest, clues);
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

/** `rest` is the text just after it. */
function lookOf(number: NumberInText, rest: string, { text, textAt }: Clues): string {
  if (/^\s?(%|percent)/.test(rest)) return "percentage";
  if (/[$€£¥]/.test(text.charAt(number.start - 1)) || /^ (dollar|euro|pound|buck)/.test(rest)) return "money";
  if (/^(1[5-9]|20)\d\d$/.test(textAt(number))) return "year";
  if (!/^[\d.-]/.test(textAt(number))) return "word";
  return Number.isInteger(number.value) ? "whole" : "decimal";
}
