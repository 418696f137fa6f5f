import { getDocumentProxy } from "unpdf";
import { messageOf } from "../../../../../shared/errors.js";
import { ToolError } from "../../../tool-error.js";
import type { Skimmed } from "../../reader.js";
import { piecesWithFields } from "./fields.js";
import { glyphsOf, type Page } from "./glyphs.js";
import type { Line } from "./lines.js";
import { documentOf, linesInOrder, type PageLines } from "./pages.js";
import { piecesOf, sheetsOf } from "./pieces.js";

/** Of the text on a scan: a page number, a stamp, or the header of a fax or a court. */
const MAX_STAMP_LENGTH = 600;
/** A scan has been through OCR before if its own text has this share of the words. */
const KNOWN_SHARE = 0.5;

/** Without languages, it only counts the pages that need OCR. */
export async function readPdf(bytes: Uint8Array, languageFiles?: string[]): Promise<Skimmed> {
  const { title, pages } = await parse(bytes).catch((error) => {
    throw new ToolError(
      "invalid_input",
      Object(error).name === "PasswordException"
        ? "It is an encrypted PDF. Save a copy without the password."
        : `It is corrupt, or is not a PDF (${messageOf(error).replace(/\.$/, "")}). Get or export it again.`,
    );
  });
  const sparse = [...pages.entries()].filter(([, { lines }]) => textOf(lines).length <= MAX_STAMP_LENGTH);
  using pictures = sparse.length > 0 ? new (await import("./scans.js")).PagePictures(bytes) : undefined;
  const scans = sparse.filter(([index, { lines }]) => pictures?.mayBeScan(index, lines.length > 0));
  if (pictures && languageFiles) {
    const { recognize } = await import("../ocr/recognize.js");
    for (const [index, page] of scans)
      pages[index] = merged(page, await recognize(pictures.draw(index), languageFiles));
  }
  const isWhole = languageFiles || scans.length === 0;
  return { ...(title && { title }), ...documentOf(pages), ...(!isWhole && { scanCount: scans.length }) };
}

function textOf(lines: Line[]): string {
  return lines.map(({ text }) => text).join("\n");
}

/** A page's own text, and then what OCR found in its pictures. */
function merged(own: PageLines, scanned: PageLines): PageLines {
  const wordsOf = ({ lines }: PageLines) =>
    textOf(lines)
      .toLowerCase()
      .match(/[\p{L}\p{N}]{3,}|\p{Lo}/gu) ?? [];
  const [known, found] = [new Set(wordsOf(own)), wordsOf(scanned)];
  const isKnown = found.filter((word) => known.has(word)).length >= KNOWN_SHARE * found.length;
  return isKnown && own.lines.length > 0 ? own : { ...scanned, lines: [...own.lines, ...scanned.lines] };
}

async function parse(bytes: Uint8Array): Promise<{ title: string; pages: PageLines[] }> {
  // PDF.js refuses a Buffer, and takes over the memory that it is given.
  const pdf = await getDocumentProxy(new Uint8Array(bytes), {
    isEvalSupported: false,
    verbosity: 0,
    // No picture is decoded.
    maxImageSize: 0,
  });
  try {
    const pages: PageLines[] = [];
    for (let number = 1; number <= pdf.numPages; number++) {
      const page = await pdf.getPage(number);
      pages.push({ lines: await layOut(page) });
      page.cleanup();
    }
    const { Title } = Object((await pdf.getMetadata()).info);
    return { title: typeof Title === "string" ? Title.trim() : "", pages };
  } finally {
    await pdf.destroy();
  }
}

async function layOut(page: Page): Promise<Line[]> {
  const [main = { glyphs: [], angle: (page.rotate * Math.PI) / 180 }, ...others] = sheetsOf(
    await glyphsOf(page),
  );
  return [await piecesWithFields(page, main), ...others.map(piecesOf)].flatMap(linesInOrder);
}
