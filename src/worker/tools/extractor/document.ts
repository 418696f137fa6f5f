import { bytesOf } from "../../../shared/run/attachment.js";
import type { Extracted } from "../../../shared/run/extracted.js";
import type { DocumentReader, DocumentText } from "../../toolkit/documents/reader.js";
import type { ToolContext } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";

/** A stretch of a document's text. */
export interface Span {
  start: number;
  end: number;
}

export interface Document extends DocumentText {
  name: string;
  pageOffsets: number[];
}

/** Some 700 pages, which take a small model on two cores most of a day. */
const MAX_LENGTH = 2_000_000;
/** How much of its line a quote holds on each side of the value. */
const QUOTE_MARGIN = 60;
const MAX_OVERLAP = 400;

const refusal = (message: string) => new ToolError("invalid_input", message);

/** The call's text, or else the request's one attachment. */
export async function readDocument(
  text: string | undefined,
  reader: DocumentReader,
  context: ToolContext,
): Promise<Document> {
  const { name, ...read } =
    text === undefined ? await readAttachment(reader, context) : { name: "text", text };
  const subject = text === undefined ? name : "The text";
  if (!/[\p{L}\p{N}]/u.test(read.text)) throw refusal(`${subject} is empty: it has no words or numbers.`);
  if (read.text.length > MAX_LENGTH)
    throw refusal(
      `${subject} has ${read.text.length} characters, and the most is ${MAX_LENGTH}. Split it into smaller files.`,
    );
  const formFeeds = () => [0, ...[...read.text.matchAll(/\f(?!$)/g)].map(({ index }) => index + 1)];
  return { ...read, name, pageOffsets: ("pageOffsets" in read && read.pageOffsets) || formFeeds() };
}

async function readAttachment(reader: DocumentReader, { attachments, signal }: ToolContext) {
  const all = await attachments();
  const [file] = all;
  if (!file) throw refusal('There is no document. Attach one to the request, or give its "text".');
  if (all.length > 1) throw refusal(`The request has ${all.length} attachments. Send one with each request.`);
  const { name, mediaType } = file;
  const bytes = bytesOf(file);
  if (bytes.length === 0) throw refusal(`${name} is empty: it has 0 bytes.`);
  try {
    return { ...(await reader.read({ name, mediaType, bytes }, signal)), name };
  } catch (error) {
    // A file that was too slow or too large to read will be so again.
    const isFilesFault = error instanceof ToolError && error.code !== "unavailable" && !signal.aborted;
    throw isFilesFault ? refusal(error.message) : error;
  }
}

export function pagesOf({ text, pageOffsets }: Document): { page: number; text: string }[] {
  return pageOffsets.map((start, index) => ({
    page: index + 1,
    text: text.slice(start, pageOffsets[index + 1]),
  }));
}

/** The whole lines that a span touches, as far as they lie within `margin` of it. */
export function linesAround(text: string, { start, end }: Span, margin = QUOTE_MARGIN): Span {
  const before = text.slice(Math.max(0, start - margin), start);
  const after = text.slice(end, end + margin);
  const [opening, closing] = [before.lastIndexOf("\n"), after.indexOf("\n")];
  const lead = opening !== -1 || start <= margin ? before.slice(opening + 1) : before.replace(/^\S*/, "");
  const rest =
    closing !== -1 ? after.slice(0, closing) : after.length < margin ? after : after.replace(/\S*$/, "");
  return { start: start - lead.length, end: end + rest.length };
}

/** A value that runs over two pages is quoted from the first. */
export function evidenceAt({ text, pageOffsets }: Document, span: Span): Extracted["evidence"][string] {
  const page = pageOffsets.findLastIndex((offset) => offset <= span.start) + 1;
  const { start, end } = linesAround(text, span);
  const quote = text.slice(
    Math.max(start, pageOffsets[page - 1] ?? 0),
    Math.min(end, pageOffsets[page] ?? end),
  );
  return { quote: quote.trim(), page };
}

/** Parts of about equal length, which end where a page or a line does. Each begins with the last lines of the one before. */
export function partsOf({ text, pageOffsets }: Document, whole: Span, maxLength: number): Span[] {
  const overlap = Math.min(MAX_OVERLAP, Math.floor(maxLength / 8));
  const parts: Span[] = [];
  let { start } = whole;
  while (whole.end - start > maxLength) {
    const count = Math.ceil((whole.end - start - overlap) / (maxLength - overlap));
    const length = Math.min(maxLength, Math.ceil((whole.end - start) / count) + 2 * overlap);
    const [least, most] = [start + Math.ceil(length * 0.7), start + length];
    const end =
      pageOffsets.findLast((offset) => least <= offset && offset <= most) ??
      breaksIn(text, least, most).at(-1) ??
      most;
    parts.push({ start, end });
    start = breaksIn(text, end - overlap, end - 1)[0] ?? end - overlap;
  }
  return [...parts, { start, end: whole.end }];
}

/** Where lines start, or else sentences, or else words. */
function breaksIn(text: string, from: number, to: number): number[] {
  const stretch = text.slice(from, to);
  const found = [/\n/g, /[.!?]\s|。/g, /\s/g]
    .map((mark) => [...stretch.matchAll(mark)])
    .find(({ length }) => length > 0);
  return (found ?? []).map(({ 0: mark, index }) => from + index + mark.length);
}
