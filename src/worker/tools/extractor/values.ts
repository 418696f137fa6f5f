// One value that the model wrote: its form in the output, and each place where the document has it.
import { isDeepStrictEqual } from "node:util";
import { formatJson, isLongNumber } from "../../../shared/json.js";
import { cutText } from "../../../shared/text/preview.js";
import { isFunctionWord } from "../../../shared/text/words.js";
import { readAmount, readMoment, tracedAmount } from "../../toolkit/as-written.js";
import { type DayOrder, readDay } from "../../toolkit/dates.js";
import type { Document, Span } from "./document.js";
import { wholeName } from "./names.js";
import { fold, type Passage } from "./passage.js";
import type { Shape } from "./shape.js";
import { amountsIn, type DateMention, datesIn } from "./spellings.js";

export const DATE_ORDERS = ["day-first", "month-first", "review"] as const;

export interface Setting {
  document: Document;
  passage: Passage;
  now: Date;
  /** What the document's own dates prove. */
  provenOrder: DayOrder | undefined;
  dateOrder: (typeof DATE_ORDERS)[number] | undefined;
}

export interface Value {
  value: unknown;
  places: Span[];
  /** Why a person has to look at it, beyond its having no place. */
  doubt?: string | undefined;
  warning?: string | undefined;
  /** Below 1 where its places support it only loosely. */
  support?: number;
  /** Whether the text has nothing else of its kind that the model could have meant. */
  isUnrivalled?: boolean;
}

/** Matched against a text's letters and digits alone. */
const PLACEHOLDER =
  /^(na|none|null|nil|unknown|unspecified|tb[acd]|not(specified|stated|given|provided|mentioned|available|applicable|found)(inthedocument)?)$/;
const MIN_SCATTERED_SHARE = 0.6;
const SCATTERED_SUPPORT = 0.9;
const UNSIGNED_SUPPORT = 0.7;
const EARLIEST_YEAR = 1500;
const MAX_YEARS_AHEAD = 150;
/** Where a document shows the country that it is from. */
const HEAD_LENGTH = 8000;
const CURRENCIES = new Set(Intl.supportedValuesOf("currency"));

const NOTHING: Value = { value: null, places: [] };

export const shown = (value: unknown) => cutText(formatJson(value), 120);

const unreadable = (written: unknown, kind: string): Value => ({
  ...NOTHING,
  doubt: `The model gave ${shown(written)}, which is not ${kind}.`,
});

export function readValue(written: unknown, shape: Shape, setting: Setting): Value {
  if (written === null || written === undefined) return NOTHING;
  if (shape.kind === "choice") return readChoice(written, shape.values, setting);
  const isScalar = typeof written !== "object";
  if (typeof written === "string" && saysNothing(written, shape, setting)) return NOTHING;
  const kind = shape.kind === "any" ? typeof written : shape.kind;
  if (kind === "boolean")
    return typeof written === "boolean"
      ? { value: written, places: [] }
      : unreadable(written, "true or false");
  if (!isScalar || kind === "object" || kind === "list") return unreadable(written, `of the kind ${kind}`);
  if (kind === "date") return readDate(String(written), shape, setting);
  if (kind !== "number" && kind !== "integer") return readText(String(written), shape, setting);
  const read = readNumber(written, setting);
  const isFraction = typeof read.value === "number" && !Number.isInteger(read.value);
  return kind === "integer" && isFraction ? unreadable(written, "a whole number") : read;
}

/** A text field keeps a "None" that the document itself says. */
function saysNothing(written: string, { kind }: Shape, { passage }: Setting): boolean {
  if (!/[\p{L}\p{N}\p{S}%]/u.test(written)) return true;
  return PLACEHOLDER.test(fold(written)) && !(kind === "text" && passage.find(written).length > 0);
}

