// Numbers, dates and truth values as people write them, each turned into one spelling.
import { isLongNumber } from "../../../shared/json.js";
import { readDay, readTime } from "../../toolkit/dates.js";

/** A value in its one spelling, or what is wrong with it, to go behind the value in a message. */
export type Read = { value: string } | { problem: string };

/** What a table's other values prove about those that could be read in two ways. */
export interface Habits {
  decimalMarks: Set<string>;
  dateOrder: "day first" | "month first" | undefined;
}

const MAX_LENGTH = 100;
const MINUS = /[-−–(]/;
/** A currency or a unit may stand on either side of the digits. */
const AMOUNT = /^([^\d]*?)((?:(?<!\p{L})[.,])?\d(?:[\d.,'’ ]*\d)?)(?:[.,][-–]+)?([^\d]*)$/u;
const AFFIX = /^[-−–+( ]*(?:\p{L}{0,3}\p{Sc}|\p{L}{1,4}\.?|%)?[-−–+() ]*$/u;
/** Letters that change the value. */
const SCALE_OR_SIDE = /(?<!\p{L})(?:k|m|mn|mio|mil|b|bn|mrd|lakh|cr|dr)(?!\p{L})/iu;
const EXPONENT = /^[-+]?\d+(?:\.\d+)?e[-+]?\d{1,3}$/i;
const DIGITS = {
  ".": /^(?:\d*|[1-9]\d{0,2}(?:[,'’ ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d+)?$/,
  ",": /^(?:\d*|[1-9]\d{0,2}(?:[.'’ ]\d{3})+)(?:,\d+)?$/,
};
/** With fewer numbers, a day or a year would come from today's date. */
const WHOLE_DATE = /\d\D+\d|^\d{8}$/;
const CLOCK = /T?\d\d?:\d\d[\d:.+-]*/;
const TRUTH = { true: /^(?:true|t|yes|y|1|x|✓)$/i, false: /^(?:false|f|no|n|0)$/i };

export function habitsOf(numbers: string[], dates: string[]): Habits {
  const proofs = numbers.map(readingsOf).filter((readings) => readings.length === 1);
  const source = dates.join("\n");
  const probe = readDay("01/02/2000", { source, description: "", now: new Date() });
  const order = probe?.iso === "2000-02-01" ? "day first" : "month first";
  return {
    decimalMarks: new Set(proofs.flat().map(({ mark }) => mark)),
    dateOrder: probe?.ambiguity ? undefined : order,
  };
}

/** What the text comes to with each decimal mark that it allows. */
function readingsOf(given: string): { mark: string; value: string }[] {
  const text = given.normalize("NFKC").trim();
  const [, before = "", digits, after = ""] = (text.length <= MAX_LENGTH && AMOUNT.exec(text)) || [];
  if (!digits || ![before, after].every((affix) => AFFIX.test(affix) && !SCALE_OR_SIDE.test(affix)))
    return [];
  // Brackets around a unit alone, as in "5 (kg)", are no sign.
  const sign = MINUS.test(before) || /[-−–]/.test(after) ? "-" : "";
  return Object.entries(DIGITS).flatMap(([mark, pattern]) => {
    if (!pattern.test(digits)) return [];
    const [whole = "", fraction] = digits.split(mark).map((part) => part.replace(/\D/g, ""));
    const plain = `${sign}${whole.replace(/^0+/, "") || 0}.${fraction ?? ""}`.replace(/\.?0*$/, "");
    return { mark, value: isLongNumber(plain) ? plain : spellNumber(Number(plain)) };
  });
}

/** A spreadsheet's sums are off in their last digits. */
export function spellNumber(value: number): string {
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(15)));
}

export function readNumber(text: string, { decimalMarks }: Habits): Read {
  if (EXPONENT.test(text)) return { value: spellNumber(Number(text)) };
  const [point, comma] = readingsOf(text);
  if (!point) return { problem: "is not a number. Write it as in 1234.5" };
  if (!comma || comma.value === point.value) return point;
  if (decimalMarks.size === 1) return decimalMarks.has(".") ? point : comma;
  // With nothing to go by, 1.234 is what JSON and errand's own tables mean by it.
  if (decimalMarks.size === 0 && /\.\d/.test(text)) return point;
  return { problem: `may be ${point.value} or ${comma.value}. Write it with no mark between thousands` };
}

/** A time with no offset counts as UTC. */
export function readDate(text: string, { dateOrder }: Habits, isTimed: boolean): Read {
  const now = new Date();
  const isWhole = text.length <= MAX_LENGTH && WHOLE_DATE.test(text.replace(CLOCK, "").trim());
  const day = isWhole ? readDay(text, { source: "", description: dateOrder ?? "", now }) : undefined;
  const time = day && isTimed ? readTime(text, now) : undefined;
  if (!day || (isTimed && !time))
    return { problem: `is not a date. Write it as in 2025-12-31${isTimed ? "T14:30:00Z" : ""}` };
  if (day.ambiguity)
    return {
      problem: `may be ${day.iso} or ${day.ambiguity.other}, and the other dates do not settle it. Write the one that is meant`,
    };
  if (!time) return { value: day.iso };
  const instant = Date.parse(`${day.iso}T${time.clock}Z`) - (time.offset ?? 0) * 60_000;
  return { value: new Date(instant).toISOString() };
}

export function readTruth(text: string): Read {
  const [value] = Object.entries(TRUTH).find(([, pattern]) => pattern.test(text)) ?? [];
  return value ? { value } : { problem: "is neither true nor false. Write one of those" };
}

/** Without case, spacing or the shape of quotation marks. */
export function plainText(text: string): string {
  return text
    .normalize("NFKC")
    .replace(/[\s\u200b\u00ad]/g, "")
    .replace(/[‘’]/g, "'")
    .replace(/[“”]/g, '"')
    .toUpperCase()
    .toLowerCase();
}
