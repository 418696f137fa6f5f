import type { Place } from "../clues.js";

export interface DateInText extends Place {
  /** As 2025-12-31. Absent without a year and a day. */
  iso: string | undefined;
}

const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
const MONTH = `(${MONTHS.map((name) => `${name.slice(0, 3)}(?:${name.slice(3)})?`).join("|")})\\b\\.?`;
const DAY = "(\\d{1,2})(?:st|nd|rd|th)?\\b";
const WRITTEN = new RegExp(`\\b(?:${DAY} (?:of )?${MONTH}|${MONTH} ${DAY})(?:,? (\\d{4})\\b)?`, "gi");
const NUMERIC = /\b(?:\d{4}-\d\d-\d\d|\d{1,2}\/\d{1,2}\/\d{2,4})\b/g;

/** The dates of a text, in digits or with an English month. */
export function datesIn(text: string): DateInText[] {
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
