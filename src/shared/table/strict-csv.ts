// A table as CSV that a strict reader such as DuckDB's takes, with the rows that `openTable` would give.
// Lines to which no rule applies are passed on whole, which is many times faster than splitting them into cells.
import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { LINE_END, type TextLine, toTextLine } from "../text/lines.js";
import { Blocks } from "./blocks.js";
import { readBody } from "./body.js";
import type { GridRow } from "./cells.js";
import type { CsvLayout } from "./csv.js";
import { splitRows } from "./csv-records.js";
import type { Header } from "./header.js";
import { fromBytes, matchEnd, type PlainLines, plainLines } from "./plain-lines.js";
import { type Reading, refuse } from "./reading.js";

/** Where many rows are short, trying each as a full one first would read it twice. */
const ROWS_BEFORE_BULK = 8;
const WRITE_BYTES = 2 ** 20;

/** Its first line is a header, whose text is of no account. */
export interface StrictCsv {
  path: string;
  separator: string;
  lineEnd: string;
}

/** Copies a file that is UTF-8 with no mark. Throws at the first bad row. */
export function copyStrictly(reading: Reading, layout: CsvLayout, path: string): Promise<StrictCsv> {
  const { header, dialect, lineEnd } = layout;
  const patterns = plainLines(layout);
  const body = readBody(scan(reading.path, layout, patterns), header, reading, dialect.separator);
  return writeStrictCsv(reading, header, body, { path, separator: patterns.separator, lineEnd });
}

export async function writeStrictCsv(
  { name }: Reading,
  { labels, unit }: Header,
  body: AsyncIterable<GridRow[]>,
  copy: StrictCsv,
): Promise<StrictCsv> {
  const lineOf = (cells: string[]) =>
    Buffer.from(cells.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(copy.separator) + copy.lineEnd);
  async function* pieces() {
    yield lineOf(labels.map(() => "name"));
    for await (const rows of body) {
      const bad = rows.find(({ problem }) => problem);
      if (bad) throw refuse(`${name}, ${unit} ${bad.line}: ${bad.problem}.`);
      yield Buffer.concat(rows.map(({ run, cells }) => run?.bytes ?? lineOf(cells)));
    }
  }
  await pipeline(pieces, createWriteStream(copy.path, { highWaterMark: WRITE_BYTES }));
  return copy;
}

/** The rows from the header on, with each run of plain lines as one. */
async function* scan(path: string, layout: CsvLayout, patterns: PlainLines): AsyncGenerator<GridRow[]> {
  const blocks = new Blocks();
  let line = 1;
  for await (const text of blocks.of(path, layout.lineEnd)) {
    const rows: GridRow[] = [];
    let at = 0;
    for (; line < layout.header.bodyLine && at < text.length; line++)
      at = takeLines(text, at, line, 1).ends[0] as number;
    while (at < text.length) {
      const run = takeRun(text, at, line, layout, patterns);
      const next = run ?? takeRows(text, at, line, layout, blocks.isEnd);
      if (!next) break;
      for (const row of next.rows) rows.push(row);
      ({ at, line } = next);
    }
    blocks.putBack(text.slice(at));
    yield rows;
  }
}

interface Taken {
  rows: GridRow[];
  /** Where the text goes on. */
  at: number;
  line: number;
}

function takeRun(text: string, start: number, firstLine: number, layout: CsvLayout, patterns: PlainLines) {
  const { separator, fullRows, anyRow } = patterns;
  const { lineEnd, dialect, header } = layout;
  const width = header.labels.length;
  const short = { count: 0, firstLine: 0 };
  let [at, line, mended, copied, fullInARow] = [start, firstLine, "", start, ROWS_BEFORE_BULK];
  while (at < text.length) {
    if (fullInARow >= ROWS_BEFORE_BULK) {
      const end = matchEnd(fullRows, text, at);
      line += countOf("\n", text.slice(at, end));
      [at, fullInARow] = [end, 0];
    }
    const end = matchEnd(anyRow, text, at);
    if (end === at) break;
    let rowEnd = end - 1;
    while (text[rowEnd - 1] === "\r") rowEnd--;
    const row = text.slice(at, rowEnd);
    const hasQuotes = row.includes('"');
    const missing = width - 1 - countOf(separator, hasQuotes ? row.replace(/"[^"]*"/g, "") : row);
    if (missing < 0 && !row.endsWith(separator.repeat(-missing))) break;
    if (missing > 0 && short.count++ === 0) short.firstLine = line;
    if (missing === 0 && end - rowEnd === lineEnd.length && text[end - 1] === "\n") fullInARow++;
    else {
      mended +=
        text.slice(copied, rowEnd + Math.min(missing, 0)) + separator.repeat(Math.max(missing, 0)) + lineEnd;
      copied = end;
      fullInARow = 0;
    }
    at = end;
    line += 1 + (hasQuotes ? countOf("\n", row) : 0);
  }
  if (at === start) return undefined;
  const bytes = Buffer.from(mended + text.slice(copied, at), "latin1");
  const split = () =>
    splitRows(takeLines(text, start, firstLine, line - firstLine).lines, dialect, true).rows;
  const row = { line: firstLine, endLine: line - 1, cells: [], run: { bytes, short, split } };
  return { rows: [row], at, line } satisfies Taken;
}

/** One row at least, unless it goes on past the text. */
function takeRows(
  text: string,
  at: number,
  line: number,
  { dialect }: CsvLayout,
  isEnd: boolean,
): Taken | undefined {
  for (let count = 1; ; count *= 2) {
    const { lines, ends } = takeLines(text, at, line, count);
    const { rows, taken } = splitRows(lines, dialect, isEnd && lines.length < count);
    if (taken > 0) return { rows, at: ends[taken - 1] as number, line: line + taken };
    if (lines.length < count) return undefined;
  }
}

function takeLines(text: string, start: number, line: number, count: number) {
  const pattern = new RegExp(LINE_END, "g");
  pattern.lastIndex = start;
  const [lines, ends]: [TextLine[], number[]] = [[], []];
  for (let match = pattern.exec(text); match && lines.length < count; match = pattern.exec(text)) {
    lines.push(
      toTextLine(line + lines.length, fromBytes(text.slice(ends.at(-1) ?? start, match.index)), match[0]),
    );
    ends.push(pattern.lastIndex);
  }
  return { lines, ends };
}

function countOf(character: string, text: string): number {
  let count = 0;
  for (let at = text.indexOf(character); at >= 0; at = text.indexOf(character, at + 1)) count++;
  return count;
}
