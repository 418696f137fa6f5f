import { isAscii, isUtf8 } from "node:buffer";
import { decode, guessEncoding, looksBinary, markedEncoding } from "../../../shared/text/encoding.js";
import { ProcessPool } from "../process/process-pool.js";
import { ToolError } from "../tool-error.js";
import { hasImageEnding, type Kind, looksLikeHtml, statedKind } from "./kinds.js";
import { languageFilesOf } from "./ocr-languages.js";

export interface DocumentFile {
  /** A file's name or an address. Errors name it, and its ending helps to tell its kind. */
  name: string;
  /** As in a `Content-Type` header, with or without a charset. */
  mediaType?: string | undefined;
  bytes: Uint8Array;
}

/** The readable text of a Markdown, text, HTML, PDF or Word file, or of an image. */
export interface DocumentText {
  title?: string;
  /** Paragraphs have an empty line between them, and the headings of HTML and Word are written as in Markdown. */
  text: string;
  /** For a PDF or an image, where in `text` each page starts. */
  pageOffsets?: number[];
  /** Which pages OCR read, from 1, and how sure it was of their words on average, from 0 to 1. */
  ocr?: { pages: number[]; confidence: number };
}

/** What a file gives without OCR. Its text may be empty. */
export interface Skimmed extends DocumentText {
  /** How many pages are left for OCR, if any are. An image counts as one. */
  scanCount?: number;
}

/** A tool's `OpenOptions` serve as they are. */
interface ReaderOptions {
  /** `["eng"]` by default. */
  ocrLanguages?: string[] | undefined;
  /** Where the languages are looked for. */
  directory?: string;
  /** For one HTML, PDF or Word file, and twice as much for each page of OCR. 30,000 by default. */
  timeoutMs?: number;
  /** For one process. 1 GiB by default. */
  maxMemoryBytes?: number;
}

export interface ReadOptions {
  /** Of HTML, only the main content, or all of it if none stands out. */
  isArticle?: boolean;
  /** OCR takes seconds for a page, so a caller that gives options gets it only by asking. */
  usesOcr?: boolean;
}

/** With `languageFiles`, scans are read. */
export type ParseRequest =
  | (({ pdf: Uint8Array } | { image: Uint8Array }) & { languageFiles?: string[] })
  | { word: Uint8Array }
  | { html: string; isArticle: boolean };

/** A PDF or an image was read to its end, and has no text. */
export class NoText extends ToolError {}

export const PARSE_TIMEOUT_MS = 30_000;
const MAX_PROCESSES = 2;
const MAX_SCANS = 1000;
const MAX_TIMER_MS = 2 ** 31 - 1;
const ADVICE = "Split it into smaller files, or save it as text.";

