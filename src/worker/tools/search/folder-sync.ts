import { messageOf } from "../../../shared/errors.js";
import { hasImageEnding } from "../../toolkit/documents/kinds.js";
import { NoText } from "../../toolkit/documents/reader.js";
import { shuffled } from "../../toolkit/scheduling.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { DocumentFolder } from "./document-folder.js";
import type { PassageStore } from "./passage-store.js";
import { passagesOf } from "./passages.js";
import { type Fault, SkippedFiles, unreadableWarnings } from "./skipped-files.js";

const RETRY_MS = 60_000;
/** Ends the stamp of a file whose own text is stored, while its scans wait for OCR. */
const SKIMMED = " skimmed";

/** Makes the stored passages agree with the folder. */
export class FolderSync {
  /** Files that could not be read. Each is tried again once it changes, or soon if the fault may pass. */
  readonly #failures = new Map<string, { stamp: string; retryAt: number }>();
  readonly #skipped = new SkippedFiles();
  /** The stamps of the files that wait for OCR, in the order in which they get it. */
  #scans = new Map<string, string>();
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

  get waitingScans(): string[] {
    return [...this.#scans.keys()];
  }

  get gaps(): readonly string[] {
    return this.#gaps;
  }

  /** Leaves OCR to `readScans`. */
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

    const due = shuffled(
      [...stamps].filter(([source, stamp]) => stored.get(source) !== stamp && this.#isDue(source)),
    );
    const skimmed = due.filter(([source, stamp]) => stored.get(source) === stamp + SKIMMED);
    const images = due.filter(([source]) => hasImageEnding(source));
    // A scanned PDF is likelier to have text than an image is.
    this.#scans = new Map([...skimmed, ...images]);
    for (const [source, stamp] of images)
      if (stored.has(source) && !(await store.has(source, stamp))) await store.put(source);

    const changed = due.filter(
      ([source, stamp]) => stored.get(source) !== stamp + SKIMMED && !hasImageEnding(source),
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

  /** Reads the files that wait for OCR, and those that `run` finds meanwhile. */
  async readScans(
    store: PassageStore,
    signal: AbortSignal,
    onProgress?: (done: number, total: number) => void,
  ) {
    const faults: Fault[] = [];
    for (let done = 0, [next] = this.#scans; next; [next] = this.#scans) {
      const [source, stamp] = next;
      onProgress?.(done, done + this.#scans.size);
      if (this.#isDue(source) && !(await store.has(source, stamp))) {
        const document = await this.documents.read(source, signal).catch((error: unknown) => {
          if (!(error instanceof NoText))
            return void faults.push(...this.#failed(source, stamp, error, signal));
          // Stored all the same, so that it is not read again.
          faults.push({ path: source, message: error.message });
          return { text: "" };
        });
        if (document) this.#failures.delete(source);
        if (document) await store.put(source, { stamp, passages: passagesOf(document) });
      }
      if (this.#scans.get(source) === stamp) this.#scans.delete(source);
      done++;
      if (this.#scans.size === 0) onProgress?.(done, done);
    }
    for (const warning of unreadableWarnings(faults)) this.warn(warning);
  }

  #isDue(source: string): boolean {
    return (this.#failures.get(source)?.retryAt ?? 0) <= Date.now();
  }

  /** Resolves with the file's fault, if that is news. */
  async #take(store: PassageStore, source: string, stamp: string, signal: AbortSignal): Promise<Fault[]> {
    const faults: Fault[] = [];
    const document = await this.documents
      .skim(source, signal)
      .catch((error: unknown) => void faults.push(...this.#failed(source, stamp, error, signal)));
    if (document) this.#failures.delete(source);
    if (document && !document.scanCount && !/\S/.test(document.text))
      faults.push({ path: source, message: `${source} has no text.` });
    const mark = document?.scanCount ? SKIMMED : "";
    await store.put(source, document ? { stamp: stamp + mark, passages: passagesOf(document) } : undefined);
    if (mark) this.#scans.set(source, stamp);
    return faults;
  }

  /** Gives the fault, if it is news. */
  #failed(source: string, stamp: string, error: unknown, signal: AbortSignal): Fault[] {
    signal.throwIfAborted();
    const isNews = !this.#failures.has(source);
    const mayPass = error instanceof ToolError && error.retryable;
    this.#failures.set(source, {
      stamp,
      retryAt: mayPass ? Date.now() + RETRY_MS : Number.POSITIVE_INFINITY,
    });
    return isNews ? [{ path: source, message: messageOf(error) }] : [];
  }
}
