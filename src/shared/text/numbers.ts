import { wordsOf } from "./words.js";

export interface NumberInText {
  value: number;
  start: number;
  end: number;
}

const UNITS = `zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen
  sixteen seventeen eighteen nineteen`.split(/\s+/);
const TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"];
const SMALL = new Map([
  ...UNITS.map((name, value) => [name, value] as const),
  ...TENS.map((name, index) => [name, 20 + 10 * index] as const),
]);
const SCALES = new Map(
  Object.entries({ dozen: 12, hundred: 100, thousand: 1e3, k: 1e3, million: 1e6, billion: 1e9 }),
);
// The power in "m/s^2" is no number of the request.
const DIGITS =
  /(?<![\p{L}\d.]|\p{L}\^)(-?(?:(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?|\.\d+)(?:e[-+]?\d{1,3}\b)?)(?:(k| dozen| hundred| thousand| million| billion)\b)?/giu;

/** The numbers of a text, in digits or in English words, in the order written. */
export function numbersIn(text: string): NumberInText[] {
  const inDigits = [...text.matchAll(DIGITS)].map(({ 0: whole, 1: digits = "", 2: scale, index }) => {
    const value = Number(digits.replaceAll(",", ""));
    // "50k" is fifty thousand, but "298K" may as well be kelvins, unless it is money.
    const isUnit = scale === "K" && !/[$€£]/.test(text.charAt(index - 1));
    const factor = isUnit ? undefined : SCALES.get(scale?.trim().toLowerCase() ?? "");
    return {
      value: factor ? Number((value * factor).toPrecision(15)) : value,
      start: index,
      end: index + whole.length,
    };
  });
  const inWords = spelledNumbers(text).filter(
    ({ start }) => !inDigits.some((other) => other.start <= start && start < other.end),
  );
  // A number past 2^53 has lost digits by now, and preferring it would spoil the one that the model copies.
  const exact = [...inDigits, ...inWords].filter(({ value }) => Math.abs(value) <= Number.MAX_SAFE_INTEGER);
  return exact.sort((left, right) => left.start - right.start);
}

function spelledNumbers(text: string): NumberInText[] {
  const found: NumberInText[] = [];
  for (const { folded, start, end } of wordsOf(text)) {
    const small = SMALL.get(folded);
    const scale = folded === "k" ? undefined : SCALES.get(folded);
    const last = found.at(-1);
    const gap = last ? text.slice(last.end, start) : "";
    const open =
      last && (/^[ -]$/.test(gap) || (gap === " and " && last.value % 100 === 0)) ? last : undefined;
    if (open && scale) {
      const below = open.value % Math.max(scale, 1000);
      Object.assign(open, { value: open.value - below + (below || 1) * scale, end });
    } else if (open && small && open.value >= 20 && open.value % (small < 10 ? 10 : 100) === 0) {
      Object.assign(open, { value: open.value + small, end });
    } else {
      const value = small ?? scale;
      if (value !== undefined) found.push({ value, start, end });
    }
  }
  return found;
}
