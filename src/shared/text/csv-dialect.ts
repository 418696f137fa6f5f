import { type Options, parse } from "csv-parse/sync";
import { isFilled, type Line } from "./csv-header.js";

const RECORDS_SAMPLED = 60;
/** The comma is last and loses a tie, since it is also found within numbers and prose. */
const SEPARATORS = ["\t", ";", "|", ","];

/** One way to read the start of a CSV file. */
export interface Dialect {
  separator: string;
  parsing: Options;
  /** A first line such as `sep=;` with its line ending, or nothing. */
  declaration: string;
  /** The first records that are not empty. */
  lines: Line[];
  /** How many cells most of them have. */
  width: number;
}

/** A dialect for each separator that the text may have, the likeliest first. */
export function findDialects(
  text: string,
  known: { separator?: string | undefined; headerLine?: number | undefined } = {},
): [Dialect, ...Dialect[]] {
  const [declaration = "", declared] = /^"?sep=(.)"?(?:\r?\n|\r)/i.exec(text) ?? [];
  const given = known.separator ?? declared;
  const dialects = (given ? [given] : SEPARATORS).map((separator) => {
    const records = RECORDS_SAMPLED + (known.headerLine ?? 0);
    const lines = sample(text, separator, records).slice(declared ? 1 : 0);
    return { separator, parsing: lenientOptions(text, separator), declaration, lines, ...usualWidth(lines) };
  });
  const wide = dialects.filter(({ width }) => width > 1).sort((left, right) => right.count - left.count);
  const narrow = dialects.filter(({ width }) => width <= 1).reverse();
  return [...wide, ...narrow] as Dialect[] as [Dialect, ...Dialect[]];
}

function lenientOptions(text: string, separator: string): Options {
  return {
    delimiter: separator,
    record_delimiter: ["\r\n", "\n", "\r"],
    relax_column_count: true,
    relax_quotes: true,
    // A file with a space after each separator has it before its quotes too.
    ltrim: separator !== "\t" && text.includes(`${separator} "`) && !text.includes(`${separator}"`),
    info: true,
  };
}

function sample(text: string, separator: string, records: number): Line[] {
  const options = { ...lenientOptions(text, separator), to: records, skip_records_with_error: true };
  return (parse(text, options) as unknown as Line[]).filter(({ record }) => record.some(isFilled));
}

function usualWidth(lines: Line[]): { width: number; count: number } {
  const widths = lines.map(({ record }) => record.length);
  const counted = widths.map((width) => ({ width, count: widths.filter((other) => other === width).length }));
  const [usual] = counted.sort((left, right) => right.count - left.count || right.width - left.width);
  return usual ?? { width: 0, count: 0 };
}
