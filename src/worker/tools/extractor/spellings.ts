// The dates and numbers of a text, in whatever way they are written.
import { numbersIn } from "../../../shared/text/numbers.js";
import { withoutAccents } from "../../../shared/text/words.js";
import { readAmount } from "../../toolkit/as-written.js";
import { fullYear, isoOf, numericDates } from "../../toolkit/dates.js";
import type { Span } from "./document.js";

export interface DateMention extends Span {
  /** One, or two where day and month could be swapped. */
  days: string[];
  /** For a date in digits: those with their separators, and the day that a model may mistake it for. */
  digits?: string;
  misread?: string | undefined;
}

export interface NumberMention extends Span {
  /** Without a sign. */
  value: number;
  /** What it may as well mean, where the separators leave that open. */
  other?: number | undefined;
  /** What it is if read as JSON, as when a model copies the 1.250 of a German text. */
  copied?: number;
  hasMinus: boolean;
}

const LANGUAGES = "en de fr es it pt nl sv da nb fi pl cs ro hu tr id ms ru uk el".split(" ");
const IN_DIGITS = /(?<!\d|\d[/.])\d{1,4} ?([/.-]) ?\d{1,2} ?\1 ?(?:\d{4}|\d\d?)(?!\d|[/.]\d)/g;
const PACKED = /(?<![\p{L}\d])(?:((?:19|20)\d\d)(\d\d)(\d\d)|(\d\d)(\d\d)((?:19|20)\d\d))(?!\d)/gu;
const DAY = "(?<day>\\d{1,2})(?:st|nd|rd|th|er|º)?";
const MONTH = "(?<month>\\p{L}{3,12})";
const GAP = "[\\s/.,-]{0,3}";
const WITH_MONTH_NAME = [
  `(?<!\\d)${DAY}${GAP}(?:(?:day\\s+)?(?:of|de)\\s+)?${MONTH}${GAP}(?:del?\\s+|')?(?<year>\\d{4}|\\d\\d(?![:.,]\\d))(?!\\d)`,
  `(?<!\\p{L})${MONTH}${GAP}${DAY}[\\s/.,-]{1,3}(?<year>\\d{4}|(?<=[,/-] ?)\\d\\d(?![:.,]\\d))(?!\\d)`,
  `(?<!\\d)(?<year>\\d{4})${GAP}${MONTH}${GAP}${DAY}(?![:.,]?\\d)`,
  "(?<year>\\d{4}) ?[年년] ?(?<month>\\d{1,2}) ?[月월] ?(?<day>\\d{1,2})",
].map((source) => new RegExp(source, "giu"));

const NUMERALS = [
  /\d+(?:[.,'\u00a0\u202f]\d+)*|(?<![\p{L}\d.])\.\d+/gu,
  // Thousands that are set apart, and the space that OCR leaves beside a decimal mark.
  /(?<![\d.,])\d{1,3}(?:[ ’]\d{3})+(?:[.,]\d+)?(?!\d)/g,
  /(?<![\d.,])\d+(?:,\d{3})*(?: [.,] ?|[.,] )\d\d(?![.,]?\d)/g,
];
const MINUS_BEFORE = /[-−–(] ?[^\d\s]{0,3} ?$/;
const MINUS_AFTER = /^ ?(-|CR\b)/;

let monthNames: [name: string, month: number][] | undefined;
const folded = (word: string) => withoutAccents(word).toLowerCase();

/** By its name or the start of it. Where two languages disagree, the earlier one holds. */
function monthOf(word: string): number | undefined {
  monthNames ??= LANGUAGES.flatMap((language) =>
    (["long", "short"] as const).flatMap((month) => {
      const format = new Intl.DateTimeFormat(language, { day: "numeric", month, timeZone: "UTC" });
      return Array.from({ length: 12 }, (_, index): [string, number] => {
        const name = format.formatToParts(Date.UTC(2000, index)).find(({ type }) => type === "month");
        return [folded(name?.value ?? ""), index + 1];
      });
    }),
  );
  const start = folded(word);
  return Number(word) || monthNames.find(([name]) => name.startsWith(start))?.[1];
}

const spanOf = ({ 0: whole, index }: RegExpExecArray): Span => ({ start: index, end: index + whole.length });

export function datesIn(text: string, now: Date): DateMention[] {
  const inDigits = (match: RegExpExecArray, digits: string): DateMention[] =>
    numericDates(digits, now).map(({ yearFirst, dayFirst, monthFirst, misread }) => {
      const days = [...new Set([yearFirst, dayFirst, monthFirst])].filter((day) => day !== undefined);
      return { ...spanOf(match), days, digits, misread };
    });
  const named = WITH_MONTH_NAME.flatMap((pattern) => [...text.matchAll(pattern)]).map((match) => {
    const { day = "", month = "", year = "" } = match.groups ?? {};
    const number = monthOf(month);
    const iso = number && isoOf(fullYear(year, now), number, Number(day));
    return { ...spanOf(match), days: iso ? [iso] : [] };
  });
  return [
    ...[...text.matchAll(IN_DIGITS)].flatMap((match) => inDigits(match, match[0].replaceAll(" ", ""))),
    ...named,
    ...[...text.matchAll(PACKED)].flatMap((match) =>
      inDigits(match, match.slice(1).filter(Boolean).join("/")),
    ),
  ].filter(({ days }) => days.length > 0);
}

/** `source` shows which mark is the decimal one. */
export function amountsIn(text: string, source: string): NumberMention[] {
  const mention = (span: Span, reading: Omit<NumberMention, keyof Span | "hasMinus">): NumberMention => ({
    ...span,
    ...reading,
    hasMinus:
      MINUS_BEFORE.test(text.slice(Math.max(0, span.start - 6), span.start + 1).replace(/\d$/, "")) ||
      MINUS_AFTER.test(text.slice(span.end, span.end + 4)),
  });
  const inDigits = NUMERALS.flatMap((pattern) => [...text.matchAll(pattern)]).flatMap((match) => {
    const span = spanOf(match);
    const digits = match[0].replace(/ ?([.,]) ?/g, "$1").replaceAll("’", "'");
    const read = readAmount(digits, source);
    // Such as the cells of a row of CSV.
    if (!read)
      return digits
        .split(",")
        .flatMap((one) => (Number.isNaN(Number(one)) ? [] : mention(span, { value: Number(one) })));
    const value = Number(read.value);
    const other = read.other === undefined ? undefined : Number(read.other);
    const own = mention(span, { value, other, copied: Number(digits) });
    const isShare = /^ ?%/.test(text.slice(span.end, span.end + 2));
    return isShare ? [own, mention(span, { value: Number((value / 100).toPrecision(15)) })] : own;
  });
  const inWords = numbersIn(text).filter(({ start, end }) => /\p{L}/u.test(text.slice(start, end)));
  return [...inDigits, ...inWords.map(({ value, ...span }) => mention(span, { value: Math.abs(value) }))];
}
