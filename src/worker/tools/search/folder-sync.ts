import { messageOf } from "../../../shared/errors.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { DocumentFolder } from "./document-folder.js";
import type { PassageStore } from "./passage-store.js";
import { passagesOf } from "./passages.js";
import { shuffled } from "./shuffle.js";

const RETRY_MS = 60_000;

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
