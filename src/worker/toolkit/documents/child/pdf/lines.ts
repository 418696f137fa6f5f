import { scripted } from "../scripts.js";
import { least, median, most, type Piece, rowsOf, WORD_GAP } from "./pieces.js";
import { asRead } from "./right-to-left.js";

export interface Line {
  text: string;
  startsParagraph: boolean;
  /** Has cells that stand apart, so a word at its end does not go on in the next line. */
  isTableRow: boolean;
}

/** How much wider than the usual step between lines the step between paragraphs is, at least. */
const PARAGRAPH_STEP = 1.3;
// All in sizes of the text.
/** Wider spacing than double is a page of paragraphs of one line each. */
const MAX_LINE_STEP = 2.05;
const MAX_WRAP_STEP = 1.6;
const [CELL_GAP, NARROW_CELL_GAP] = [2, 0.7];
const MAX_MARK_GAP = 0.25;
const [MIN_RISE, MIN_DROP] = [0.2, 0.1];

/** The lines of a column, a table or a plain page. A PDF marks no paragraphs, so they are told by the space above. */
export function linesOf(pieces: Piece[]): Line[] {
  const rows = rowsOf(pieces);
  const mains = rows.map(mainOf);
  const steps = mains.map((main, index) => (main.baseline - (mains[index - 1] ?? main).baseline) / main.size);
  const downward = steps.filter((step) => step > 0.9).sort((left, right) => left - right);
  const usual = Math.min(downward[Math.floor(downward.length / 4)] ?? 1, MAX_LINE_STEP);

  const lines: { cells: Piece[][][]; startsParagraph: boolean }[] = [];
  for (const [index, row] of rows.entries()) {
    const step = steps[index] ?? 0;
    const cells = cellsOf(row);
    const above = lines.at(-1)?.cells ?? [];
    const homes = cells.map((cell) => above.find((wraps) => isWrapOf(cell, wraps.at(-1) ?? [])));
    if (above.length > 1 && step < MAX_WRAP_STEP && homes.every(Boolean))
      for (const [at, cell] of cells.entries()) homes[at]?.push(cell);
    else lines.push({ cells: cells.map((cell) => [cell]), startsParagraph: step > usual * PARAGRAPH_STEP });
  }
  return lines.map(({ cells, startsParagraph }) => {
    // Each line of a cell that wraps ends in a carriage return, for the hyphens to be settled with all the others.
    const isWrapped = cells.some((wraps) => wraps.length > 1);
    const texts = cells.map((wraps) =>
      wraps.map((cell) => (isWrapped ? asRead(drawnText(cell)) : drawnText(cell))).join("\r"),
    );
    const text = isWrapped ? texts.join(" ") : asRead(texts.join(" "));
    return { text, startsParagraph, isTableRow: cells.length > 1 };
  });
}

/** Of a row's pieces. */
export function textOf(row: Piece[]): string {
  return asRead(drawnText(row));
}

/** A row, split at its wide gaps. */
export function cellsOf(row: Piece[]): Piece[][] {
  const cells: Piece[][] = [];
  for (const [index, piece] of row.entries()) {
    const before = row[index - 1];
    const gap = before ? (piece.left - before.right) / piece.size : Number.POSITIVE_INFINITY;
    // Cells that nearly touch are told from the words of a justified line by what was drawn between them.
    const isDrawnNext = piece.order === (before?.order ?? 0) + 1;
    if (gap > (isDrawnNext ? CELL_GAP : NARROW_CELL_GAP)) cells.push([piece]);
    else cells.at(-1)?.push(piece);
  }
  return cells;
}

/** Whether some words go on from those above them, and were drawn right after those. */
function isWrapOf(lower: Piece[], upper: Piece[]): boolean {
  const text = textOf(upper);
  return (
    least(lower, "order") === most(upper, "order") + 1 &&
    Math.abs(least(lower, "left") - least(upper, "left")) < most(lower, "size") / 2 &&
    /\p{L}\S* \S|\p{L}[-\u00ad]$/u.test(text) &&
    /^\p{Ll}/u.test(textOf(lower))
  );
}

/** The piece that gives a row its baseline and size. */
function mainOf(row: Piece[]): Piece {
  const size = median(row.flatMap((piece) => Array(piece.text.length).fill(piece.size)));
  return row
    .filter((piece) => piece.size >= size)
    .reduce((one, other) => (other.text.length > one.text.length ? other : one));
}

function drawnText(row: Piece[]): string {
  let text = "";
  let base: Piece | undefined;
  let right = Number.NEGATIVE_INFINITY;
  for (const [index, piece] of row.entries()) {
    const gap = (piece.left - right) / Math.max(piece.size, base?.size ?? 0);
    const next = row[index + 1];
    const follows = base && gap < MAX_MARK_GAP && gap > -1 ? scriptOf(piece, base) : undefined;
    const leads =
      !follows &&
      next &&
      next.size > piece.size &&
      next.left - piece.right < MAX_MARK_GAP * next.size &&
      scriptOf(piece, next) === "sup";
    if (follows) text += scripted(follows, piece.text, text);
    else {
      // Texts that lie over one another are not one word.
      if (text && (gap > WORD_GAP || gap < -0.5 || piece.isField || base?.isField)) text += " ";
      text += leads ? scripted("sup", piece.text, "") : piece.text;
      base = leads ? undefined : piece;
    }
    right = leads ? Number.NEGATIVE_INFINITY : piece.right;
  }
  return text;
}

function scriptOf(piece: Piece, base: Piece): "sup" | "sub" | undefined {
  if (piece.isField || base.isField || piece.size > 1.05 * base.size) return undefined;
  const rise = (base.baseline - piece.baseline) / base.size;
  if (rise > MIN_RISE) return "sup";
  return rise < -MIN_DROP && piece.size < 0.9 * base.size ? "sub" : undefined;
}
