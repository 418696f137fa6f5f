import { createReadStream, createWriteStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { CsvError, parse } from "csv-parse";
import { isFilled, type Line } from "../../../../../shared/text/csv-header.js";
import { readStart } from "../../../../../shared/text/text-file.js";
import { invalid, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import type { Layout } from "./csv-layout.js";
import type { SourceFile } from "./source-file.js";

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
