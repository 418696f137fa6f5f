import { type Options, parse } from "csv-parse/sync";
import { invalid, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { findHeader, isFilled, type Line, NUMERIC } from "./csv-header.js";
import { readStart } from "./encoding.js";
import type { SourceFile } from "./source-file.js";

const START_BYTES = 2 ** 18;
const RECORDS_SAMPLED = 60;
/** The comma is last and loses a tie, since it is also found within numbers and prose. */
const SEPARATORS = ["\t", ";", "|", ","];
/** A number whose comma cannot be one between thousands, as that of `1,234` can. */
const DECIMAL_COMMA = /^-?(?![1-9]\d{0,2},\d{3}$)(?:\d+|\d{1,3}(?:\.\d{3})+),\d+$/;

export interface Layout {
  separator: string;
  /** For reading the file where DuckDB cannot. */
  parsing: Options;
  names: string[];
  /** How much of the file comes before its rows. */
  before: Line["info"];
  /** Whether DuckDB's strict reader is worth a try, from the header on. */
  isRegular: boolean;
  /** It has semicolons, or a decimal comma in its first lines. */
  suggestsDecimalCommas: boolean;
}

/** Finds the separator and the header from the start of a UTF-8 file. */
export async function findLayout(workspace: Workspace, { name, path, options }: SourceFile): Promise<Layout> {
  const text = (await readStart(path, START_BYTES)).toString();
  if (text.startsWith("```"))
    throw invalid(`${name} is inside a Markdown code fence. Remove the lines of \`\`\`.`);
  const [declaration = "", declared] = /^"?sep=(.)"?(?:\r?\n|\r)/i.exec(text) ?? [];
  const given = options.separator ?? declared;
  const readings = (given ? [given] : SEPARATORS).map((separator) => {
    const lines = sample(text, separator, RECORDS_SAMPLED + (options.headerLine ?? 0)).slice(
      declared ? 1 : 0,
    );
    return { separator, lines, ...usualWidth(lines) };
  });
  const [best] = readings.filter(({ width }) => width > 1).sort((left, right) => right.count - left.count);
  const { separator, lines, width } = best ?? (readings.at(-1) as (typeof readings)[number]);
  if (lines.length === 0)
    throw invalid(`${name} has no header and no rows, or opens a quote that it never closes.`);
  const parsing = lenientOptions(text, separator);
  const suggestsDecimalCommas =
    separator === ";" || lines.some(({ record }) => record.some((cell) => DECIMAL_COMMA.test(cell.trim())));
  if (options.headerLine === 0) {
    return {
      separator,
      parsing,
      names: Array(width).fill(""),
      before: { lines: declared ? 1 : 0, bytes: Buffer.byteLength(declaration) },
      isRegular: false,
      suggestsDecimalCommas,
    };
  }

  const { headerLine } = options;
  const { header, rival } = headerLine
    ? { header: lines.find(({ info }) => info.lines >= headerLine) }
    : findHeader(lines, width);
  if (!header) throw invalid(`${name} has nothing on line ${headerLine}. Check read.headerLine.`);
  const names = header.record.map((cell) => cell.normalize().trim());
  const headerEnd = header.info.lines;
  if (!headerLine && header !== lines[0]) {
    workspace.warn(
      `The header of ${name} was found on line ${headerEnd}, and what is above it, from ${show(lines[0]?.record.find(isFilled))}, was left out. If that is wrong, set read.headerLine or read.separator.`,
    );
  } else if (!headerLine && names.every((cell) => NUMERIC.test(cell))) {
    workspace.warn(
      `The header of ${name} is all numbers. If the file has no header, set read.headerLine to 0.`,
    );
  }
  if (rival) {
    workspace.warn(
      `The header of ${name}, on line ${headerEnd}, has no name for a column that line ${rival.info.lines} fills. If that line is the header, set read.headerLine to ${rival.info.lines}.`,
    );
  }
  return { separator, parsing, names, before: header.info, isRegular: !parsing.ltrim, suggestsDecimalCommas };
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
