/** How much of its length a page may give up to end between words. */
const SLACK = 0.1;

/** Where a page of at most `length` characters starts and ends. Pages in a row add up to the text. */
export function pageOf(text: string, offset: number, length: number): { start: number; end: number } {
  const start = characterStart(text, offset);
  if (start + length >= text.length) return { start, end: text.length };
  const limit = characterStart(text, start + length);
  const from = limit - Math.floor(length * SLACK);
  const tail = text.slice(from, limit);
  const gap = tail.lastIndexOf(tail.includes("\n") ? "\n" : " ");
  return { start, end: gap < 0 ? limit : from + gap + 1 };
}

function characterStart(text: string, index: number): number {
  return (text.codePointAt(index - 1) ?? 0) > 0xffff ? index - 1 : index;
}