function readText(written: string, { name, schema }: Shape, { passage, document, now }: Setting): Value {
  const value = written.trim();
  const places = passage.find(value);
  const [first] = places;
  const whole =
    first && places.length === 1 && !/form|type/i.test(name) ? wholeName(first, document.text) : undefined;
  if (whole) {
    const joined = document.text.slice(whole.start, whole.end).trim().replace(/\s+/g, " ");
    return { value: joined, places: [whole] };
  }
  if (first) {
    // "1.5" for the document's "15" has its letters and digits, and is another value.
    const bare = (text: string) => text.toLowerCase().replace(/\s|,(?!\d)/g, "");
    const textAt = ({ start, end }: Span) => document.text.slice(start, end);
    const [, before = "", core = "", after = ""] =
      /^([^\p{L}\p{N}]*)(.*[\p{L}\p{N}\p{M}])?(.*)$/su.exec(value) ?? [];
    const exact = places.filter((place) => bare(textAt(place)) === bare(core));
    if (exact.length > 0) return { value, places: exact };
    if (!core || schema.pattern || schema.format) return { value, places };
    const own = before + textAt(first).replace(/\s+/g, " ") + after;
    return { value: own, places: places.filter((place) => textAt(place) === textAt(first)) };
  }
  const signs = CURRENCIES.has(value) ? passage.find(signOf(value)) : [];
  if (signs.length > 0) return { value, places: signs, support: SCATTERED_SUPPORT };
  const [date] = datesIn(value, now);
  const isOnlyDate = date && date.end - date.start === value.length;
  const days = isOnlyDate ? passage.dates.filter((one) => isDeepStrictEqual(one.days, date.days)) : [];
  if (days.length > 0) return { value, places: days };

  const near = passage.findScattered(value);
  if (!near || near.share < MIN_SCATTERED_SHARE) return { value, places: [] };
  const doubt = near.share < 1 ? `The document has only a part of ${shown(value)}.` : undefined;
  return { value, places: [near.span], support: SCATTERED_SUPPORT, doubt };
}

function signOf(currency: string): string {
  const format = new Intl.NumberFormat("en", {
    style: "currency",
    currency,
    currencyDisplay: "narrowSymbol",
  });
  return format.formatToParts(1).find(({ type }) => type === "currency")?.value ?? currency;
}

/** A choice that the text spells is shown by that, unless it spells another too. */
function readChoice(written: unknown, values: unknown[], { passage }: Setting): Value {
  const value = values.find((one) => isDeepStrictEqual(one, written));
  if (value === undefined) return unreadable(written, "one of the choices");
  const placesOf = (one: unknown): Span[] => {
    if (typeof one === "number") return passage.numbers.filter((number) => number.value === one);
    if (typeof one !== "string" || fold(one).length < 3 || isFunctionWord({ folded: fold(one) })) return [];
    return [...passage.find(one), ...(CURRENCIES.has(one) ? passage.find(signOf(one)) : [])];
  };
  const places = placesOf(value);
  const hasRival = places.length > 0 && values.some((one) => one !== value && placesOf(one).length > 0);
  return { value, places: hasRival ? [] : places };
}

function readNumber(written: unknown, { passage, document }: Setting): Value {
  if (typeof written === "string" && isLongNumber(written))
    return { value: written, places: passage.find(written) };
  const number = numberOf(written, passage.text);
  if (number === undefined) return unreadable(written, "a number");
  const size = Math.abs(number);
  const signed = passage.numbers.filter(({ hasMinus }) => hasMinus || number >= 0);
  const same = signed.filter(({ value, other }) => value === size || other === size);
  const places = same.length > 0 ? same : signed.filter(({ copied }) => copied === size);
  const [first] = places;
  // A model gives 0 for an amount that is not there.
  if (!first) return number === 0 ? NOTHING : { value: number, places };
  const value = same.length > 0 ? number : Math.sign(number) * first.value;
  const isOpen = places.every(({ other }) => other !== undefined);
  const doubt = isOpen
    ? `Its separator leaves open whether it is ${first.value} or ${first.other}.`
    : undefined;
  const isNegative = ({ start }: Span) =>
    /\s[-−]\p{Sc}?$/u.test(document.text.slice(Math.max(0, start - 3), start));
  return { value, places, doubt, support: value > 0 && places.every(isNegative) ? UNSIGNED_SUPPORT : 1 };
}

function numberOf(written: unknown, source: string): number | undefined {
  if (typeof written === "number") return Number(tracedAmount(written, source)?.value ?? written);
  const amount = readAmount(String(written), source);
  if (amount) return Number(amount.value);
  // Such as "30 days", "20%" and "5 million".
  const [widest, ...others] = amountsIn(String(written), source).sort(
    (left, right) => right.end - right.start - (left.end - left.start),
  );
  const isAlone = widest && others.every(({ start, end }) => start >= widest.start && end <= widest.end);
  return isAlone ? widest.value * (/^\s*[-−]/.test(String(written)) ? -1 : 1) : undefined;
}

