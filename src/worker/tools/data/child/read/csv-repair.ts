import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { CsvError, parse } from "csv-parse";
import { invalid, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { isFilled, type Layout, type Line } from "./csv-layout.js";
import type { SourceFile } from "./source-file.js";

const BATCH_LENGTH = 2 ** 16;

export function csvLine(cells: string[], separator: string): string {
  return `${cells.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(separator)}\n`;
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
  const { names, separator, headerEnd, parsing } = layout;
  let [lastLine, shortRows, firstShortLine] = [0, 0, 0];
  async function* repair(lines: AsyncIterable<Line>) {
    let batch = csvLine(names, separator);
    for await (const { record, info } of lines) {
      lastLine = info.lines;
      if (lastLine <= headerEnd || !record.some(isFilled)) continue;
      const extra = record.slice(names.length).find(isFilled);
      if (extra !== undefined) {
        throw invalid(
          `Line ${lastLine} of ${name} has ${record.length} cells and the header has ${names.length}, so ${show(extra)} has no column. Quote the cells that hold ${show(separator)}, or set read.separator or read.headerLine.`,
        );
      }
      if (record.length < names.length && shortRows++ === 0) firstShortLine = lastLine;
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
  await pipeline(createReadStream(path), parse(parsing), repair, createWriteStream(copy)).catch((error) => {
    if (!(error instanceof CsvError)) throw error;
    if (error.code !== "CSV_QUOTE_NOT_CLOSED") throw invalid(`${name} cannot be read. ${error.message}`);
    throw invalid(
      `Row ${Number(error.records) + 1} of ${name}, counted from its top, opens a quote that is never closed.`,
    );
  });
  if (shortRows > 0) {
    workspace.warn(
      `${name} has rows with fewer cells than the header: ${shortRows}, the first on line ${firstShortLine}. Their last columns are empty.`,
    );
  }
  return copy;
}
