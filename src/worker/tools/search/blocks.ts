/** A paragraph, a list or a block of code, by its place in a text. */
export interface Block {
  start: number;
  end: number;
  /** The headings above it, outermost first. Blocks of one section share the array. */
  headings: string[];
}

const MAX_HEADING_LENGTH = 200;
const FENCE = /^ {0,3}(`{3,}(?!.*`)|~{3,})/;
const HEADING = /^ {0,3}(#{1,6})[ \t]+(\S.*)/;
const UNDERLINE = /^(?:(={3,})|-{3,})[ \t]*$/;

/** Splits at empty lines and at Markdown's headings. A heading with nothing under it is a block itself. */
export function* blocksOf(text: string): Generator<Block> {
  let trail: { level: number; title: string }[] = [];
  let headings: string[] = [];
  let open: Block | undefined;
  let bare: Block | undefined;
  let fence: string | undefined;

  for (let start = 0, end = 0; start < text.length; start = end + 1) {
    end = lineEnd(text, start);
    const line = text.slice(start, end);
    const next = open || fence ? "" : text.slice(end + 1, lineEnd(text, end + 1));
    const heading = fence ? undefined : headingOf(line, next);
    const mark = FENCE.exec(line.slice(0, MAX_HEADING_LENGTH))?.[1];
    if (mark && (!fence || mark.startsWith(fence))) fence = fence ? undefined : mark;

    if (!heading && /\S/.test(line)) {
      open = { start: open?.start ?? start, end, headings };
      bare = undefined;
      continue;
    }
    if (open) yield open;
    open = undefined;
    if (!heading) continue;
    if (bare && heading.level <= (trail.at(-1)?.level ?? 0)) yield bare;
    trail = [...trail.filter(({ level }) => level < heading.level), heading];
    headings = trail.map(({ title }) => title);
    bare = { start, end, headings };
    if (heading.isUnderlined) end += next.length + 1;
  }
  const last = open ?? bare;
  if (last) yield last;
}

function lineEnd(text: string, start: number): number {
  const end = text.indexOf("\n", start);
  return end < 0 ? text.length : end;
}

function headingOf(line: string, next: string) {
  if (line.length > MAX_HEADING_LENGTH) return undefined;
  const [, marks, title] = HEADING.exec(line) ?? [];
  if (marks && title) return { level: marks.length, title: title.trim().replace(/ +#+$/, "") };
  const underline = /[\p{L}\p{N}]/u.test(line) && !FENCE.test(line) && UNDERLINE.exec(next);
  return underline ? { level: underline[1] ? 1 : 2, title: line.trim(), isUnderlined: true } : undefined;
}
