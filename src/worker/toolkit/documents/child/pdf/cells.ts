import { scripted } from "../scripts.js";
import { least, most, type Piece, WORD_GAP } from "./pieces.js";
import { asRead } from "./right-to-left.js";

/** A table's row that takes several lines. */
export interface WrappedRow {
  /** The lines of each cell, from left to right. */
  cells: string[][];
  lastIndex: number;
}

/** Lines that were drawn one under another. */
type Stack = { pieces: Piece[]; rowIndex: number }[];

// All in sizes of the text.
const [CELL_GAP, NARROW_CELL_GAP] = [2, 0.7];
const MAX_WRAP_STEP = 1.6;
const MAX_MARK_GAP = 0.25;
const [MIN_RISE, MIN_DROP] = [0.2, 0.1];

/** Of a mark that is no smaller than its text. */
const MAX_MARK_LENGTH = 3;

/** Splits a row at its wide gaps. */
export function cellsOf(row: Piece[], narrowGap = NARROW_CELL_GAP): Piece[][] {
  const cells: Piece[][] = [];
  for (const [index, piece] of row.entries()) {
    const before = row[index - 1];
    const gap = before ? (piece.left - before.right) / piece.size : Number.POSITIVE_INFINITY;
    // Cells that nearly touch are told from the words of a justified line by what was drawn between them.
    const isDrawnNext = piece.order === (before?.order ?? 0) + 1;
    if (gap > (isDrawnNext ? CELL_GAP : narrowGap)) cells.push([piece]);
    else cells.at(-1)?.push(piece);
  }
  return cells;
}

/**
 * By the index of their first line, the rows that were drawn cell by cell and have a cell whose words run on. Read
 * line by line, their sentences would be mixed with each other and with the amount.
 */
export function wrappedRowsOf(rows: Piece[][]): Map<number, WrappedRow> {
  const groups: Stack[][] = [];
  for (const stack of stacksOf(rows)) {
    const before = groups.at(-1)?.at(-1);
    const isBeside = before && least(piecesIn(stack), "left") > most(piecesIn(before), "right");
    if (isBeside) groups.at(-1)?.push(stack);
    else groups.push([stack]);
  }
  const wrapped = new Map<number, WrappedRow>();
  for (const group of groups) {
    if (group.length < 2 || group.every((stack) => stack.length === 1) || !group.every(runsOn)) continue;
    const indexes = group
      .flat()
      .map(({ rowIndex }) => rowIndex)
      .sort((one, other) => one - other);
    const [firstIndex = 0, lastIndex = 0] = [indexes[0], indexes.at(-1)];
    const isAlone = rows.slice(firstIndex, lastIndex + 1).flat().length === group.flatMap(piecesIn).length;
    const cells = group.map((stack) => stack.map(({ pieces }) => textOf(pieces)));
    if (isAlone) wrapped.set(firstIndex, { cells, lastIndex });
  }
  return wrapped;
}

function stacksOf(rows: Piece[][]): Stack[] {
  const cells = rows.flatMap((row, rowIndex) =>
    cellsOf(row, WORD_GAP).map((pieces) => ({ pieces, rowIndex })),
  );
  const stacks: Stack[] = [];
  for (const cell of cells.sort((one, other) => least(one.pieces, "order") - least(other.pieces, "order"))) {
    const [upper = [], lower] = [stacks.at(-1)?.at(-1)?.pieces, cell.pieces];
    const size = most(lower, "size");
    const step = (most(lower, "baseline") - most(upper, "baseline")) / size;
    const isUnder =
      step > 0 && step < MAX_WRAP_STEP && Math.abs(least(lower, "left") - least(upper, "left")) < size / 2;
    if (isUnder) stacks.at(-1)?.push(cell);
    else stacks.push([cell]);
  }
  return stacks;
}

function runsOn(stack: Stack): boolean {
  const texts = stack.map(({ pieces }) => textOf(pieces));
  const breaks = texts.slice(1).filter((next, index) => {
    const text = texts[index] ?? "";
    return (
      /^\p{Ll}/u.test(next) && (text.includes(" ") ? /\p{L}[-\u00ad,]?$/u : /\p{L}[-\u00ad]$/u).test(text)
    );
  });
  return 2 * breaks.length >= texts.length - 1;
}

function piecesIn(stack: Stack): Piece[] {
  return stack.flatMap(({ pieces }) => pieces);
}

/** Of pieces that are side by side. */
export function textOf(row: Piece[]): string {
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
  return asRead(text);
}

function scriptOf(piece: Piece, base: Piece): "sup" | "sub" | undefined {
  if (piece.isField || base.isField || piece.size > 1.05 * base.size) return undefined;
  if (piece.size > 0.9 * base.size && piece.text.length > MAX_MARK_LENGTH) return undefined;
  const rise = (base.baseline - piece.baseline) / base.size;
  if (rise > MIN_RISE) return "sup";
  return rise < -MIN_DROP && piece.size < 0.9 * base.size ? "sub" : undefined;
}
