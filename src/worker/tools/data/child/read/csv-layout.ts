// Finds how a CSV file is laid out, and copies one that DuckDB's strict reader cannot take.
import { createReadStream, createWriteStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { CsvError, parse } from "csv-parse";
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

const BATCH_LENGTH = 2 ** 16;

export function csvLine(cells: string[], separator: string): string {
  return `${cells.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(separator)}\n`;
}

/** The path of the file with its header on the first line: its own, or that of a copy. */
export async function fromHeaderOn(workspace: Workspace, path: string, { names, separator, before }: Layout) {
  if (before.lines === 1) return path;
  const lineEnd = /\r?\n$|\r$/.exec((await readStart(path, before.bytes)).toString())?.[0] ?? "\n";
  const copy = workspace.newPath();
  await writeFile(copy, csvLine(names, separator).replace(/\n$/, lineEnd));
  await pipeline(createReadStream(path, { start: before.bytes }), createWriteStream(copy, { flags: "a" }));
  return copy;
}

/**
 * Copies a file in the strict form, with the header first. DuckDB's own lenient mode would drop the cells that
 * a row has too many, and say nothing.
 */
export async function repairCsv(
  workspace: Workspace,
  { name, path }: SourceFile,
  layout: Layout,
): Promise<string> {
  const { names, separator, before, parsing } = layout;
  let [shortRows, firstShortLine] = [0, 0];
  async function* repair(lines: AsyncIterable<Line>) {
    let batch = csvLine(names, separator);
    for await (const { record, info } of lines) {
      const line = before.lines + info.lines;
      if (!record.some(isFilled)) continue;
      const extra = record.slice(names.length).find(isFilled);
      if (extra !== undefined) {
        throw invalid(
          `Line ${line} of ${name} has ${record.length} cells and the header has ${names.length}, so ${show(extra)} has no column. Quote the cells that hold ${show(separator)}, or set read.separator or read.headerLine.`,
        );
      }
      if (record.length < names.length && shortRows++ === 0) firstShortLine = line;
      batch += csvLine(
        names.map((_, index) => record[index] ?? ""),
        separator,
      );
      if (batch.length < BATCH_LENGTH) continue;
      yield batch;
      batch = "";
    }
    yield batch;
  }

  const copy = workspace.newPath();
  await pipeline(
    createReadStream(path, { start: before.bytes }),
    parse(parsing),
    repair,
    createWriteStream(copy),
  ).catch((error) => {
    if (!(error instanceof CsvError)) throw error;
    if (error.code !== "CSV_QUOTE_NOT_CLOSED") throw invalid(`${name} cannot be read. ${error.message}`);
    throw invalid(`Row ${Number(error.records) + 1} of ${name} opens a quote that is never closed.`);
  });
  if (shortRows > 0) {
    workspace.warn(
      `${name} has rows with fewer cells than the header: ${shortRows}, the first on line ${firstShortLine}. Their last columns are empty.`,
    );
  }
  return copy;
}
