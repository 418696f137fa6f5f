import type { DocumentText } from "../../reader.js";
import { regionsOf } from "./columns.js";
import { pageTexts } from "./hyphens.js";
import { type Line, linesOf } from "./lines.js";
import type { Piece } from "./pieces.js";

export interface PageLines {
  lines: Line[];
  /** Of each word that OCR read, from 0 to 1. */
  confidences?: number[];
}

const PAGE_BREAK = "\n\n";

/** In the order of reading. Each column starts a paragraph, unless it goes on with a sentence. */
export function linesInOrder(pieces: Piece[]): Line[] {
  return regionsOf(pieces).flatMap((region) =>
    linesOf(region).map((line, index) =>
      index === 0 ? { ...line, startsParagraph: !/^\p{Ll}/u.test(line.text) } : line,
    ),
  );
}

export function documentOf(pages: PageLines[]): DocumentText {
  const texts = pageTexts(pages.map(({ lines }) => lines));
  let length = 0;
  const pageOffsets = texts.map((text) => {
    const offset = length;
    length += text.length + PAGE_BREAK.length;
    return offset;
  });
  const all = pages.flatMap(({ confidences = [] }) => confidences);
  const ocr = {
    pages: pages.flatMap(({ confidences }, index) => (confidences ? [index + 1] : [])),
    confidence: Number((all.reduce((sum, one) => sum + one, 0) / all.length).toFixed(3)),
  };
  return { text: texts.join(PAGE_BREAK), pageOffsets, ...(all.length > 0 && { ocr }) };
}
