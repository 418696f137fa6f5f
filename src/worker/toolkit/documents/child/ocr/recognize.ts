import { linesInOrder, type PageLines } from "../pdf/pages.js";
import { type Box, type Engine, engineFor, type WordLine } from "./engine.js";
import { hasGutter, letterSizeOf, lettersOf, levellingTurn, type Mark, sizeOf } from "./letters.js";
import { edit, evenlyLit, MAX_WORKING_PIXELS, type Picture, pictureOf, withoutRules } from "./picture.js";
import { isSure, piecesOf, surenessOf, textLinesOf } from "./words.js";

/** The size that a page's usual letter is scaled to. */
const LETTER_PIXELS = 30;
const MAX_ENLARGEMENT = 4;
const MARGIN = 16;
const MIN_LETTERS = 3;
/** The window that is read first to see which way is up. */
const SAMPLE = { width: 30 * LETTER_PIXELS, height: 10 * LETTER_PIXELS };

const RULE = { minLength: 4 * LETTER_PIXELS, maxThickness: LETTER_PIXELS / 3 };
const HEADING_PIXELS = 1.5 * LETTER_PIXELS;

/** How much must be in sure words for a sample to settle which way is up, and for a picture to have text at all. */
const UPRIGHT = { sure: 20, share: 0.4 };
const TEXT = { sure: 4, share: 0.15 };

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
    const level = withoutRules(await turned(scaled, turn), RULE.minLength, RULE.maxThickness);
    const sample = await sampleOf(level);
    for (const isFlipped of [false, true]) {
      const { sure, share } = surenessOf(engine(isFlipped ? flipped(sample) : sample));
      const page = isFlipped ? flipped(level) : level;
      if (share >= UPRIGHT.share && sure >= UPRIGHT.sure) return readUpright(page, engine);
      if (sure > best.sure) best = { page, sure };
    }
  }
  return readUpright(best.page, engine);
}

async function readUpright(page: Picture, engine: Engine): Promise<PageLines> {
  const found = engine(page, hasGutter(lettersOf(page).letters, LETTER_PIXELS));
  const { sure, share } = surenessOf(found);
  if (sure < TEXT.sure || share < TEXT.share) return { lines: [] };
  const lines = textLinesOf(found);
  // Tesseract passes over text of another size than the rest, such as a title, without a word.
  for (const isHeading of [true, false]) {
    const rest = withoutWords(page, lines);
    const letters = lettersOf(rest).letters.filter(
      (letter) => isHeading === sizeOf(letter) >= HEADING_PIXELS,
    );
    if (letters.length >= MIN_LETTERS) lines.push(...(await readAround(letters, rest, engine)));
  }
  return {
    lines: linesInOrder(piecesOf(lines)),
    confidences: lines.flatMap(({ words }) => words.map(({ confidence }) => confidence / 100)),
  };
}

function withoutWords(page: Picture, lines: WordLine[]): Picture {
  const pixels = Uint8Array.from(page.pixels);
  for (const { x0, y0, x1, y1 } of lines.flatMap(({ words }) => words.map(({ bbox }) => bbox)))
    for (let y = y0; y < y1; y++) pixels.fill(255, y * page.width + x0, y * page.width + x1);
  return { ...page, pixels };
}

/** The sure lines in the stretch of a page that has those letters, read at the scale that suits them. */
async function readAround(letters: Mark[], page: Picture, engine: Engine): Promise<WordLine[]> {
  const size = letterSizeOf(letters);
  const scale = Math.min(1, LETTER_PIXELS / size);
  const top = Math.max(0, Math.floor((letters[0] as Mark).y - 2 * size));
  const height = Math.min(page.height, Math.ceil((letters.at(-1) as Mark).y + 2 * size)) - top;
  const stretch = edit(page).extract({ left: 0, top, width: page.width, height });
  const found = engine(await pictureOf(stretch.resize(Math.ceil(page.width * scale))));
  const back = ({ x0, y0, x1, y1 }: Box): Box => {
    const [across, down] = [(x: number) => Math.round(x / scale), (y: number) => top + Math.round(y / scale)];
    return { x0: across(x0), y0: down(y0), x1: across(x1), y1: down(y1) };
  };
  return textLinesOf(found)
    .filter(({ words }) => words.some(isSure))
    .map(({ words, baseline, rowAttributes }) => ({
      words: words.map((word) => ({ ...word, bbox: back(word.bbox) })),
      baseline: back(baseline),
      rowAttributes: { rowHeight: rowAttributes.rowHeight / scale },
    }));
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
