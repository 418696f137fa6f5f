import { isAscii, isUtf8 } from "node:buffer";
import { extname } from "node:path";
import { decode, guessEncoding, looksBinary, markedEncoding } from "../../../shared/text/encoding.js";
import { ProcessPool } from "../process/process-pool.js";
import { ToolError } from "../tool-error.js";

export interface DocumentFile {
  /** A file's name or an address. Errors name it, and its ending helps to tell its kind. */
  name: string;
  /** As in a `Content-Type` header, with or without a charset. */
  mediaType?: string | undefined;
  bytes: Uint8Array;
}

/** The readable text of a Markdown, text, HTML, PDF or Word file. */
export interface DocumentText {
  title?: string;
  /** Paragraphs have an empty line between them, and the headings of HTML and Word are written as in Markdown. */
  text: string;
  /** For a PDF, where in `text` each page starts. */
  pageOffsets?: number[];
}

interface ReaderLimits {
  /** For one HTML, PDF or Word file. 30,000 by default. */
  timeoutMs?: number;
  /** For one process. 1 GiB by default. */
  maxMemoryBytes?: number;
}

export interface ReadOptions {
  /** Of HTML, only the main content, or all of it if none stands out. */
  isArticle?: boolean;
}

export type ParseRequest = { pdf: Uint8Array } | { word: Uint8Array } | { html: string; isArticle: boolean };

type Kind = "pdf" | "word" | "html" | "markdown" | "text";

/** By kind, which reading this is. Raise one when such a file's text changes, so that what was kept of it is read again. */
const EDITIONS: Record<Kind, number> = { pdf: 2, word: 2, html: 2, markdown: 1, text: 1 };

export const PARSE_TIMEOUT_MS = 30_000;
const MAX_PROCESSES = 2;
const ADVICE = "Split it into smaller files, or save it as text.";

const PDF_MARK = "%PDF-";
/** Of a zip archive, and of the container of an old or an encrypted Office file. The Word reader tells them apart. */
const OFFICE_MARKS = ["PK\x03\x04", "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"];
/** How far into a file PDF readers look for the mark. */
const HEAD_BYTES = 1024;
const BY_MEDIA_TYPE = new Map<string, Kind>([
  ["application/pdf", "pdf"],
  ["application/vnd.openxmlformats-officedocument.wordprocessingml.document", "word"],
  ["text/html", "html"],
  ["application/xhtml+xml", "html"],
  ["text/markdown", "markdown"],
  ["text/x-markdown", "markdown"],
]);
const BY_ENDING = new Map<string, Kind>([
  [".pdf", "pdf"],
  [".docx", "word"],
  [".html", "html"],
  [".htm", "html"],
  [".xhtml", "html"],
  [".md", "markdown"],
  [".mdx", "markdown"],
  [".markdown", "markdown"],
  [".txt", "text"],
]);

const ENCODING_HEAD_BYTES = 4096;
const SAMPLE_LENGTH = 2 ** 16;
const HEADER_CHARSET = /charset\s*=\s*["']?([\w:.-]+)/i;
const META_CHARSET = /<meta\s[^<>]*charset\s*=\s*["']?([\w:.-]+)/i;
const XML_CHARSET = /^<\?xml\s[^<>]*encoding\s*=\s*["']([\w:.-]+)/;

const MARKDOWN_HEAD_LENGTH = 8192;
const FRONT_MATTER = /^---[ \t]*\n(.*?)\n---[ \t]*(\n|$)/s;

/** Takes the text out of files. HTML, PDF and Word are parsed in child processes, which start when first needed. */
export class DocumentReader {
  readonly #pool: ProcessPool<ParseRequest, DocumentText>;
  readonly #timeoutMs: number;

  constructor({ timeoutMs = PARSE_TIMEOUT_MS, maxMemoryBytes = 2 ** 30 }: ReaderLimits = {}) {
    this.#timeoutMs = timeoutMs;
    this.#pool = new ProcessPool({
      entry: "#document-process",
      settings: null,
      maxProcesses: MAX_PROCESSES,
      maxMemoryBytes,
      wording: { work: "parsing", afterTimeout: ADVICE, afterMemory: ADVICE },
    });
  }

  /** Every failure but an abort is a ToolError that names the file. */
  async read(file: DocumentFile, signal: AbortSignal, options: ReadOptions = {}): Promise<DocumentText> {
    signal.throwIfAborted();
    try {
      return await this.#read(file, signal, options);
    } catch (error) {
      if (!(error instanceof ToolError) || error === signal.reason) throw error;
      const { code, message, retryable } = error;
      throw new ToolError(code, `Could not read ${file.name}. ${message}`, { retryable });
    }
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  async #read(file: DocumentFile, signal: AbortSignal, { isArticle = false }: ReadOptions) {
    const kind = statedKind(file);
    if (kind === "pdf") return this.#pool.run({ pdf: file.bytes }, this.#timeoutMs, signal);
    if (kind === "word") return this.#pool.run({ word: file.bytes }, this.#timeoutMs, signal);
    const text = decodeText(file, kind);
    if (kind ? kind === "html" : looksLikeHtml(text))
      return this.#pool.run({ html: text, isArticle }, this.#timeoutMs, signal);
    return kind === "markdown" ? readMarkdown(text) : { text };
  }
}

/** Which reading a file of this name gets, from 1. One of no known kind may turn out to be HTML. */
export function editionOf(name: string): number {
  return EDITIONS[BY_ENDING.get(extname(name).toLowerCase()) ?? "html"];
}

/** What a file's first bytes, media type and name say that it is, in that order. */
function statedKind({ name, mediaType = "", bytes }: DocumentFile): Kind | undefined {
  const head = Buffer.from(bytes.subarray(0, HEAD_BYTES)).toString("latin1");
  if (head.trimStart().startsWith(PDF_MARK)) return "pdf";
  if (OFFICE_MARKS.some((mark) => head.startsWith(mark))) return "word";
  const type = mediaType.replace(/;.*/, "").trim().toLowerCase();
  const path = /^https?:\/\//i.test(name) ? (URL.parse(name)?.pathname ?? name) : name;
  const named = BY_ENDING.get(extname(path).toLowerCase());
  // Servers label Markdown as plain text, but HTML that is labelled so is meant to be seen as source.
  const plain = named === "markdown" ? named : "text";
  return BY_MEDIA_TYPE.get(type) ?? (type.startsWith("text/") ? plain : named);
}

function looksLikeHtml(text: string): boolean {
  return /^\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body)[\s>]/i.test(text.slice(0, HEAD_BYTES));
}

