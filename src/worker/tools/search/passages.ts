import type { DocumentText } from "../../toolkit/documents/reader.js";

export interface Passage {
  /** A stretch of the document, word for word. */
  text: string;
  /** The title and the headings above it, joined by ` > `. */
  heading?: string;
  /** Of a PDF, from 1. */
  page?: number;
}

/** A paragraph, a list or a block of code, by its place in a text. */
interface Block {
  start: number;
  end: number;
  /** The headings above it, outermost first. Blocks of one section share the array. */
  headings: string[];
}

/** About 220 tokens of English, so that an embedder reads all of it. */
const MAX_LENGTH = 1000;
/** A shorter paragraph says too little by itself, and is joined to the next. */
const MIN_LENGTH = 150;
const MAX_OVERLAP_SHARE = 0.3;
const MAX_HEADING_LENGTH = 240;
/** Where to cut a long paragraph, best first: after a sentence, a line, a clause or a word. */
const BREAKS = [/[.!?]["'”’)\]]?\s+|[。！？।]\s*/g, /\n/g, /[,;:]\s+|[，、；]/g, /\s+/g];

const MAX_HEADING_LINE_LENGTH = 200;
const FENCE = /^ {0,3}(`{3,}(?!.*`)|~{3,})/;
const HEADING = /^ {0,3}(#{1,6})[ \t]+(\S.*)/;
const UNDERLINE = /^(?:(={3,})|-{3,})[ \t]*$/;

/** Splits a document into passages, none of which crosses a heading or a page. */
export function* passagesOf({ title, text, pageOffsets }: DocumentText): Generator<Passage> {
  // A title that was taken from a heading holds only for as far as that heading does.
  let isTitleAHeading = false;
  for (const [index, start] of (pageOffsets ?? [0]).entries()) {
    const page = text.slice(start, pageOffsets?.[index + 1]);
    for (const { start, end, headings } of joinShort(blocksOf(page))) {
      isTitleAHeading ||= !pageOffsets && headings[0] === title;
      const trail = [...new Set(title && !isTitleAHeading ? [title, ...headings] : headings)].join(" > ");
      const heading = trail.slice(-MAX_HEADING_LENGTH).toWellFormed();
      for (const piece of cut(page.slice(start, end).trim()))
        yield { text: piece, ...(heading && { heading }), ...(pageOffsets && { page: index + 1 }) };
    }
  }
}

/** What the embedder and the reranker read. */
export function inContext({ heading, text }: Passage): string {
  return heading ? `${heading}\n${text}` : text;
}

/** Splits at empty lines and at Markdown's headings. A heading with nothing under it is a block itself. */
function* blocksOf(text: string): Generator<Block> {
  let trail: { level: number; title: string }[] = [];
  let headings: string[] = [];
  let open: Block | undefined;
  let bareHeading: Block | undefined;
  let fence: string | undefined;

  for (let start = 0, end = 0; start < text.length; start = end + 1) {
    end = lineEnd(text, start);
    const line = text.slice(start, end);
    const next = open || fence ? "" : text.slice(end + 1, lineEnd(text, end + 1));
    const heading = fence ? undefined : headingOf(line, next);
    const mark = FENCE.exec(line.slice(0, MAX_HEADING_LINE_LENGTH))?.[1];
    if (mark && (!fence || mark.startsWith(fence))) fence = fence ? undefined : mark;

    if (!heading && /\S/.test(line)) {
      open = { start: open?.start ?? start, end, headings };
      bareHeading = undefined;
      continue;
    }
    if (open) yield open;
    open = undefined;
    if (!heading) continue;
    if (bareHeading && heading.level <= (trail.at(-1)?.level ?? 0)) yield bareHeading;
    trail = [...trail.filter(({ level }) => level < heading.level), heading];
    headings = trail.map(({ title }) => title);
    bareHeading = { start, end, headings };
    if (heading.isUnderlined) end += next.length + 1;
  }
  const last = open ?? bareHeading;
  if (last) yield last;
}

function lineEnd(text: string, start: number): number {
  const end = text.indexOf("\n", start);
  return end < 0 ? text.length : end;
}

function headingOf(line: string, next: string) {
  if (line.length > MAX_HEADING_LINE_LENGTH) return undefined;
  const [, marks, title] = HEADING.exec(line) ?? [];
  if (marks && title) return { level: marks.length, title: title.trim().replace(/ +#+$/, "") };
  const underline = /[\p{L}\p{N}]/u.test(line) && !FENCE.test(line) && UNDERLINE.exec(next);
  return underline ? { level: underline[1] ? 1 : 2, title: line.trim(), isUnderlined: true } : undefined;
}

function* joinShort(blocks: Iterable<Block>): Generator<Block> {
  let held: Block | undefined;
  for (const block of blocks) {
    if (held?.headings === block.headings && held.end - held.start < MIN_LENGTH) held.end = block.end;
    else {
      if (held) yield held;
      held = block;
    }
  }
  if (held) yield held;
}

/** Pieces of about equal length. Each repeats the last sentence of the one before, if that is short. */
function* cut(text: string): Generator<string> {
  for (let start = 0; start < text.length; ) {
    const [left, room] = [text.length - start, roomAt(text, start)];
    const aim = Math.min(room, Math.ceil((left / Math.ceil(left / room)) * (1 + MAX_OVERLAP_SHARE)));
    const window = text.slice(start, start + aim);
    const [length, next] = left <= room ? [left, left] : cutAt(window);
    const piece = window.slice(0, length).trim();
    if (piece) yield piece;
    start += next;
  }
}

/** The length of the piece that starts a window, and where in the window the next one starts. */
function cutAt(window: string): [length: number, next: number] {
  for (const pattern of BREAKS) {
    const ends = [...window.matchAll(pattern)].map(({ 0: mark, index }) => index + mark.length);
    const [before = 0, end = 0] = [ends.at(-2), ends.at(-1)];
    if (end >= window.length / 2) return [end, end - before <= end * MAX_OVERLAP_SHARE ? before : end];
  }
  const end = window.length - (/[\ud800-\udbff]$/.test(window) ? 1 : 0);
  return [end, end];
}

/** A character of Chinese, Japanese or Korean is a token or more, which is about four of English. */
function roomAt(text: string, start: number): number {
  const sample = text.slice(start, start + MAX_LENGTH);
  const dense = sample.match(/[\u3000-\u9fff\uac00-\ud7af\uff00-\uffef]/g)?.length ?? 0;
  return Math.floor(MAX_LENGTH / (1 + (3 * dense) / sample.length));
}
