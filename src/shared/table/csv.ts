// Finds a CSV file's separator, and reads its rows.
import type { Lines, TextLine } from "../text/lines.js";
import { readBody } from "./body.js";
import { type GridRow, isFilled, kindOfCell, lastLine } from "./cells.js";
import { type Dialect, splitRows } from "./csv-records.js";
import { findHeader, findWantedHeader, type Header, ROWS_SAMPLED, usualWidth } from "./header.js";
import { type Reading, refuse } from "./reading.js";

const LINES_SAMPLED = 400;
/** The comma is last and loses a tie, since it is also found within numbers and prose. */
const SEPARATORS = ["\t", ";", "|", ","];
const DECLARATION = /^"?sep=(.)"?$/i;

export interface CsvLayout {
  dialect: Dialect;
  header: Header;
  /** The first rows that are not empty, with those above the table. */
  sample: GridRow[];
  /** The usual one, of the two that a strict reader knows. */
  lineEnd: string;
}

/** Finds the separator and the header, takes no line and gives no warning. */
export async function findCsvLayout(lines: Lines, reading: Reading): Promise<CsvLayout> {
  const { separator, headerLine = 0 } = reading.options;
  const start = await lines.ahead(LINES_SAMPLED + headerLine);
  const declared = DECLARATION.exec(start[0]?.text ?? "")?.[1];
  const given = separator ?? declared;
  const sampled = start.slice(declared ? 1 : 0, LINES_SAMPLED + headerLine);
  const firstLine = (start[0]?.line ?? 1) + (declared ? 1 : 0);
  const candidates = (given ? [given] : SEPARATORS).map((each) => trySeparator(sampled, each, headerLine));
  const wide = candidates.filter(({ width }) => width > 1).sort((left, right) => right.count - left.count);
  const ranked = [...wide, ...candidates.filter(({ width }) => width <= 1).reverse()];
  if (!given && isColumnOfNumbers(ranked[0]?.sample ?? []))
    ranked.unshift(trySeparator(sampled, undefined, 0));

  const toLayout = ({ dialect, sample }: (typeof ranked)[number], header: Header): CsvLayout => ({
    dialect: header.labels.length > 1 ? dialect : { ...dialect, separator: undefined },
    header: { ...checked(header, reading), bodyLine: Math.max(header.bodyLine, firstLine) },
    sample,
    lineEnd: sampled.filter(({ end }) => end === "\r\n").length * 2 > sampled.length ? "\r\n" : "\n",
  });
  for (const candidate of ranked) {
    const header = findWantedHeader(candidate.sample, reading, "line");
    if (header) return toLayout(candidate, header);
  }
  const likeliest = ranked[0] as (typeof ranked)[number];
  return toLayout(likeliest, findHeader(likeliest.sample, reading, "line"));
}

function checked(header: Header, { name }: Reading): Header {
  const bad = header.rows.find(({ problem }) => problem);
  if (bad) throw refuse(`${name}, line ${bad.line}: ${bad.problem}.`);
  return header;
}

function trySeparator(lines: TextLine[], separator: string | undefined, headerLine: number) {
  const has = (part: string) => lines.some(({ text }) => text.includes(part));
  const isSpaced = separator !== "\t" && separator !== " " && has(`${separator} "`) && !has(`${separator}"`);
  const dialect = { separator, isSpaced };
  const sample = splitRows(lines, dialect, true)
    .rows.filter(({ cells }) => cells.some(isFilled))
    .slice(0, ROWS_SAMPLED + headerLine);
  const width = usualWidth(sample);
  // By lines, since a wrong separator makes several rows of one that has line breaks in it.
  const count = sample.reduce(
    (sum, row) => sum + (row.cells.length === width ? lastLine(row) - row.line + 1 : 0),
    0,
  );
  return { dialect, sample, width, count };
}

/** One name above numbers such as `12,50`, which no separator made the writer quote. */
function isColumnOfNumbers([first, ...rest]: GridRow[]): boolean {
  const isNumber = ({ cells }: GridRow) => /^-?\d[\d.]*(?:,\d+)?$/.test(cells.join(","));
  return (
    first?.cells.length === 1 &&
    kindOfCell(first.cells[0]) === "text" &&
    rest[0]?.line === first.line + 1 &&
    rest.every(isNumber)
  );
}

/** The rows below the header, some thousand at a time. */
export function readCsvBody(lines: Lines, { dialect, header }: CsvLayout, reading: Reading) {
  async function* batches(): AsyncGenerator<GridRow[]> {
    while (((await lines.peek())?.line ?? header.bodyLine) < header.bodyLine) lines.skip(1);
    for (let count = 1; ; ) {
      const ahead = await lines.ahead(count);
      if (ahead.length === 0) return;
      const { rows, taken } = splitRows(ahead, dialect, ahead.length < count);
      lines.skip(taken);
      // Twice as far each time, so that a long cell is not split over and over.
      count = 2 * (ahead.length - taken) + 1;
      if (ahead.some((line) => lines.damageIn(line))) {
        for (const row of rows)
          row.problem ??= lines.damageIn({ line: row.line, text: row.cells.join("") })?.message;
      }
      yield rows;
    }
  }
  return readBody(batches(), header, reading, dialect.separator);
}
