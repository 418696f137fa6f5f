// The text of a workbook's cell, from what is stored for it.
import { isValue } from "../cells.js";

export type NumberStyle = "number" | "date" | "time" | "duration";

const DAY_SECONDS = 86_400;
/** The serial number of 1970-01-01, in a workbook that counts from 1900 and in one that counts from 1904. */
const UNIX_EPOCH = { 1900: 25_569, 1904: 24_107 };
const LAST_DAY = 2_958_465;
/** Such as the `m` of m², after which a raised digit is a power. */
const UNIT = /(?:^|[^\p{L}])(?:[kcdm]?m|ft|in|yd|mi|[srxχ])$/iu;

/** By a format's code, or by its id where a workbook need not declare it. */
export function styleOf(id: number, code: string | undefined): NumberStyle {
  if (code === undefined) {
    if (id === 46) return "duration";
    if ((id >= 18 && id <= 21) || id === 45 || id === 47) return "time";
    const isDate = (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58);
    return isDate ? "date" : "number";
  }
  const bare = code.replace(/"[^"]*"|[\\_*]./g, "");
  if (/\[(?:h+|m+|s+)\]/i.test(bare)) return "duration";
  const letters = bare.replace(/\[[^\]]*\]|general|am\/pm/gi, "");
  if (/[#?]|(?<!s\.0*)0/i.test(letters)) return "number";
  return /[dy]|mmm/i.test(letters) ? "date" : /[hms]/i.test(letters) ? "time" : "number";
}

/** A date as ISO text, a duration as hours, and any other number with the digits that a spreadsheet shows. */
export function numberText(
  stored: string,
  style: NumberStyle,
  firstYear: 1900 | 1904,
  decimal: string,
): string {
  const value = Number(stored);
  if (stored.trim() === "" || !Number.isFinite(value)) return stored;
  // Times are stored as fractions of a day, which miss the second by a little.
  const seconds = Math.round(value * DAY_SECONDS);
  if ((style === "date" || style === "time") && Math.abs(value) <= LAST_DAY) {
    // The count from 1900 has a 29 February that never was.
    const epoch = UNIX_EPOCH[firstYear] - (firstYear === 1900 && value >= 1 && value < 60 ? 1 : 0);
    const iso = new Date((seconds - epoch * DAY_SECONDS) * 1000).toISOString();
    const isTimeOfDay = value >= 0 && value < 1 && (style === "time" || firstYear === 1900);
    return isTimeOfDay ? iso.slice(11, 19) : isoText(iso);
  }
  if (style !== "duration" && /^-?\d{16,}$/.test(stored)) return stored;
  const number = style === "duration" ? seconds / 3600 : value;
  // A spreadsheet keeps 15 digits, and shows a stored 0.30000000000000004 as 0.3.
  return String(Number.isInteger(number) ? number : Number(number.toPrecision(15))).replace(".", decimal);
}

export function isoText(iso: string): string {
  return iso.replace(/(?:\.\d+)?Z?$/, "").replace(/T00:00:00$/, "");
}

/** Gathers a text that is stored in runs, without its footnote marks and its phonetic guide. */
export class RichText {
  #runs: { text: string; isRaised: boolean }[] = [];
  #isRaised = false;
  #isText = false;
  #isPhonetic = false;

  open(name: string, attributes: () => Record<string, string>): void {
    if (name === "r") this.#isRaised = false;
    else if (name === "vertAlign") this.#isRaised = attributes().val === "superscript";
    else if (name === "rPh") this.#isPhonetic = true;
    else if (name === "t") this.#isText = !this.#isPhonetic;
  }

  close(name: string): void {
    if (name === "t") this.#isText = false;
    else if (name === "rPh") this.#isPhonetic = false;
  }

  text(text: string): void {
    if (this.#isText) this.#runs.push({ text, isRaised: this.#isRaised });
  }

  /** The text so far, and whether a mark was left out of it. */
  take(): { text: string; hadMark: boolean } {
    const runs = this.#runs;
    [this.#runs, this.#isRaised] = [[], false];
    const base = runs.reduce((sum, run) => (run.isRaised ? sum : sum + run.text), "");
    let [text, hadMark] = ["", false];
    for (const run of runs) {
      if (run.isRaised && isMark(run.text.trim(), text, base)) hadMark = true;
      else text += run.text;
    }
    return { text: unescapeText(hadMark ? text.trim() : text), hadMark };
  }
}

/** Raised text is a footnote's mark, unless it ends an ordinal, is a part of a word or is the power of a unit. */
function isMark(raised: string, before: string, base: string): boolean {
  if (raised === "" || base.trim() === "" || /^(?:st|nd|rd|th|e|er|re|ème)$/i.test(raised)) return false;
  if (isValue(base)) return true;
  // An abbreviation with a raised end, such as Mª or Srª, has a shorter stem.
  if (/^[a-d](?:, ?[a-z])*$/.test(raised) && /\p{L}{3}\)? ?$/u.test(before)) return true;
  return /^[\d\s,*†‡()[\]]+$|^[([]?[a-z][)\]]$/.test(raised) && !(UNIT.test(before) && /^[23]$/.test(raised));
}

/** A workbook writes a carriage return as `_x000D_`. */
export function unescapeText(text: string): string {
  return text.replace(/_x([\da-f]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
}
