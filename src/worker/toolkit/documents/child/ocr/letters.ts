// How large a picture's text is and which way it runs, from the shapes alone.
import type { Picture } from "./picture.js";

/** A connected patch of ink, by the middle of its box. */
export interface Mark {
  x: number;
  y: number;
  width: number;
  height: number;
}

const MIN_LETTER_PIXELS = 5;
const MAX_LETTER_STRETCH = 6;
/** Between the middles of neighbours, in their sizes. */
const MAX_LETTER_STEP = 1.5;
const MAX_NEIGHBOUR_RATIO = 1.8;
/** Of 255. Anything paler is the paper's grain, or print that shows through it. */
const PALEST_INK = 215;
const MAX_SKEW_DEGREES = 45;
const SKEW_STEP_DEGREES = 0.2;
const MAX_SKEW_SAMPLES = 4000;
/** In sizes of a letter: what must be full of text on each side of a gutter. */
const COLUMN = { width: 16, height: 10, minLetters: 40 };

/** The marks that have one of like size beside them, as letters do, and whether most stand one above the other. */
export function lettersOf(picture: Picture): { letters: Mark[]; isSideways: boolean } {
  const marks = marksOf(picture)
    .filter((mark) => sizeOf(mark) >= MIN_LETTER_PIXELS)
    .filter((mark) => sizeOf(mark) <= MAX_LETTER_STRETCH * Math.min(mark.width, mark.height))
    .sort((one, other) => one.y - other.y);
  const letters: Mark[] = [];
  let stacked = 0;
  for (const [index, mark] of marks.entries()) {
    let nearest: Mark | undefined;
    let reach = MAX_LETTER_STEP * sizeOf(mark);
    for (const step of [-1, 1])
      for (let at = index + step, other = marks[at]; other; at += step, other = marks[at]) {
        if (Math.abs(other.y - mark.y) > reach) break;
        if (Math.abs(other.x - mark.x) > reach) continue;
        const distance = Math.hypot(other.x - mark.x, other.y - mark.y);
        const ratio = Math.max(sizeOf(other) / sizeOf(mark), sizeOf(mark) / sizeOf(other));
        if (distance < reach && ratio < MAX_NEIGHBOUR_RATIO) [nearest, reach] = [other, distance];
      }
    if (!nearest) continue;
    letters.push(mark);
    if (Math.abs(nearest.y - mark.y) > Math.abs(nearest.x - mark.x)) stacked++;
  }
  return { letters, isSideways: stacked > letters.length / 2 };
}

/** The size of the letters that take up most of the lines, so that many specks count for little. */
export function letterSizeOf(letters: Mark[]): number {
  const sizes = letters.map(sizeOf).sort((one, other) => one - other);
  let rest = sizes.reduce((sum, size) => sum + size, 0) / 2;
  for (const size of sizes) {
    rest -= size;
    if (rest <= 0) return size;
  }
  return 0;
}

/** The clockwise turn in degrees, near `around`, after which the letters fall into the sharpest rows. */
export function levellingTurn(letters: Mark[], size: number, around: number): number {
  const sample = letters.slice(0, MAX_SKEW_SAMPLES);
  let best = { turn: around, sharpness: 0 };
  for (let step = 0; step * SKEW_STEP_DEGREES <= MAX_SKEW_DEGREES; step++)
    for (const turn of [around + step * SKEW_STEP_DEGREES, around - step * SKEW_STEP_DEGREES]) {
      const [sin, cos] = [Math.sin((turn * Math.PI) / 180), Math.cos((turn * Math.PI) / 180)];
      const levels = Float64Array.from(sample, ({ x, y }) => (x * sin + y * cos) / (size / 2)).sort();
      let [sharpness, first, sum] = [0, 0, 0];
      // Each pair of letters counts by how nearly level the two are.
      for (const [index, level] of levels.entries()) {
        while (level - (levels[first] as number) > 1) sum -= levels[first++] as number;
        sharpness += (index - first) * (1 - level) + sum;
        sum += level;
      }
      if (sharpness > best.sharpness) best = { turn, sharpness };
    }
  return best.turn;
}

/** Whether a clear strip runs down between two bodies of text. The cells of a table are too sparse to count. */
export function hasGutter(letters: Mark[], size: number): boolean {
  const bottom = letters.at(-1)?.y ?? 0;
  for (let top = 0; top < bottom; top += (COLUMN.height * size) / 2) {
    const places = letters
      .filter(({ y }) => y >= top && y < top + COLUMN.height * size)
      .map(({ x }) => x / size)
      .sort((one, other) => one - other);
    for (const [index, right] of places.entries()) {
      const left = places[index - 1] ?? right;
      const [first, last] = [places[index - COLUMN.minLetters], places[index + COLUMN.minLetters - 1]];
      if (first === undefined || last === undefined || right - left < 2) continue;
      if (left - first < COLUMN.width && last - right < COLUMN.width) return true;
    }
  }
  return false;
}

export function sizeOf({ width, height }: Mark): number {
  return Math.max(width, height);
}

function marksOf({ pixels, width, height }: Picture): Mark[] {
  const threshold = Math.min(inkThresholdOf(pixels), PALEST_INK);
  const isInk = pixels.map((value) => Number(value <= threshold));
  const marks: Mark[] = [];
  for (let start = isInk.indexOf(1); start >= 0; start = isInk.indexOf(1, start)) {
    let [left, right, top, bottom] = [width, 0, height, 0];
    const open = [start];
    isInk[start] = 0;
    for (let at = open.pop(); at !== undefined; at = open.pop()) {
      const [x, y] = [at % width, Math.floor(at / width)];
      left = Math.min(left, x);
      right = Math.max(right, x);
      top = Math.min(top, y);
      bottom = Math.max(bottom, y);
      for (let row = Math.max(0, y - 1); row <= Math.min(height - 1, y + 1); row++)
        for (let column = Math.max(0, x - 1); column <= Math.min(width - 1, x + 1); column++)
          if (isInk[row * width + column]) {
            isInk[row * width + column] = 0;
            open.push(row * width + column);
          }
    }
    marks.push({
      x: (left + right) / 2,
      y: (top + bottom) / 2,
      width: right - left + 1,
      height: bottom - top + 1,
    });
  }
  return marks;
}

/** Otsu's: the value that best parts the pixels into two groups. */
function inkThresholdOf(pixels: Uint8Array): number {
  const counts = new Float64Array(256);
  for (let at = 0; at < pixels.length; at++) (counts[pixels[at] as number] as number)++;
  const total = counts.reduce((sum, count, value) => sum + count * value, 0);
  let [threshold, best, dark, darkSum] = [0, 0, 0, 0];
  for (const [value, count] of counts.entries()) {
    dark += count;
    darkSum += count * value;
    const light = pixels.length - dark;
    const spread = dark * light * (darkSum / dark - (total - darkSum) / light) ** 2;
    if (spread > best) [threshold, best] = [value, spread];
  }
  return threshold;
}
