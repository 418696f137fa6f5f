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

/** How much wider than a page's usual step between lines the step between paragraphs is, at least. */
const PARAGRAPH_STEP = 1.3;
/** In heights of the text. Wider spacing than double is a page of paragraphs of one line each. */
const MAX_LINE_STEP = 2.05;

/** A page's text. A PDF marks no paragraphs, so they are told by the space between lines. */
export function layOut(pieces: Piece[]): string {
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