function readDate(written: string, shape: Shape, setting: Setting): Value {
  const { passage, now } = setting;
  const { format } = shape.schema;
  const day = format === "time" ? undefined : readWholeDay(written, shape, setting);
  if (day && (format === "date" || day.value === null)) return day;

  const [own] = datesIn(written, now);
  const clock = own ? `${written.slice(0, own.start)} ${written.slice(own.end)}`.trim() : written;
  const text = day && own ? `${day.value}${clock.startsWith("T") ? "" : " "}${clock}` : written;
  const value = readMoment(text, shape.schema, { source: "", description: "", now })?.value;
  if (value === undefined) return unreadable(written, "a time");
  // The hour that the model wrote, since the value's may be that of another zone.
  const [, hours, minutes = "00"] = /(?<![\d/.+-])(\d\d?)(?: ?[:.h] ?(\d\d)| ?[ap]\.?m)/i.exec(clock) ?? [];
  if (day && (!hours || (Number(hours) === 0 && minutes === "00"))) return { ...day, value };
  const hour = `(?<![\\d:])0?(${Number(hours)}|${Number(hours) % 12 || 12})`;
  const clocks = passage.match(
    new RegExp(`${hour}( ?[:.h] ?${minutes}(?!\\d)${minutes === "00" ? "| ?[ap]\\.?m" : ""})`, "gi"),
  );
  return { ...day, value, places: day && clocks.length > 0 ? day.places : clocks };
}

/** The document's own date is read, and not the model's conversion of it. */
function readWholeDay(written: string, shape: Shape, setting: Setting): Value {
  const { passage, now } = setting;
  const [own] = datesIn(written, now);
  const days = own?.days ?? [readDay(written, { source: "", description: "", now })?.iso ?? []].flat();
  const settled = new Map<string, ReturnType<typeof settleDay>>();
  const settle = (mention: DateMention) => {
    const key = mention.digits ?? String(mention.days);
    const read = settled.get(key) ?? settleDay(mention, shape, setting);
    settled.set(key, read);
    return read;
  };
  const related = passage.dates
    .filter((one) => days.some((day) => one.days.includes(day) || one.misread === day))
    .map((place) => ({ place, read: settle(place) }));
  const given = own ? settle(own) : { value: days[0] };
  const meant =
    related.find(({ place }) => place.digits && place.digits === own?.digits) ??
    related.find(({ read }) => read.value === given.value) ??
    related[0];
  const read = meant?.read ?? given;
  const year = Number(read.value?.slice(0, 4));
  if (!(year >= EARLIEST_YEAR && year <= now.getFullYear() + MAX_YEARS_AHEAD))
    return unreadable(written, "a likely date");
  const places = related.flatMap((one) => (one.read.value === read.value ? one.place : []));
  if (meant) return { ...read, places, isUnrivalled: places.length === passage.dates.length };
  // Such as "the first of March 2024". Without a year of its own, a date would get this year.
  return { value: read.value, places: written.includes(String(year)) ? passage.find(written) : [] };
}

function settleDay(
  { days, digits }: DateMention,
  { name, description }: Shape,
  { document, passage, now, provenOrder, dateOrder }: Setting,
): { value: string | undefined; doubt?: string; warning?: string } {
  const [dayFirst, monthFirst] = days;
  if (!digits || !monthFirst) return { value: dayFirst };
  const source = document.text.slice(0, HEAD_LENGTH);
  const { iso, ambiguity } = readDay(digits, { source, description, order: provenOrder, now }) ?? {};
  if (!ambiguity) return { value: iso };
  const spelled = days.filter((day) => passage.dates.some((one) => isDeepStrictEqual(one.days, [day])));
  if (spelled.length === 1) return { value: spelled[0] };
  if (dateOrder === "day-first") return { value: dayFirst };
  if (dateOrder === "month-first") return { value: monthFirst };
  const said = `${digits} was read as ${iso}, but may be ${ambiguity.other}.`;
  if (dateOrder === "review") return { value: iso, doubt: said };
  return {
    value: iso,
    warning: `${shown(name)}: ${said} Set --date-order or dateOrder, or say "month first" or "day first" in the field's description.`,
  };
}
