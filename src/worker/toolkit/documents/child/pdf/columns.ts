import { textOf } from "./cells.js";
import { least, median, most, type Piece, rowsOf } from "./pieces.js";
import { areColumns, isAmount } from "./prose.js";
import { isRightToLeft } from "./right-to-left.js";

/** Pieces with no clear strip across the page between them. */
interface Band {
  pieces: Piece[];
  top: number;
  bottom: number;
}

/** A stretch of the page, split at a gutter. */
interface Block {
  left: Piece[];
  right: Piece[];
  top: number;
  bottom: number;
}

/** Where a column may start, and the size of the text around it. */
interface Gutter {
  edge: number;
  size: number;
}

// All in sizes of the text.
const MIN_GUTTER = 0.75;
const EDGE_SLACK = 0.3;
const MIN_BLOCK_GAP = 0.9;
const MAX_HEADING_GAP = 2.5;
const HEADING_SIZE = 1.1;

const MAX_GUTTERS = 24;
const MAX_DEPTH = 16;

/** A page in the order of reading, as regions that are each read row by row. */
export function regionsOf(pieces: Piece[], depth = 0): Piece[][] {
  const bands = bandsOf(pieces);
  let best: Block | undefined;
  let bestScore = 0;
  for (const gutter of depth < MAX_DEPTH ? guttersOf(pieces) : [])
    for (const stretch of stretchesClearOf(gutter, bands))
      for (const block of columnsIn(blocksOf(stretch, gutter), gutter)) {
        const score = scoreOf(block, gutter);
        if (score > bestScore) [best, bestScore] = [block, score];
      }
  if (!best) return pieces.length > 0 ? [pieces] : [];

  const { left, right, top, bottom } = best;
  const above = bands.filter((band) => band.top < top).flatMap((band) => band.pieces);
  const below = bands.filter((band) => band.bottom > bottom).flatMap((band) => band.pieces);
  const sides = isRightToLeft(left.map(({ text }) => text).join("")) ? [right, left] : [left, right];
  return [above, ...sides, below].flatMap((part) => regionsOf(part, depth + 1));
}

function bandsOf(pieces: Piece[]): Band[] {
  const topOf = ({ baseline, size }: Piece) => baseline - 0.7 * size;
  const bands: Band[] = [];
  for (const piece of pieces.toSorted((one, other) => topOf(one) - topOf(other))) {
    const band = bands.at(-1);
    const bottom = piece.baseline + 0.1 * piece.size;
    if (band && topOf(piece) < band.bottom) {
      band.pieces.push(piece);
      band.bottom = Math.max(band.bottom, bottom);
    } else bands.push({ pieces: [piece], top: topOf(piece), bottom });
  }
  return bands;
}

/** The edges at which most text starts, from left to right. */
function guttersOf(pieces: Piece[]): Gutter[] {
  const size = median(pieces.map((piece) => piece.size));
  const start = least(pieces, "left") + 3 * size;
  const lengths = new Map<number, number>();
  for (const { left, text } of pieces) {
    const step = Math.floor(left / (EDGE_SLACK * size));
    if (left > start) lengths.set(step, (lengths.get(step) ?? 0) + text.length);
  }
  return [...lengths]
    .sort(([, one], [, other]) => other - one)
    .slice(0, MAX_GUTTERS)
    .map(([step]) => ({ edge: step * EDGE_SLACK * size, size }))
    .sort((one, other) => one.edge - other.edge);
}

/** A heading or a footer that crosses the gutter ends a stretch. */
function stretchesClearOf({ edge, size }: Gutter, bands: Band[]): Band[][] {
  const crosses = ({ left, right }: Piece) => left < edge && right > edge - (MIN_GUTTER - EDGE_SLACK) * size;
  const stretches: Band[][] = [[]];
  for (const band of bands) {
    if (band.pieces.some(crosses)) stretches.push([]);
    else stretches.at(-1)?.push(band);
  }
  return stretches.filter((stretch) => stretch.length > 0);
}

/** Splits a stretch where both sides have an empty line. */
function blocksOf(stretch: Band[], { edge, size }: Gutter): Block[] {
  const gaps = stretch.map((band, index) => band.top - (stretch[index - 1]?.bottom ?? band.top));
  const usual = Math.min(median(gaps.slice(1)), 1.3 * size);
  const blocks: Block[] = [];
  for (const [index, { pieces, top, bottom }] of stretch.entries()) {
    if (index === 0 || (gaps[index] ?? 0) > Math.max(MIN_BLOCK_GAP * size, usual + size / 2))
      blocks.push({ left: [], right: [], top, bottom });
    const block = blocks.at(-1) as Block;
    for (const piece of pieces) (piece.left < edge ? block.left : block.right).push(piece);
    block.bottom = bottom;
  }
  return blocks;
}

