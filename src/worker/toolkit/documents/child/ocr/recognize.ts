import { linesInOrder, type PageLines } from "../pdf/pages.js";
import { median, type Piece, rowsOf } from "../pdf/pieces.js";
import { type Engine, engineFor, type Word, type WordLine } from "./engine.js";
import { letterSizeOf, lettersOf, levellingTurn } from "./letters.js";
import { edit, evenlyLit, MAX_WORKING_PIXELS, type Picture, pictureOf } from "./picture.js";

const LETTER_PIXELS = 22;
const MAX_ENLARGEMENT = 4;
const MARGIN = 16;
const MIN_LETTERS = 3;
/** The window that is read first to see which way is up. */
const SAMPLE = { width: 30 * LETTER_PIXELS, height: 10 * LETTER_PIXELS };

// Of Tesseract's confidence, which is from 0 to 100.
const SURE_WORD = 75;
const MIN_LINE_CONFIDENCE = 30;
/** Shares of the characters that are in sure words. */
const [UPRIGHT_SHARE, MIN_TEXT_SHARE] = [0.5, 0.15];
const MIN_SURE_CHARACTERS = 4;

/** In sizes of the text. */
const MAX_WORD_GAP = 0.8;

/** The lines of a picture in the order of reading, and none if it has no text that can be read. */
export async function recognize(given: Picture, languageFiles: string[]): Promise<PageLines> {
  const lit = await evenlyLit(given);
  const { letters, isSideways } = lettersOf(lit);
  if (letters.length < MIN_LETTERS) return { lines: [] };
  const engine = await engineFor(languageFiles);
  const size = letterSizeOf(letters);
  const scale = Math.min(
    LETTER_PIXELS / size,
    MAX_ENLARGEMENT,
    Math.sqrt(MAX_WORKING_PIXELS / lit.pixels.length),
  );
  const side = (length: number) => Math.max(1, Math.round(length * scale));
  const sized = edit(lit).resize(side(lit.width), side(lit.height), { fit: "fill" });
  const scaled = await pictureOf(sized);

  let best = { page: scaled, sure: -1 };
  for (const around of isSideways ? [90, 0] : [0, 90]) {
    const turn = levellingTurn(letters, size, around);
    const level = await turned(scaled, turn);
    const sample = await sampleOf(level);
    for (const isFlipped of [false, true]) {
      const { sure, share } = surenessOf(engine(isFlipped ? flipped(sample) : sample));
      const page = isFlipped ? flipped(level) : level;
      if (share >= UPRIGHT_SHARE && sure >= 20) return readUpright(page, engine);
      if (sure > best.sure) best = { page, sure };
    }
  }
  return readUpright(best.page, engine);
}

function readUpright(page: Picture, engine: Engine): PageLines {
  const found = engine(page);
  const { sure, share } = surenessOf(found);
  if (sure < MIN_SURE_CHARACTERS || share < MIN_TEXT_SHARE) return { lines: [] };
  const lines = found.filter(isText);
  return {
    lines: linesInOrder(piecesOf(lines)),
    confidences: lines.flatMap(({ words }) => words.map(({ confidence }) => confidence / 100)),
  };
}

function turned(picture: Picture, degrees: number): Promise<Picture> {
  const margins = { top: MARGIN, bottom: MARGIN, left: MARGIN, right: MARGIN };
  const white = { background: "white" };
  return pictureOf(
    edit(picture)
      .rotate(degrees, white)
      .extend({ ...margins, ...white }),
  );
}

function flipped(picture: Picture): Picture {
  return { ...picture, pixels: Uint8Array.from(picture.pixels).reverse() };
}

/** The window with the most letters. */
function sampleOf(picture: Picture): Promise<Picture> {
  const [width, height] = [Math.min(SAMPLE.width, picture.width), Math.min(SAMPLE.height, picture.height)];
  const letters = lettersOf(picture).letters.filter((letter) => letter.height > LETTER_PIXELS / 2);
  let best = { left: 0, top: 0, count: 0 };
  for (let top = 0; top + height <= picture.height; top += Math.ceil(height / 4)) {
    const band = letters.filter(({ y }) => y > top && y < top + height);
    for (let left = 0; left + width <= picture.width; left += Math.ceil(width / 8)) {
      const count = band.filter(({ x }) => x > left && x < left + width).length;
      if (count > best.count) best = { left, top, count };
    }
  }
  return pictureOf(edit(picture).extract({ left: best.left, top: best.top, width, height }));
}

/** How many characters are in sure words, and their share. Any speck can pass for a word of one or two. */
function surenessOf(lines: WordLine[]): { sure: number; share: number } {
  const words = lines.flatMap((line) => line.words);
  const lengthOf = (some: Word[]) => some.reduce((sum, { text }) => sum + text.length, 0);
  const sure = lengthOf(
    words.filter(
      ({ text, confidence }) => confidence >= SURE_WORD && /(?:[\p{L}\p{N}].*){3}|\p{Lo}/u.test(text),
    ),
  );
  return { sure, share: sure / Math.max(1, lengthOf(words)) };
}

/** As against a rule, a bar code or a logo. A doubtful line with a number stays, since it may be the one that counts. */
function isText({ words }: WordLine): boolean {
  return words.some(
    ({ text, confidence }) =>
      /\d\D?\d/.test(text) || (confidence >= MIN_LINE_CONFIDENCE && /[\p{L}\p{N}]/u.test(text)),
  );
}

/** The words of a line share one baseline, so that a row stays whole where the paper is bent. */
function piecesOf(lines: WordLine[]): Piece[] {
  const usual = median(lines.map(({ rowAttributes }) => rowAttributes.rowHeight));
  const pieces = lines.flatMap(({ words, baseline: { y0, y1 }, rowAttributes }) => {
    // A blot makes a line seem taller than it is, and it would then swallow the next.
    const size = Math.max(1, Math.min(rowAttributes.rowHeight, usual));
    const row: Piece[] = [];
    for (const { text, bbox } of words) {
      const last = row.at(-1);
      if (last && bbox.x0 - last.right < MAX_WORD_GAP * size)
        Object.assign(last, { text: `${last.text} ${text}`, right: Math.max(last.right, bbox.x1) });
      else row.push({ text, left: bbox.x0, right: bbox.x1, baseline: (y0 + y1) / 2, size, order: 0 });
    }
    return row;
  });
  return rowsOf(pieces)
    .flat()
    .map((piece, order) => ({ ...piece, order }));
}
