import type { Options } from "csv-parse/sync";
import { findDialects } from "../../../../../shared/text/csv-dialect.js";
import { findHeader, isFilled, type Line, NUMERIC } from "../../../../../shared/text/csv-header.js";
import { readStart } from "../../../../../shared/text/text-file.js";
import { invalid, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import type { SourceFile } from "./source-file.js";

const START_BYTES = 2 ** 18;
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
  const [{ separator, parsing, declaration, lines, width }] = findDialects(text, options);
  if (lines.length === 0)
    throw invalid(`${name} has no header and no rows, or opens a quote that it never closes.`);
  const suggestsDecimalCommas =
    separator === ";" || lines.some(({ record }) => record.some((cell) => DECIMAL_COMMA.test(cell.trim())));
  if (options.headerLine === 0) {
    return {
      separator,
      parsing,
      names: Array(width).fill(""),
      before: { lines: declaration ? 1 : 0, bytes: Buffer.byteLength(declaration) },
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
