import { stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { editionOf, hasImageEnding } from "../../toolkit/documents/kinds.js";
import {
  type DocumentFile,
  DocumentReader,
  type DocumentText,
  type Skimmed,
} from "../../toolkit/documents/reader.js";
import { pathError } from "../../toolkit/folder/file-error.js";
import type { Folder } from "../../toolkit/folder/folder.js";
import type { OpenOptions } from "../../toolkit/tool.js";
import type { Skipped } from "./skipped-files.js";

interface FolderLimits {
  maxFiles: number;
  maxFileBytes: number;
}

interface Listing {
  /** By source. A stamp changes whenever its file does. */
  stamps: Map<string, string>;
  /** What kept the listing from being whole, as sentences. */
  gaps: string[];
  skipped: Skipped[];
}

const DOCUMENT = /\.(md|mdx|markdown|txt|text|rst|html?|xhtml|pdf|docx)$/i;
/** Word keeps one beside each document that is open. */
const LOCK_FILE = /^~\$/;
const STATS_AT_ONCE = 16;

/** The documents in a folder. */
export class DocumentFolder {
  readonly #reader: DocumentReader;
  readonly #languages: string;

  constructor(
    readonly folder: Folder,
    private readonly limits: FolderLimits,
    options: OpenOptions,
  ) {
    this.#reader = new DocumentReader(options);
    this.#languages = (options.ocrLanguages ?? ["eng"]).map((language) => basename(language)).join("+");
  }

  async list(signal: AbortSignal): Promise<Listing> {
    const { maxFiles } = this.limits;
    const skipped: Skipped[] = [];
    const onSkip = (path: string, reason: Skipped["reason"]) => {
      if (!LOCK_FILE.test(basename(path))) skipped.push({ path, reason });
    };
    let lastMatch = "";
    const matches = (path: string) => {
      const isDocument = (DOCUMENT.test(path) || hasImageEnding(path)) && !LOCK_FILE.test(basename(path));
      if (isDocument) lastMatch = path;
      return isDocument;
    };
    const { paths, isCut, unreadable } = await this.folder.find(maxFiles, { matches, onSkip, signal });
    const stamps = new Map<string, string>();
    for (let start = 0; start < paths.length; start += STATS_AT_ONCE) {
      signal.throwIfAborted();
      const batch = paths.slice(start, start + STATS_AT_ONCE);
      await Promise.all(batch.map(async (source) => stamps.set(source, await this.#stampOf(source))));
    }
    const gaps = unreadable.map(
      (path) =>
        `The folder ${path ? JSON.stringify(path) : "of documents"} cannot be opened, so it was not searched.`,
    );
    if (isCut) {
      const rest = lastMatch && !stamps.has(lastMatch) ? `, and not ${lastMatch} or those after it` : "";
      gaps.push(
        `Only ${paths.length} documents are searched${rest}. Raise maxFiles, or name a smaller folder.`,
      );
    }
    return { stamps, gaps, skipped };
  }

  /** Every failure but an abort is a ToolError that names the file. */
  async read(source: string, signal: AbortSignal): Promise<DocumentText> {
    return this.#reader.read(await this.#load(source, signal), signal);
  }

  /** As `read`, but without OCR. */
  async skim(source: string, signal: AbortSignal): Promise<Skimmed> {
    return this.#reader.skim(await this.#load(source, signal), signal);
  }

  close(): Promise<void> {
    return this.#reader.close();
  }

  async #load(source: string, signal: AbortSignal): Promise<DocumentFile> {
    const { maxFileBytes } = this.limits;
    const bytes = await this.folder.read(source, async (file, size) => {
      if (size <= maxFileBytes) return file.readFile({ signal });
      const problem = `has ${size} bytes, and the most is ${maxFileBytes}. Split it, or raise maxFileBytes`;
      throw pathError("invalid_input", source, problem);
    });
    return { name: source, bytes };
  }

  /** The change time tells of new permissions, and of a copy that kept its date. The edition tells of a new reader. */
  async #stampOf(source: string): Promise<string> {
    const stats = await stat(join(this.folder.root, source)).catch(() => undefined);
    const edition = editionOf(source);
    // The first edition has no mark, as in the indexes that 1.0.0 stored.
    const marks = edition > 1 ? [edition] : [];
    const languages = hasImageEnding(source) || /\.pdf$/i.test(source) ? [this.#languages] : [];
    return stats ? [stats.size, stats.mtimeMs, stats.ctimeMs, ...marks, ...languages].join(" ") : "";
  }
}
