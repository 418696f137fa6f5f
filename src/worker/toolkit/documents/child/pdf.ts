import { getDocumentProxy } from "unpdf";
import { messageOf } from "../../../../shared/errors.js";
import { ToolError } from "../../tool-error.js";
import type { DocumentText } from "../reader.js";

/** A run of text as PDF.js gives it. */
interface Piece {
  str: string;
  /** A matrix whose last two numbers are where the text starts. */
  transform: number[];
  height: number;
  hasEOL: boolean;
}

interface Line {
  text: string;
  baseline: number;
  height: number;
}

const PAGE_BREAK = "\n\n";

/** How much wider than a page's usual step between lines the step between paragraphs is, at least. */
const PARAGRAPH_STEP = 1.3;
/** In heights of the text. Wider spacing than double is a page of paragraphs of one line each. */
const MAX_LINE_STEP = 2.05;

export async function readPdf(bytes: Uint8Array): Promise<DocumentText> {
  const { title, pages } = await parse(bytes).catch((error) => {
    throw new ToolError(
      "invalid_input",
      Object(error).name === "PasswordException"
        ? "It is an encrypted PDF. Save a copy without the password."
        : `It is corrupt, or is not a PDF (${messageOf(error).replace(/\.$/, "")}). Get or export it again.`,
    );
  });
  if (pages.every((page) => page === ""))
    throw new ToolError("invalid_input", "It is a PDF with no text, such as a scan. Run OCR on it first.");

  let length = 0;
  const pageOffsets = pages.map((page) => {
    const offset = length;
    length += page.length + PAGE_BREAK.length;
    return offset;
  });
  return { ...(title && { title }), text: pages.join(PAGE_BREAK), pageOffsets };
}

async function parse(bytes: Uint8Array): Promise<{ title: string; pages: string[] }> {
  // PDF.js refuses a Buffer, and takes over the memory that it is given.
  const pdf = await getDocumentProxy(new Uint8Array(bytes), { isEvalSupported: false, verbosity: 0 });
  try {
    const pages: string[] = [];
    for (let number = 1; number <= pdf.numPages; number++) {
      const page = await pdf.getPage(number);
      pages.push(layOut((await page.getTextContent()).items.filter((item) => "str" in item)));
      page.cleanup();
    }
    const { Title } = Object((await pdf.getMetadata()).info);
    return { title: typeof Title === "string" ? Title.trim() : "", pages };
  } finally {
    await pdf.destroy();
  }
}

/** A page's text. A PDF marks no paragraphs, so they are told by the space between lines. */
function layOut(pieces: Piece[]): string {
  const lines = linesOf(pieces);
  const steps = lines.map(
    (line, index) => ((lines[index - 1] ?? line).baseline - line.baseline) / line.height,
  );
  const downward = steps.filter((step) => step > 0.9).sort((left, right) => left - right);
  const usual = Math.min(downward[Math.floor(downward.length / 4)] ?? 1, MAX_LINE_STEP);
  return lines
    .map(({ text }, index) => ((steps[index] ?? 0) > usual * PARAGRAPH_STEP ? "\n" : "") + text.trim())
    .join("\n");
}

function linesOf(pieces: Piece[]): Line[] {
  const lines: Line[] = [];
  let line: Line | undefined;
  for (const { str, transform, height, hasEOL } of pieces) {
    const baseline = transform[5] ?? 0;
    if (line) {
      line.text += str;
      // A line may start with a footnote's raised mark.
      if (height > line.height) Object.assign(line, { baseline, height });
    } else if (str.trim()) {
      line = { text: str, baseline, height: height || 1 };
      lines.push(line);
    }
    if (hasEOL) line = undefined;
  }
  return lines;
}
