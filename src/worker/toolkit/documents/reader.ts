import { ProcessPool } from "../process/process-pool.js";
import { ToolError } from "../tool-error.js";
import { decodeText } from "./decode-text.js";
import type { DocumentFile, DocumentText } from "./document.js";
import { looksLikeHtml, statedKind } from "./kind.js";
import { readMarkdown } from "./markdown.js";
import type { Request } from "./protocol.js";

export const PARSE_TIMEOUT_MS = 30_000;
const MAX_PROCESSES = 2;
const WAY_OUT = "Split it into smaller files, or save it as text.";

export interface ReaderLimits {
  /** For one HTML or PDF file. 30,000 by default. */
  timeoutMs?: number;
  /** For one process. 1 GiB by default. */
  maxMemoryBytes?: number;
}

export interface ReadOptions {
  /** Of HTML, only the main content, or all of it if none stands out. */
  isArticle?: boolean;
}

/** Takes the text out of files. HTML and PDF are parsed in child processes, which start when first needed. */
export class DocumentReader {
  readonly #pool: ProcessPool<Request, DocumentText>;
  readonly #timeoutMs: number;

  constructor({ timeoutMs = PARSE_TIMEOUT_MS, maxMemoryBytes = 2 ** 30 }: ReaderLimits = {}) {
    this.#timeoutMs = timeoutMs;
    this.#pool = new ProcessPool({
      entry: "#document-process",
      settings: null,
      maxProcesses: MAX_PROCESSES,
      maxMemoryBytes,
      wording: { work: "parsing", afterTimeout: WAY_OUT, afterMemory: WAY_OUT },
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
    const text = decodeText(file, kind);
    if (kind ? kind === "html" : looksLikeHtml(text))
      return this.#pool.run({ html: text, isArticle }, this.#timeoutMs, signal);
    return kind === "markdown" ? readMarkdown(text) : { text };
  }
}