const ENCODING_HEAD_BYTES = 4096;
const SAMPLE_LENGTH = 2 ** 16;
const HEADER_CHARSET = /charset\s*=\s*["']?([\w:.-]+)/i;
const META_CHARSET = /<meta\s[^<>]*charset\s*=\s*["']?([\w:.-]+)/i;
const XML_CHARSET = /^<\?xml\s[^<>]*encoding\s*=\s*["']([\w:.-]+)/;

const MARKDOWN_HEAD_LENGTH = 8192;
const FRONT_MATTER = /^---[ \t]*\n(.*?)\n---[ \t]*(\n|$)/s;

/** Takes the text out of files. Parsing and OCR are done in child processes, which start when first needed. */
export class DocumentReader {
  readonly #pool: ProcessPool<ParseRequest, Skimmed>;
  /** Apart, so that no other file waits for a long scan. */
  readonly #ocrPool: ProcessPool<ParseRequest, Skimmed>;
  readonly #timeoutMs: number;
  readonly #languageFiles: string[];

  /** Throws an `invalid_config` for a language that is not installed. */
  constructor(options: ReaderOptions = {}) {
    const { timeoutMs = PARSE_TIMEOUT_MS, maxMemoryBytes = 2 ** 30, ocrLanguages, directory } = options;
    this.#timeoutMs = timeoutMs;
    this.#languageFiles = languageFilesOf(ocrLanguages, directory);
    const poolFor = (work: string, advice: string) =>
      new ProcessPool<ParseRequest, Skimmed>({
        entry: "#document-process",
        settings: null,
        maxProcesses: MAX_PROCESSES,
        maxMemoryBytes,
        wording: { work, afterTimeout: advice, afterMemory: advice },
      });
    this.#pool = poolFor("parsing", ADVICE);
    this.#ocrPool = poolFor("OCR", "Split it into smaller files, or scan it at 300 dpi.");
  }

  /** Every failure but an abort is a ToolError that names the file. */
  read(
    file: DocumentFile,
    signal: AbortSignal,
    options: ReadOptions = { usesOcr: true },
  ): Promise<DocumentText> {
    return naming(file, signal, async () => {
      const { scanCount, ...skimmed } = await this.#skim(file, signal, options);
      const isImage = statedKind(file) === "image";
      const read = scanCount && options.usesOcr ? await this.#recognize(file, scanCount, signal) : skimmed;
      if (/\S/.test(read.text) || !(isImage || read.pageOffsets)) return read;
      const cure = !scanCount
        ? "Its pages are blank."
        : options.usesOcr
          ? "OCR found none, so if there is some, scan it more sharply or add its language to ocrLanguages."
          : "OCR is not used here, so save the file and attach it.";
      throw new NoText("invalid_input", `It is ${isImage ? "an image" : "a PDF"} with no text. ${cure}`);
    });
  }

  /** As `read`, but it leaves scans and images for later. */
  skim(file: DocumentFile, signal: AbortSignal): Promise<Skimmed> {
    return naming(file, signal, () => this.#skim(file, signal, {}));
  }

  async close(): Promise<void> {
    await Promise.all([this.#pool.close(), this.#ocrPool.close()]);
  }

  async #recognize(file: DocumentFile, scanCount: number, signal: AbortSignal): Promise<DocumentText> {
    const request = statedKind(file) === "pdf" ? { pdf: file.bytes } : { image: file.bytes };
    const { scanCount: count = scanCount } =
      "image" in request ? await this.#ocrPool.run(request, this.#timeoutMs, signal) : {};
    if (count > MAX_SCANS)
      throw new ToolError(
        "invalid_input",
        `It has ${count} scanned pages, and the most is ${MAX_SCANS}. Split it into smaller files.`,
      );
    const timeoutMs = Math.min(this.#timeoutMs * (1 + 2 * count), MAX_TIMER_MS);
    return this.#ocrPool.run({ ...request, languageFiles: this.#languageFiles }, timeoutMs, signal);
  }

  async #skim(file: DocumentFile, signal: AbortSignal, { isArticle = false }: ReadOptions): Promise<Skimmed> {
    const kind = statedKind(file);
    if (kind === "image") return { text: "", scanCount: 1 };
    if (kind === "pdf") return this.#pool.run({ pdf: file.bytes }, this.#timeoutMs, signal);
    if (kind === "word") return this.#pool.run({ word: file.bytes }, this.#timeoutMs, signal);
    if (!kind && hasImageEnding(file.name))
      throw new ToolError(
        "invalid_input",
        "It is corrupt, or is not a PNG, JPEG, WebP, GIF, TIFF or BMP image. Get or export it again.",
      );
    const text = decodeText(file, kind);
    if (kind ? kind === "html" : looksLikeHtml(text))
      return this.#pool.run({ html: text, isArticle }, this.#timeoutMs, signal);
    return kind === "markdown" ? readMarkdown(text) : { text };
  }
}

async function naming<Value>(
  file: DocumentFile,
  signal: AbortSignal,
  work: () => Promise<Value>,
): Promise<Value> {
  signal.throwIfAborted();
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof ToolError) || error === signal.reason) throw error;
    const { code, message, retryable } = error;
    const Failure = error instanceof NoText ? NoText : ToolError;
    throw new Failure(code, `Could not read ${file.name}. ${message}`, { retryable });
  }
}

/** A file's text with no byte-order mark, and with `\n` for every line ending. */
function decodeText({ bytes, mediaType = "" }: DocumentFile, kind: Kind | undefined): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const text = decode(buffer, encodingOf(buffer, mediaType, kind));
  if (looksBinary(text.slice(0, SAMPLE_LENGTH)))
    throw new ToolError(
      "invalid_input",
      "It is binary, or has NUL characters. Save it as text, Markdown, HTML, PDF, .docx, PNG or JPEG.",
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
