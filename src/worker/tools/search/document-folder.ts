import { stat } from "node:fs/promises";
import { join } from "node:path";
import { messageOf } from "../../../shared/errors.js";
import { DocumentReader, type DocumentText } from "../../toolkit/documents/reader.js";
import { pathError } from "../../toolkit/folder/file-error.js";
import type { Folder } from "../../toolkit/folder/folder.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { PassageStore } from "./passage-store.js";
import { passagesOf } from "./passages.js";
import { shuffled } from "./scheduling.js";

interface FolderLimits {
  maxFiles: number;
  maxFileBytes: number;
}

interface Listing {
  /** By source. A stamp changes whenever its file does. */
  stamps: Map<string, string>;
  /** What kept the listing from being whole, as sentences. */
  gaps: string[];
}

const DOCUMENT = /\.(md|mdx|markdown|txt|text|rst|html?|xhtml|pdf)$/i;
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
    const matches = (path: string) => DOCUMENT.test(path);
    const { paths, isCut, unreadable } = await this.folder.find(maxFiles, { matches, signal });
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
    if (isCut)
      gaps.push(`Only ${paths.length} documents are searched. Raise maxFiles, or name a smaller folder.`);
    return { stamps, gaps };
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

  /** The change time tells of new permissions, and of a copy that kept its date. */
  async #stampOf(source: string): Promise<string> {
    const stats = await stat(join(this.folder.root, source)).catch(() => undefined);
    return stats ? `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : "";
  }
}

/** Makes the stored passages agree with the folder. */
export class FolderSync {
  /** Files that could not be read. Each is tried again once it changes, or soon if the fault may pass. */
  readonly #failures = new Map<string, { stamp: string; retryAt: number }>();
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
    const { stamps, gaps } = await this.documents.list(signal);
    this.listingMs = performance.now() - startedAt;
    this.fileCount = stamps.size;
    for (const gap of gaps) if (!this.#gaps.includes(gap)) this.warn(gap);
    this.#gaps = gaps;

    for (const source of stored.keys()) if (!stamps.has(source)) await store.put(source);
    for (const [source, { stamp }] of this.#failures)
      if (stamps.get(source) !== stamp || stored.get(source) === stamp) this.#failures.delete(source);

    const isDue = (source: string) => (this.#failures.get(source)?.retryAt ?? 0) <= Date.now();
    const changed = shuffled(
      [...stamps].filter(([source, stamp]) => stored.get(source) !== stamp && isDue(source)),
    );
    const warnings: string[] = [];
    for (const [index, [source, stamp]] of changed.entries()) {
      onProgress?.(index, changed.length);
      if (!(await store.has(source, stamp)))
        warnings.push(...(await this.#take(store, source, stamp, signal)));
    }
    if (changed.length > 0) onProgress?.(changed.length, changed.length);
    // Only now, so that none lands in the middle of a progress bar.
    for (const warning of warnings) this.warn(warning);
  }

  /** Resolves with what there is to warn of. */
  async #take(store: PassageStore, source: string, stamp: string, signal: AbortSignal): Promise<string[]> {
    const warnings: string[] = [];
    const document = await this.documents.read(source, signal).catch((error: unknown) => {
      signal.throwIfAborted();
      if (!this.#failures.has(source)) warnings.push(`search_docs leaves out a file. ${messageOf(error)}`);
      const mayPass = error instanceof ToolError && error.retryable;
      this.#failures.set(source, {
        stamp,
        retryAt: mayPass ? Date.now() + RETRY_MS : Number.POSITIVE_INFINITY,
      });
    });
    if (document) this.#failures.delete(source);
    await store.put(source, document ? { stamp, passages: passagesOf(document) } : undefined);
    return warnings;
  }
}
