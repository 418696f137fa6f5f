import { cellsOf, textOf } from "./cells.js";
import { least, median, most, type Piece, rowsOf } from "./pieces.js";

/** What the lines on one side of a gutter are like. */
interface Side {
  rows: Piece[][];
  texts: string[];
  /** Close lines of several words each. */
  isText: boolean;
  /** Its lines go on in the next one. */
  runsOn: boolean;
  /** It also has sentences, which take more than a line. */
  isProse: boolean;
}

// In sizes of the text.
const MAX_LINE_STEP = 2.2;
/** A narrower gap down a few lines may be spaces that happen to line up. */
const SURE_GUTTER = 1.5;
const [MIN_PAGE_COLUMN, MAX_PAGE_GUTTER] = [15, 4];

const MIN_LINES_BY_NARROW_GUTTER = 4;
const MIN_WORDS = 2.5;
const MIN_WORDS_OF_SENTENCE = 5;

const SENTENCE_END = /[.!?。！？]["'”’)]?$/;
const BULLETED = /^[•◦▪■●‣·*-] \p{L}/u;
const AMOUNT = /^[^\p{L}]*\d[^\p{L}]*(?:\p{L}{1,3}\.?)?$|^\p{Lu}{1,3}[^\p{L}]*\d[^\p{L}]*$/u;
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]{1,3}/gu;

/**
 * Whether the two sides of a gutter are each read whole, and are not the cells of rows. Text that runs on from line to
 * line settles it. Where that leaves a doubt, the order of drawing counts too.
 */
export function areColumns(leftPieces: Piece[], rightPieces: Piece[]): boolean {
  const all = [...leftPieces, ...rightPieces];
  if (leftPieces.length < 2 || rightPieces.length === 0 || all.some(({ isField }) => isField)) return false;
  const size = median(all.map((piece) => piece.size));
  const [left, right] = [sideOf(leftPieces, size), sideOf(firstColumnOf(rightPieces, size), size)];
  if (left.rows.length < 2) return false;

  const isLevel = ([first]: Piece[]) =>
    leftPieces.some(({ baseline }) => Math.abs(baseline - (first?.baseline ?? 0)) < size / 4);
  const wholeRows = rowsOf(rightPieces);
  const isTable = share(wholeRows, (row) => cellsOf(row).some(isAmount)) >= 0.5;
  const isLabels = share(left.texts, (text) => text.endsWith(":")) > 0.5;
  if (isLabels || (isTable && share(wholeRows, isLevel) >= 0.5)) return false;

  const isDrawnApart = most(leftPieces, "order") < least(rightPieces, "order");
  const gap = least(rightPieces, "left") - most(leftPieces, "right");
  if (!isDrawnApart && gap < SURE_GUTTER * size && right.rows.length < MIN_LINES_BY_NARROW_GUTTER)
    return false;

  if ([left, right].every(({ texts }) => share(texts, (text) => BULLETED.test(text)) >= 0.5)) return true;
  const areInStep = share(right.rows, isLevel) > 0.5;
  if (left.isText && right.isText) {
    if (left.runsOn && right.runsOn) return true;
    // A table would have a heading or a label somewhere.
    if (right.rows.length > 2 && [...left.texts, ...right.texts].every((text) => text.endsWith(".")))
      return true;
    if (left.isProse && (right.rows.length > 1 || /^\p{Ll}/u.test(right.texts[0] ?? ""))) return true;
    if (right.isProse && left.rows.length >= 0.7 * right.rows.length) return true;
    if (!areInStep && right.rows.length > 1) return true;
  }
  if (!isDrawnApart || right.rows.length < 2) return false;
  if (!areInStep) return !isTable || left.isProse;
  // Such as an index, whose entries fill columns of one width.
  const width = widthOf(leftPieces);
  const isFilled = ({ rows }: Side) => share(rows, (row) => Math.abs(widthOf(row) - width) < size) >= 0.5;
  if (width > MIN_PAGE_COLUMN * size && gap < MAX_PAGE_GUTTER * size && isFilled(left) && isFilled(right))
    return true;
  // Such as an address beside another, or beside an invoice's number and date.
  const hasOwnLabels =
    right.texts[0]?.endsWith(":") || share(right.texts, (text) => text.includes(": ")) > 0.5;
  const areSentences = [left, right].every(
    ({ texts }) =>
      wordsPerLine(texts) >= MIN_WORDS_OF_SENTENCE || share(texts, (text) => SENTENCE_END.test(text)) > 0.5,
  );
  return hasOwnLabels || areSentences || left.isProse || (right.isProse && left.rows.length > 3);
}

/** A number with at most its unit or currency, or a date in digits. */
export function isAmount(cell: Piece[]): boolean {
  return AMOUNT.test(textOf(cell));
}

function sideOf(pieces: Piece[], size: number): Side {
  const rows = rowsOf(pieces);
  const texts = rows.map(textOf);
  const steps = rows
    .slice(1)
    .map((row, index) => most(row, "baseline") - most(rows[index] ?? row, "baseline"));
  const isText =
    wordsPerLine(texts) >= MIN_WORDS &&
    median(steps) < MAX_LINE_STEP * size &&
    share(rows, (row) => cellsOf(row).length > 1) < 0.5;

  const width = widthOf(pieces);
  const breaks = rows.slice(1).map((_, index) => {
    const [row = [], text = "", next = ""] = [rows[index], texts[index], texts[index + 1]];
    const fill = widthOf(row) / width;
    // A script with no capitals shows it only by filling the line.
    const goesOn = /^\p{Ll}/u.test(next) ? fill > 0.5 : /^\p{Lo}/u.test(next) && fill > 0.85;
    return goesOn && !SENTENCE_END.test(text);
  });
  const runsOn = isText && share(breaks, Boolean) >= 1 / 3;
  const hasSentences = texts.some((text) => SENTENCE_END.test(text) || /\p{L}[.!?] \p{Lu}|。/u.test(text));
  return { rows, texts, isText, runsOn, isProse: runsOn && hasSentences };
}

/** What lies before the next gutter. */
function firstColumnOf(pieces: Piece[], size: number): Piece[] {
  const column: Piece[] = [];
  let right = Number.POSITIVE_INFINITY;
  for (const piece of pieces.toSorted((one, other) => one.left - other.left)) {
    if (piece.left > right + 0.75 * size) break;
    right = column.length === 0 ? piece.right : Math.max(right, piece.right);
    column.push(piece);
  }
  return column;
}

function widthOf(pieces: Piece[]): number {
  return most(pieces, "right") - least(pieces, "left");
}

function wordsPerLine(texts: string[]): number {
  const words = texts
    .join(" ")
    .replace(UNSPACED, "x ")
    .match(/\p{L}\S*/gu);
  return (words?.length ?? 0) / texts.length;
}

function share<Item>(items: Item[], holds: (item: Item) => boolean): number {
  return items.length === 0 ? 0 : items.filter(holds).length / items.length;
}