/** Each block that is set in columns, grown by the blocks around it that belong to the same columns. */
function columnsIn(parts: Block[], gutter: Gutter): Block[] {
  const blocks = withDrawnColumnsJoined(parts);
  const isSet = blocks.map(({ left, right }) => areColumns(left, right));
  const found: Block[] = [];
  for (let index = 0, free = 0; index < blocks.length; index++) {
    let columns = blocks[index];
    if (!columns || !isSet[index]) continue;
    for (let at = index - 1; at >= free; at--) {
      const above = blocks[at] as Block;
      if (!isDrawnInColumns(above, columns) && !isHeadOf(above, columns, gutter)) break;
      columns = joined(above, columns);
    }
    for (let below = blocks[index + 1]; below; below = blocks[++index + 1]) {
      const isAnotherRow = isDrawnApart(columns) && isDrawnApart(below) && !isDrawnInColumns(columns, below);
      const goesOn = isSet[index + 1] ? !isAnotherRow : isRestOf(below, columns, gutter, isSet[index + 2]);
      if (!goesOn && !isDrawnInColumns(columns, below)) break;
      columns = joined(columns, below);
    }
    free = index + 1;
    found.push(columns);
  }
  return found;
}

/** Blocks that are too small to judge alone, such as those of an index, may be columns when taken together. */
function withDrawnColumnsJoined(blocks: Block[]): Block[] {
  const runs: { whole: Block; parts: Block[] }[] = [];
  for (const block of blocks) {
    const run = runs.at(-1);
    if (run && isDrawnInColumns(run.whole, block)) {
      run.whole = joined(run.whole, block);
      run.parts.push(block);
    } else runs.push({ whole: block, parts: [block] });
  }
  return runs.flatMap(({ whole, parts }) =>
    parts.length > 1 && areColumns(whole.left, whole.right) ? [whole] : parts,
  );
}

/** Whether one side was drawn whole before the other. */
function isDrawnApart({ left, right }: Block): boolean {
  return most(left, "order") < least(right, "order");
}

/** Whether the drawing went down the left of both blocks, and then down the right. */
function isDrawnInColumns(upper: Block, lower: Block): boolean {
  const isDown = (side: "left" | "right") =>
    upper[side].length === 0 ||
    lower[side].length === 0 ||
    least(lower[side], "order") === most(upper[side], "order") + 1;
  // Such as a page's number, or a date in its corner.
  const isAside = (block: Block) => block.left.length === 0 && rowsOf(block.right).length === 1;
  const isPlaced =
    !isAside(upper) &&
    (!isAside(lower) || Math.abs(least(lower.right, "left") - least(upper.right, "left")) < 1);
  return isPlaced && isDown("left") && isDown("right") && isDrawnApart(joined(upper, lower));
}

/** Such as a heading over each column, as against the page's own header. */
function isHeadOf(block: Block, columns: Block, gutter: Gutter): boolean {
  const isNear = columns.top - block.bottom < MAX_HEADING_GAP * gutter.size;
  return isNear && block.right.length > 0 && keepsToColumns(block, gutter);
}

/** Such as the end of the longer column, as against a footer or the next section's heading. */
function isRestOf(block: Block, columns: Block, gutter: Gutter, isBetweenColumns = false): boolean {
  if (block.top - columns.bottom > MAX_HEADING_GAP * gutter.size || !keepsToColumns(block, gutter))
    return false;
  const rows = rowsOf([...block.left, ...block.right]);
  if (rows.length > 1 || block.left.length === 0) return true;
  if (block.right.length > 0) return isBetweenColumns || /[.!?]$/.test(textOf(block.right));
  return (
    isBetweenColumns &&
    most(block.left, "size") < HEADING_SIZE * gutter.size &&
    /[.!?]$/.test(textOf(block.left))
  );
}

function keepsToColumns({ left, right }: Block, { edge, size }: Gutter): boolean {
  if (right.length === 0) return true;
  const rows = rowsOf(right);
  if (rows.some((row) => isAmount(row) || row.some(({ isField }) => isField))) return false;
  return least(right, "left") < edge + 2 * size && (left.length === 0 || rows.length <= 2);
}

function joined(upper: Block, lower: Block): Block {
  const [left, right] = [upper.left.concat(lower.left), upper.right.concat(lower.right)];
  return { left, right, top: upper.top, bottom: lower.bottom };
}

/** More text is better. An edge at which only one line starts may be that of a heading which is centred on the gutter. */
function scoreOf({ left, right }: Block, { edge, size }: Gutter): number {
  const flush = right.filter((piece) => piece.left < edge + 2 * EDGE_SLACK * size);
  return (left.length + right.length) * (flush.length > 1 ? 2 : 1);
}
