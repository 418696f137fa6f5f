import type { Glyph } from "./glyphs.js";
import { asRead } from "./right-to-left.js";

/** Words that were drawn one after another on one baseline, with the page turned so that they run to the right. */
export interface Piece {
  text: string;
  left: number;
  right: number;
  /** Grows down the page. */
  baseline: number;
  size: number;
  /** Its place in the order of drawing. */
  order: number;
  /** Was filled into a form. */
  isField?: boolean;
}

/** The glyphs of a page that run in one direction. */
export interface Sheet {
  glyphs: Glyph[];
  angle: number;
}

// All in sizes of the text.
export const WORD_GAP = 0.12;
const MAX_WORD_GAP = 0.7;
const MAX_SPACE_WIDTH = 2.5;
const MAX_BULLET_GAP = 3;
const MAX_BASELINE_SHIFT = 0.12;
const DROP_CAP_SIZE = 1.8;
const MAX_OVERPRINT_SHIFT = 0.15;

/** The lines of a scan lean by a degree or two, each by its own. */
const DIRECTIONS = 24;
const GRID_ROWS = 4096;
const BULLET = /^[•◦▪■●○‣·\p{Co}]$/u;

/** The main text first, and then such things as a stamp or a note up the margin. */
export function sheetsOf(glyphs: Glyph[]): Sheet[] {
  const byDirection = new Map<number, Glyph[]>();
  for (const glyph of withoutOverprint(glyphs)) {
    const direction = (Math.round((glyph.angle / (2 * Math.PI)) * DIRECTIONS) + DIRECTIONS) % DIRECTIONS;
    addTo(byDirection, direction, glyph);
  }
  return [...byDirection.values()]
    .sort((one, other) => other.length - one.length)
    .map((glyphs) => ({ glyphs, angle: median(glyphs.map(({ angle }) => angle)) }));
}

/** Where a point lies once the page is turned for text at that angle. */
export function turned(x: number, y: number, angle: number): { left: number; baseline: number } {
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return { left: x * cos + y * sin, baseline: x * sin - y * cos };
}

export function piecesOf({ glyphs, angle }: Sheet): Piece[] {
  const pieces: Piece[] = [];
  let lastLeft = 0;
  let spaceWidth: number | undefined;
  for (const { text: own, x, y, width, size } of glyphs) {
    if (own.trim() === "") {
      if (own) spaceWidth = width;
      continue;
    }
    const { left, baseline } = turned(x, y, angle);
    const text = own.length > 1 ? asRead(own) : own;
    const piece = pieces.at(-1);
    const gap = (left - (piece?.right ?? 0)) / size;
    // Justified text stretches its spaces.
    const widest = Math.max(MAX_WORD_GAP, Math.min((spaceWidth ?? 0) / size + WORD_GAP, MAX_SPACE_WIDTH));
    if (
      piece &&
      piece.size > DROP_CAP_SIZE * size &&
      /^\p{Lu}$/u.test(piece.text) &&
      /\p{L}/u.test(text) &&
      Math.abs(gap) < 1
    )
      Object.assign(piece, { baseline, size, right: spaceWidth === undefined ? left : piece.right });
    const isLevel = piece && Math.abs(baseline - piece.baseline) < MAX_BASELINE_SHIFT * size;
    const isOnward = left > lastLeft - MAX_OVERPRINT_SHIFT * size || /^[\p{M}\p{Sk}]/u.test(text);
    if (
      isLevel &&
      isOnward &&
      gap < (piece.text.length === 1 && BULLET.test(piece.text) ? MAX_BULLET_GAP : widest)
    ) {
      piece.text +=
        (left - piece.right) / size > (spaceWidth === undefined ? WORD_GAP : 0.02) ? ` ${text}` : text;
      piece.right = Math.max(piece.right, left + width);
      piece.size = Math.max(piece.size, size);
    } else pieces.push({ text, left, right: left + width, baseline, size, order: pieces.length });
    [lastLeft, spaceWidth] = [left, undefined];
  }
  return pieces;
}

/** Bold and shadows are faked by drawing text again, a little to the side. Text that only shares letters stays whole. */
function withoutOverprint(glyphs: Glyph[]): Glyph[] {
  const drawn = new Map<number, Glyph[]>();
  const cellSize = Math.max(1, median(glyphs.map(({ size }) => size)));
  const twins = new Map<Glyph, Glyph>();
  const freshStrokes = new Set<number>();
  for (const glyph of glyphs) {
    if (glyph.text.trim() === "") continue;
    const reach = Math.min(MAX_OVERPRINT_SHIFT * glyph.size, glyph.width / 2, 4 * cellSize);
    const cell = (place: number) => Math.floor(place / cellSize);
    for (let column = cell(glyph.x - reach); column <= cell(glyph.x + reach); column++)
      for (let row = cell(glyph.y - reach); row <= cell(glyph.y + reach); row++) {
        const twin = drawn
          .get(column * GRID_ROWS + row)
          ?.find(
            ({ text, x, y }) =>
              text === glyph.text && Math.abs(x - glyph.x) < reach && Math.abs(y - glyph.y) < reach,
          );
        if (twin) twins.set(glyph, twin);
      }
    if (twins.has(glyph)) continue;
    freshStrokes.add(glyph.stroke);
    if (reach > 0) addTo(drawn, cell(glyph.x) * GRID_ROWS + cell(glyph.y), glyph);
  }
  return glyphs.filter((glyph) => {
    const twin = twins.get(glyph);
    return !twin || (twin.stroke !== glyph.stroke && freshStrokes.has(glyph.stroke));
  });
}

/** Top to bottom, each from left to right. A raised or lowered mark is in the row of the text beside it. */
export function rowsOf(pieces: Piece[]): Piece[][] {
  const rows: { main: Piece; pieces: Piece[] }[] = [];
  for (const piece of pieces.toSorted((one, other) => one.baseline - other.baseline)) {
    const row = rows.at(-1);
    if (row && isInRow(piece, row.main)) {
      row.pieces.push(piece);
      if (piece.size > row.main.size || isMarkOf(row.main, piece)) row.main = piece;
    } else rows.push({ main: piece, pieces: [piece] });
  }
  return rows.map((row) => row.pieces.sort((one, other) => one.left - other.left));
}

function isInRow(lower: Piece, upper: Piece): boolean {
  const [small, large] = [Math.min(lower.size, upper.size), Math.max(lower.size, upper.size)];
  // Such as the raised cents of a price in large print.
  const isTouching = Math.abs(upper.left - lower.right) < small / 2;
  const reach = isTouching ? 0.6 * large : Math.min(0.6 * large, 0.9 * small);
  return lower.baseline - upper.baseline < reach;
}

function isMarkOf(mark: Piece, text: Piece): boolean {
  return mark.size === text.size && mark.text.length < text.text.length;
}

export function median(values: number[]): number {
  return values.toSorted((one, other) => one - other)[Math.floor((values.length - 1) / 2)] ?? 0;
}

export function least(pieces: Piece[], key: "left" | "baseline" | "order"): number {
  return pieces.reduce((found, piece) => Math.min(found, piece[key]), Number.POSITIVE_INFINITY);
}

export function most(pieces: Piece[], key: "right" | "baseline" | "order" | "size"): number {
  return pieces.reduce((found, piece) => Math.max(found, piece[key]), Number.NEGATIVE_INFINITY);
}

function addTo<Key>(groups: Map<Key, Glyph[]>, key: Key, glyph: Glyph): void {
  const group = groups.get(key);
  if (group) group.push(glyph);
  else groups.set(key, [glyph]);
}