/** A file's text with no byte-order mark, and with `\n` for every line ending. */
function decodeText({ bytes, mediaType = "" }: DocumentFile, kind: Kind | undefined): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const text = decode(buffer, encodingOf(buffer, mediaType, kind));
  if (looksBinary(text.slice(0, SAMPLE_LENGTH)))
    throw new ToolError(
      "invalid_input",
      "It is binary, or has NUL characters. Save it as text, Markdown, HTML, PDF or .docx.",
    );
  return text.replace(/^\ufeff+/, "").replace(/\r\r\n|\r\n?/g, "\n");
}

function encodingOf(bytes: Buffer, mediaType: string, kind: Kind | undefined): string {
  const head = bytes.subarray(0, ENCODING_HEAD_BYTES);
  const marked = markedEncoding(head);
  if (marked) return marked;
  const declared = knownEncoding(HEADER_CHARSET.exec(mediaType)?.[1]) ?? ownEncoding(head, kind);
  // Labels are often a server's or a template's default, and other text is hardly ever valid UTF-8 by chance.
  if (isUtf8(bytes) && !isAscii(bytes)) return "utf-8";
  return declared && declared !== "utf-8" ? declared : guessEncoding(bytes.subarray(...sampleRange(bytes)));
}

/** Guessing is slow, so it gets only a stretch from where the encoding first matters. */
function sampleRange(bytes: Buffer): [number, number] {
  const start = Math.max(0, bytes.toString("latin1").search(/\P{ASCII}/u));
  return [start, start + SAMPLE_LENGTH];
}

/** What HTML or XML says of itself. If that can be read as ASCII, it is not UTF-16, whatever it says. */
function ownEncoding(head: Buffer, kind: Kind | undefined): string | undefined {
  const text = head.toString("latin1");
  const isHtml = kind ? kind === "html" : looksLikeHtml(text);
  const encoding = knownEncoding((XML_CHARSET.exec(text) ?? (isHtml ? META_CHARSET.exec(text) : null))?.[1]);
  return encoding?.startsWith("utf-16") ? undefined : encoding;
}

function knownEncoding(label: string | undefined): string | undefined {
  try {
    return label && new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/** The text stays whole. Its title is that of its front matter, or a top heading before any code. */
function readMarkdown(text: string): DocumentText {
  const head = text.slice(0, MARKDOWN_HEAD_LENGTH);
  const [frontMatter = "", fields = ""] = FRONT_MATTER.exec(head) ?? [];
  const [prose = ""] = head.slice(frontMatter.length).split(/^ {0,3}(?:```|~~~)/m, 1);
  const field = /^title:(.*)/m.exec(fields)?.[1]?.trim();
  const heading = /^#[ \t](.+)|^(.+)\n=+[ \t]*$/m.exec(prose);
  const stated = field?.replace(/^(["'])(.*)\1$/, "$2").replace(/^[>|][+-]?$/, "");
  const title = stated || (heading?.[1] ?? heading?.[2])?.trim().replace(/ #+$/, "");
  return { ...(title && { title }), text };
}
