// Times and numbers as people store them, where a column has no type for them or a caller gives them as text.

export const DAY_US = 86_400_000_000n;
export const JULIAN_DAY_OF_1970 = 2_440_587.5;
export const UNITS_A_SECOND = { seconds: 1, milliseconds: 1e3, microseconds: 1e6, nanoseconds: 1e9 };

const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const MONTH = `(?<m>(?:${MONTHS.join("|")})[a-z]{0,6})\\.?`;
const CLOCK = String.raw`(?:(?:T|,? )(?<h>\d\d?):(?<min>\d\d)(?::(?<s>\d\d)(?:[.,](?<fraction>\d+))?)? ?(?<half>[AP]M)?`;
const ZONE = String.raw` ?(?<zone>Z|UTC|GMT|(?<sign>[+-])(?<zh>\d\d):?(?<zm>\d\d)?)?(?: UTC)?)?`;
const DATES = [
  String.raw`(?<y>\d{4})[-/.](?<m>\d\d?)[-/.](?<d>\d\d?)`,
  String.raw`(?<first>\d\d?)[-/.](?<second>\d\d?)[-/.](?<y>\d{4})`,
  String.raw`(?:[a-z]{3,9},? )?(?<d>\d\d?)[ -]${MONTH}[ -](?<y>\d{4})`,
  String.raw`(?:[a-z]{3,9},? )?${MONTH} (?<d>\d\d?),? (?<y>\d{4})`,
].map((date) => new RegExp(`^${date}${CLOCK}${ZONE}$`, "i"));
const PLAIN_NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]\d+)?$/i;
const CODE = "(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|BRL|MXN|ZAR)";
const UNIT = new RegExp(String.raw`\s?(?:\p{Sc}|%$)\s?|^${CODE}\s|\s${CODE}$`, "u");
/** Without a fraction, a plain space may as well divide a telephone number. */
const SPACED = /^[+-]?[1-9]\d{0,2}(?:(?:['’\u00a0\u202f]\d{3})+(?:[.,]\d+)?|(?: \d{3})+[.,]\d+)$/;
const GROUPED = {
  ".": /^[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?$/,
  ",": /^[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?$/,
};

/** Which of `03/04/2025` is the day. */
export type DayOrder = "day first" | "month first";
export type Epoch = keyof typeof UNITS_A_SECOND | "Julian days" | "YYYYMMDD";

export interface Time {
  /** Microseconds from 1970 to the day and the time that are written. */
  clockUs: bigint;
  /** Undefined where it names no time zone. */
  offsetUs: bigint | undefined;
  isDay: boolean;
}

/** Money may be written as accountants do. A whole number keeps every digit that SQLite can. */
export function readNumber(value: unknown, point: "." | "," = "."): number | bigint | undefined {
  if (typeof value === "number" || typeof value === "bigint") return value;
  if (typeof value !== "string" || value.length > 60) return undefined;
  let text = value
    .replace(UNIT, "")
    .trim()
    .replace(/^[−–]/, "-")
    .replace(/^\(([\d.,'’\s]+)\)$|^([\d.,'’\s]+)-$/, "-$1$2")
    .replace(/^([+-])\s/, "$1");
  if (SPACED.test(text)) text = text.replace(/['’\s]/g, "");
  if (GROUPED[point].test(text)) text = text.replaceAll(point === "." ? "," : ".", "");
  if (point === ",") text = text.replace(",", ".");
  if (!PLAIN_NUMBER.test(text)) return undefined;
  const number = Number(text);
  if (!Number.isFinite(number)) return undefined;
  return /^[+-]?\d+$/.test(text) && Math.abs(number) < 2 ** 63 ? BigInt(text) : number;
}

export function readDate(text: string, order?: DayOrder): Time | undefined {
  let parts: Record<string, string | undefined> | undefined;
  for (const pattern of DATES) parts ??= pattern.exec(text.trim())?.groups;
  if (!parts || (parts.first && !order)) return undefined;
  const { y, first, second, h, min = 0, s = 0, fraction = "", half, zone, sign, zh = 0, zm = 0 } = parts;
  const { d = order === "day first" ? first : second, m = (order === "day first" ? second : first) ?? "" } =
    parts;
  const dayUs = startOfDay(
    Number(y),
    Number(m) || MONTHS.indexOf(m.slice(0, 3).toLowerCase()) + 1,
    Number(d),
  );
  const hour = half ? (Number(h) % 12) + (/p/i.test(half) ? 12 : 0) : Number(h ?? 0);
  if (dayUs === undefined || hour > 24 || Number(min) > 59 || Number(s) > 60) return undefined;
  const sinceMidnightUs =
    ((hour * 60 + Number(min)) * 60 + Number(s)) * 1e6 + Number(fraction.slice(0, 6).padEnd(6, "0"));
  return {
    clockUs: dayUs + BigInt(sinceMidnightUs),
    offsetUs: zone ? BigInt((sign === "-" ? -6e7 : 6e7) * (Number(zh) * 60 + Number(zm))) : undefined,
    isDay: h === undefined,
  };
}

/** Undefined for a day that no calendar has. */
export function startOfDay(year: number, month: number, day: number): bigint | undefined {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  return date.getUTCMonth() === month - 1 ? BigInt(date.getTime()) * 1000n : undefined;
}

/** What a number would count, by its size, if it were a time of our age. */
export function epochOf(number: number): Epoch | undefined {
  const size = Math.abs(number);
  if (number > 2_300_000 && number < 2_600_000) return "Julian days";
  if (number > 18_000_000 && number < 22_000_000 && readCompactDay(number) !== undefined) return "YYYYMMDD";
  if (size < 3e7) return undefined;
  if (size < 3e10) return "seconds";
  if (size < 3e13) return "milliseconds";
  return size < 3e16 ? "microseconds" : "nanoseconds";
}

function readCompactDay(number: number): bigint | undefined {
  return startOfDay(Math.floor(number / 10_000), Math.floor(number / 100) % 100, number % 100);
}

/** Text or an epoch. Without `epoch`, a number's size tells its unit. */
export function readTime(value: unknown, order?: DayOrder, epoch?: Epoch): Time | undefined {
  const date = typeof value === "string" ? readDate(value, order) : undefined;
  const exact = date ? undefined : readNumber(value);
  if (exact === undefined) return date;
  const number = Number(exact);
  const unit = epoch ?? epochOf(number);
  if (unit === undefined || !(Math.abs(number) < 2 ** 63)) return undefined;
  if (unit === "YYYYMMDD") {
    const clockUs = readCompactDay(number);
    return clockUs === undefined ? undefined : { clockUs, offsetUs: undefined, isDay: true };
  }
  const clockUs =
    unit === "Julian days"
      ? BigInt(Math.round((number - JULIAN_DAY_OF_1970) * 86_400_000)) * 1000n
      : BigInt(Math.round(number * (1e6 / UNITS_A_SECOND[unit])));
  return { clockUs, offsetUs: 0n, isDay: false };
}

/** As `YYYY-MM-DDTHH:MM:SS.ffffff`, which sorts as time does. What lies outside the years 0 to 9999 sorts outside them. */
export function writeTime(timeUs: bigint): string {
  const fractionUs = ((timeUs % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const date = new Date(Number((timeUs - fractionUs) / 1000n));
  const year = date.getUTCFullYear();
  if (!(year >= 0 && year <= 9999)) return timeUs < 0n ? "0000-00-00" : "9999-99-99";
  return `${date.toISOString().slice(0, 20)}${String(fractionUs).padStart(6, "0")}`;
}

/** One character for each, so that `_` in a pattern still matches it. */
export function foldCase(text: string): string {
  return text.normalize().replaceAll("İ", "i").toLowerCase().replaceAll("ς", "σ");
}

/** Whether it has a letter whose other case SQLite does not know. */
export function hasCaseBeyondAscii(value: unknown): boolean {
  return typeof value === "string" && /(?![a-zA-Z])[\p{Lu}\p{Ll}]/u.test(value.normalize());
}
