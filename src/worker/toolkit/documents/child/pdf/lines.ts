import { cellsOf, textOf, wrappedRowsOf } from "./cells.js";
import { median, type Piece, rowsOf } from "./pieces.js";

export interface Line {
  /** Has a carriage return wherever one of its cells wraps. */
  text: string;
  startsParagraph: boolean;
  /** Has cells that stand apart, so a word at its end does not go on in the next line. */
  isTableRow: boolean;
}

/** How much wider than the usual step between lines the step between paragraphs is, at least. */
const PARAGRAPH_STEP = 1.3;
/** The same before a small letter, where a superscript may have pushed the lines apart. */
const MID_SENTENCE_STEP = 1.6;
/** In sizes of the text. Wider spacing than double is a page of paragraphs of one line each. */
const MAX_LINE_STEP = 2.05;

/** The lines of a column, a table or a plain page. A PDF marks no paragraphs, so they are told by the space above. */
export function linesOf(pieces: Piece[]): Line[] {
  const rows = rowsOf(pieces);
  const mains = rows.map(mainOf);
  const steps = mains.map((main, index) => (main.baseline - (mains[index - 1] ?? main).baseline) / main.size);
  const downward = steps.filter((step) => step > 0.9).sort((left, right) => left - right);
  const usual = Math.min(downward[Math.floor(downward.length / 4)] ?? 1, MAX_LINE_STEP);

  const wrappedRows = wrappedRowsOf(rows);
  const lines: Line[] = [];
  for (let index = 0; index < rows.length; index++) {
    const [row = [], step = 0, wrapped] = [rows[index], steps[index], wrappedRows.get(index)];
    const text = wrapped?.cells.map((cell) => cell.join("\r")).join(" ") ?? textOf(row);
    const startsParagraph = step > usual * (/^\p{Ll}/u.test(text) ? MID_SENTENCE_STEP : PARAGRAPH_STEP);
    lines.push({ text, startsParagraph, isTableRow: Boolean(wrapped) || cellsOf(row).length > 1 });
    index = wrapped?.lastIndex ?? index;
  }
  return lines;
}

/** The piece that gives a row its baseline and size. */
function mainOf(row: Piece[]): Piece {
  if (row.length === 1) return row[0] as Piece;
  const size = median(row.flatMap((piece) => Array(piece.text.length).fill(piece.size)));
  return row
    .filter((piece) => piece.size >= size)
    .reduce((one, other) => (other.text.length > one.text.length ? other : one));
}
