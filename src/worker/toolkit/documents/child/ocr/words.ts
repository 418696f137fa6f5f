// From what Tesseract says it saw to the pieces of text that a PDF's page has.
import { median, type Piece, rowsOf } from "../pdf/pieces.js";
import type { Word, WordLine } from "./engine.js";

// Of Tesseract's confidence, which is from 0 to 100.
const SURE_WORD = 75;
const MIN_LINE_CONFIDENCE = 30;
/** In sizes of the text. */
const MAX_WORD_GAP = 0.8;
/** What Tesseract makes of a wide gap, an edge, or what is left of a rule. */
const STRAY = /^[~|_¦]+$/;

/** Any speck can pass for a word of one or two characters. */
export function isSure({ text, confidence }: Word): boolean {
  return confidence >= SURE_WORD && /(?:[\p{L}\p{N}].*){3}|\p{Lo}/u.test(text);
}

/** How many characters are in sure words, and their share. */
export function surenessOf(lines: WordLine[]): { sure: number; share: number } {
  const words = lines.flatMap((line) => line.words);
  const lengthOf = (some: Word[]) => some.reduce((sum, { text }) => sum + text.length, 0);
  const sure = lengthOf(words.filter(isSure));
  return { sure, share: sure / Math.max(1, lengthOf(words)) };
}

/** Without bar codes, logos and the like. A doubtful line with a number stays, since it may be the one that counts. */
export function textLinesOf(lines: WordLine[]): WordLine[] {
  const isText = ({ text, confidence }: Word) =>
    /\d\D?\d/.test(text) || (confidence >= MIN_LINE_CONFIDENCE && /[\p{L}\p{N}]/u.test(text));
  return lines
    .filter(({ words }) => words.some(isText))
    .map((line) => ({ ...line, words: line.words.filter(({ text }) => !STRAY.test(text)) }));
}

/** The words of a line share one baseline, so that a row stays whole where the paper is bent. */
export function piecesOf(lines: WordLine[]): Piece[] {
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
