// A quick look through a large CSV file for anything to which a rule applies and a strict reader would not object.
import { Blocks } from "./blocks.js";
import type { CsvLayout } from "./csv.js";
import { splitRows } from "./csv-records.js";
import { isBareNumbers, mayBeNote } from "./odd-rows.js";
import { fromBytes, matchEnd, plainLines } from "./plain-lines.js";
import type { Reading } from "./reading.js";

/** A strict reader finds ragged rows itself, but only after work that is then lost. */
const BLOCKS_PER_PROBE = 32;

/** Whether the first rows allow `looksClean` to say yes. */
export function startsClean({ options }: Reading, { header, dialect, sample }: CsvLayout): boolean {
  const width = header.labels.length;
  const isFirstLine = header.rows.length === 1 && header.bodyLine === 2;
  const isPlain = !options.footerRows && !dialect.isSpaced && width > 1;
  return isFirstLine && isPlain && sample.every(({ cells }) => cells.length === width);
}

/** If so, and a strict reader takes the file, its rows are those that `openTable` would give, with no warning. */
export async function looksClean(reading: Reading, layout: CsvLayout): Promise<boolean> {
  if (!startsClean(reading, layout)) return false;
  const { header, dialect, sample, lineEnd } = layout;
  const { fullRows, suspects } = plainLines(layout);
  // Where rows have line breaks in them, a piece may start within one.
  const canProbe = sample.every(({ line, endLine = line }) => endLine === line);
  const blocks = new Blocks();
  let [count, last] = [0, ""];
  for await (const block of blocks.of(reading.path, lineEnd)) {
    const text = count === 0 ? block.slice(block.indexOf("\n") + 1) : block;
    if (suspects(text)) return false;
    const isProbed = count++ % BLOCKS_PER_PROBE === 0 || blocks.isEnd;
    if (isProbed && canProbe && matchEnd(fullRows, text, 0) < text.length) return false;
    last = text || last;
  }
  const lastLine = fromBytes(last).trimEnd().split("\n").at(-1) ?? "";
  const [row] = splitRows([{ line: 0, text: lastLine }], dialect, true).rows;
  const cells = row?.cells ?? [];
  return !mayBeNote(cells, header.labels.length) && !isBareNumbers(cells);
}
