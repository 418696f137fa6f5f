// What the reader of each format is given, and the words that their messages share.
import { ErrandError } from "../errors.js";

/** Settles what a file leaves open. Each message about a doubtful reading names one of these. */
export interface TableOptions {
  /** Of a workbook. By default the first visible one that holds a table. */
  sheet?: string | undefined;
  /** The one line or row that has the names of the columns, or 0 for none. */
  headerLine?: number | undefined;
  separator?: string | undefined;
  /** How many rows to leave out at the end. Empty ones do not count. */
  footerRows?: number | undefined;
  /** Of a workbook, and its hidden columns too. By default they are kept, with a warning. */
  hiddenRows?: "keep" | "skip" | undefined;
}

/** Each option as the caller's user writes it. */
export type OptionNames = Record<keyof TableOptions, string>;

export const FLAG_NAMES: OptionNames = {
  sheet: "--sheet",
  headerLine: "--header-line",
  separator: "--separator",
  footerRows: "--footer-rows",
  hiddenRows: "--hidden-rows",
};

export interface TableFile {
  path: string;
  /** As the user knows it. */
  name: string;
}

export type Warn = (message: string) => void;

export interface Reading extends TableFile {
  options: TableOptions;
  optionNames: OptionNames;
  /** The columns that the caller will ask for. A header that has them all wins, and a row must reach them. */
  wanted: string[];
  warn: Warn;
}

const MAX_SHOWN_LENGTH = 80;
const MAX_LISTED = 60;
const MAX_PLACES = 5;

export function refuse(message: string): ErrandError {
  return new ErrandError("invalid_input", message);
}

export function quoted(texts: Iterable<string>): string {
  const all = [...texts];
  const shown = all.slice(0, MAX_LISTED).map((text) => JSON.stringify(text.slice(0, MAX_SHOWN_LENGTH)));
  return withRest(shown, all.length);
}

function withRest(shown: string[], count: number): string {
  const rest = count - shown.length;
  return shown.join(", ") + (rest > 0 ? ` and ${rest.toLocaleString("en")} more` : "");
}

/** Counts the places where something was found, and remembers the first few. */
export class Places {
  count = 0;
  readonly #first: string[] = [];

  add(place: string | number): void {
    if (this.count++ < MAX_PLACES) this.#first.push(String(place));
  }

  /** Such as `rows 3, 4 and 2 more`. */
  as(unit: string): string {
    return `${unit}${this.count > 1 ? "s" : ""} ${withRest(this.#first, this.count)}`;
  }
}
