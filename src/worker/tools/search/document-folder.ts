import { stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { messageOf } from "../../../shared/errors.js";
import { DocumentReader, type DocumentText, editionOf } from "../../toolkit/documents/reader.js";
import { pathError } from "../../toolkit/folder/file-error.js";
import type { Folder } from "../../toolkit/folder/folder.js";
import { shuffled } from "../../toolkit/scheduling.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { PassageStore } from "./passage-store.js";
import { passagesOf } from "./passages.js";
import { type Fault, type Skipped, SkippedFiles, unreadableWarnings } from "./skipped-files.js";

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
const RETRY_MS = 60_000;

/** The documents in a folder. */
export class DocumentFolder {
  readonly #reader = new DocumentReader();

  constructor(
    readonly folder: Folder,
    private readonly limits: FolderLimits,
  ) {}

  async list(signal: AbortSignal): Promise<Listing> {
    const { maxFiles } = this.limits;
    const skipped: Skipped[] = [];
    const onSkip = (path: string, reason: Skipped["reason"]) => {
      if (!LOCK_FILE.test(basename(path))) skipped.push({ path, reason });
    };
    let lastMatch = "";
    const matches = (path: string) => {
      const isDocument = DOCUMENT.test(path) && !LOCK_FILE.test(basename(path));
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
    const { maxFileBytes } = this.limits;
    const bytes = await this.folder.read(source, async (file, size) => {
      if (size <= maxFileBytes) return file.readFile({ signal });
      const problem = `has ${size} bytes, and the most is ${maxFileBytes}. Split it, or raise maxFileBytes`;
      throw pathError("invalid_input", source, problem);
    });
    return this.#reader.read({ name: source, bytes }, signal);
  }

  close(): Promise<void> {
    return this.#reader.close();
  }

  /** The change time tells of new permissions, and of a copy that kept its date. The edition tells of a new reader. */
  async #stampOf(source: string): Promise<string> {
    const stats = await stat(join(this.folder.root, source)).catch(() => undefined);
    const edition = editionOf(source);
    // The first edition has no mark, as in the indexes that 1.0.0 stored.
    return stats ? `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}${edition > 1 ? ` ${edition}` : ""}` : "";
  }
}

/** Makes the stored passages agree with the folder. */
export class FolderSync {
  /** Files that could not be read. Each is tried again once it changes, or soon if the fault may pass. */
  readonly #failures = new Map<string, { stamp: string; retryAt: number }>();
  readonly #skipped = new SkippedFiles();
  #gaps: string[] = [];
  fileCount = 0;
  /** How long it took to find what had changed. */
  listingMs = 0;

  constructor(
    private readonly documents: DocumentFolder,
    private readonly warn: (message: string) => void,
  ) {}

  get unreadable(): string[] {
    return [...this.#failures.keys()].sort();
  }

  get gaps(): readonly string[] {
    return this.#gaps;
  }

  async run(store: PassageStore, signal: AbortSignal, onProgress?: (done: number, total: number) => void) {
    const startedAt = performance.now();
    // Before the listing, so that a file that another worker adds meanwhile does not look deleted.
    const stored = await store.stamps();
    const { stamps, gaps, skipped } = await this.documents.list(signal);
    this.listingMs = performance.now() - startedAt;
    this.fileCount = stamps.size;
    for (const gap of gaps) if (!this.#gaps.includes(gap)) this.warn(gap);
    this.#gaps = gaps;
    for (const warning of this.#skipped.news(skipped)) this.warn(warning);

    for (const source of stored.keys()) if (!stamps.has(source)) await store.put(source);
    for (const [source, { stamp }] of this.#failures)
      if (stamps.get(source) !== stamp || stored.get(source) === stamp) this.#failures.delete(source);

    const isDue = (source: string) => (this.#failures.get(source)?.retryAt ?? 0) <= Date.now();
    const changed = shuffled(
      [...stamps].filter(([source, stamp]) => stored.get(source) !== stamp && isDue(source)),
    );
    const faults: Fault[] = [];
    for (const [index, [source, stamp]] of changed.entries()) {
      onProgress?.(index, changed.length);
      if (!(await store.has(source, stamp))) faults.push(...(await this.#take(store, source, stamp, signal)));
    }
    if (changed.length > 0) onProgress?.(changed.length, changed.length);
    // Only now, so that none lands in the middle of a progress bar.
    for (const warning of unreadableWarnings(faults)) this.warn(warning);
  }

  /** Resolves with the file's fault, if that is news. */
  async #take(store: PassageStore, source: string, stamp: string, signal: AbortSignal): Promise<Fault[]> {
    const faults: Fault[] = [];
    const document = await this.documents.read(source, signal).catch((error: unknown) => {
      signal.throwIfAborted();
      if (!this.#failures.has(source)) faults.push({ path: source, message: messageOf(error) });
      const mayPass = error instanceof ToolError && error.retryable;
      this.#failures.set(source, {
        stamp,
        retryAt: mayPass ? Date.now() + RETRY_MS : Number.POSITIVE_INFINITY,
      });
    });
    if (document) this.#failures.delete(source);
    if (document && !/\S/.test(document.text))
      faults.push({ path: source, message: `${source} has no text.` });
    await store.put(source, document ? { stamp, passages: passagesOf(document) } : undefined);
    return faults;
  }
}
