import { hash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { ErrandError, isErrandError, messageOf } from "../../../shared/errors.js";
import { within } from "../../../shared/shutdown.js";
import type { Embedder } from "../../model/model.js";
import { isDamage } from "../../toolkit/cache/index-file.js";
import { makePlace } from "../../toolkit/cache/place.js";
import type { Folder } from "../../toolkit/folder/folder.js";
import type { StartOptions } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { listNames } from "../../toolkit/wording.js";
import type { DocumentFolder } from "./document-folder.js";
import { FolderSync } from "./folder-sync.js";
import type { ScoredPassage } from "./ranking.js";
import { FORMAT, SearchIndex } from "./search-index.js";

interface LiveIndexOptions {
  indexDirectory: string | undefined;
  keywordWeight: number;
  refreshMs: number;
  warn(message: string): void;
}

/** A folder this small is listed before each search, so that a file is found as soon as it is written. */
const SMALL_FOLDER_FILES = 200;
const MAX_REFRESH_WAIT_MS = 2000;
/** How long a start waits for OCR. */
const MAX_SCAN_WAIT_MS = 15_000;
/** A large folder is listed less often, so that listing takes at most one part in this many of the time. */
const LISTING_TIME_DIVISOR = 20;
const MAX_REBUILDS = 2;
const MAX_NAMED_FILES = 5;

/** An index that follows its folder, and is built again if it is damaged or deleted. */
export class LiveIndex {
  readonly #closing = new AbortController();
  readonly #sync: FolderSync;
  #current: Promise<SearchIndex> | undefined;
  #embedder: Embedder | undefined;
  #onProgress: StartOptions["onProgress"];
  #fault: string | undefined;
  #scanning: Promise<void> | undefined;

  constructor(
    private readonly documents: DocumentFolder,
    private readonly options: LiveIndexOptions,
  ) {
    this.#sync = new FolderSync(documents, options.warn);
  }

  /** Resolves once all of the folder is indexed, but for the scans that OCR does not get to soon. */
  async start(embedder: Embedder | undefined, onProgress: StartOptions["onProgress"]): Promise<void> {
    [this.#embedder, this.#onProgress] = [embedder, onProgress];
    await this.#update();
    if (this.#sync.waitingScans.length > 0) {
      await within(MAX_SCAN_WAIT_MS, this.#readScans());
      await this.#use((index) => index.embed());
    }
    this.#onProgress = undefined;
    if (this.#sync.fileCount === 0)
      this.options.warn(
        `${this.documents.folder.root} has no Markdown, text, HTML, PDF, Word or image file to search yet.`,
      );
    void this.#follow();
  }

  /** `warn` hears of whatever the search could not cover. */
  async search(
    query: string,
    limit: number,
    signal: AbortSignal,
    warn: (message: string) => void,
  ): Promise<ScoredPassage[]> {
    // Punctuation alone has an embedding, but no meaning.
    if (!/[\p{L}\p{N}]/u.test(query)) return [];
    if (this.#sync.fileCount <= SMALL_FOLDER_FILES) await within(MAX_REFRESH_WAIT_MS, this.#refresh());
    const { found, waiting } = await this.#use(async (index) => {
      if (!index.isFilled) await index.readFolder();
      return { found: await index.search(query, limit, signal), waiting: index.unembeddedCount };
    });
    const { unreadable, waitingScans, gaps } = this.#sync;
    if (unreadable.length > 0)
      warn(`Not searched, because they cannot be read: ${listNames(unreadable, MAX_NAMED_FILES)}.`);
    if (waitingScans.length > 0)
      warn(`Not searched, because OCR has yet to read them: ${listNames(waitingScans, MAX_NAMED_FILES)}.`);
    if (waiting > 0) warn(`Passages that are not embedded yet were searched by keywords only: ${waiting}.`);
    for (const gap of gaps.slice(0, MAX_NAMED_FILES)) warn(gap);
    if (this.#fault) warn(this.#fault);
    return found;
  }

  async close(): Promise<void> {
    this.#closing.abort(new ToolError("unavailable", "The tool has been closed."));
    (await this.#current?.catch(() => undefined))?.close();
    await this.documents.close();
  }

  async #follow(): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted) {
      const waitMs = Math.max(this.options.refreshMs, this.#sync.listingMs * LISTING_TIME_DIVISOR);
      await sleep(waitMs, undefined, { signal, ref: false }).catch(() => {});
      // The next listing does not wait for the embedding.
      await new Promise<void>((resolve) => this.#refresh(resolve).finally(resolve));
      if (this.#sync.waitingScans.length > 0) void this.#readScans();
    }
  }

  #readScans(): Promise<void> {
    this.#scanning ??= this.#use((index) => index.readScans())
      .catch((error) => this.#report(error))
      .finally(() => {
        this.#scanning = undefined;
      });
    return this.#scanning;
  }

  async #refresh(onRead?: () => void): Promise<void> {
    try {
      await this.#update(onRead);
      this.#fault = undefined;
    } catch (error) {
      this.#report(error);
    }
  }

  /** A fault leaves the index as it was, and is told once. */
  #report(error: unknown): void {
    // A worker that stops frees its models before its tools.
    if (this.#closing.signal.aborted || (isErrandError(error) && error.code === "model_closed")) return;
    const fault = `The index of the documents may be out of date: ${messageOf(error)}`;
    if (fault !== this.#fault) this.options.warn(fault);
    this.#fault = fault;
  }

  #update(onRead?: () => void): Promise<void> {
    return this.#use(async (index) => {
      await index.readFolder();
      onRead?.();
      await index.embed();
    });
  }

  /** Starts the work again on a new index if this one turns out to be damaged or gone. */
  async #use<Value>(work: (index: SearchIndex) => Promise<Value>): Promise<Value> {
    for (let rebuilds = 0; ; rebuilds++) {
      this.#closing.signal.throwIfAborted();
      this.#current ??= this.#open();
      const index = await this.#current;
      try {
        if (index.generation.isOver) throw new Error("its file was deleted or replaced");
        await index.open();
        return await work(index);
      } catch (error) {
        this.#closing.signal.throwIfAborted();
        if (!index.isClosed && !this.#dropIfBroken(index, error)) throw error;
        if (rebuilds === MAX_REBUILDS) throw error;
      }
    }
  }

  #dropIfBroken(index: SearchIndex, error: unknown): boolean {
    if (!index.generation.isOver) {
      if (!isDamage(error)) return false;
      this.options.warn(`The index of the documents is damaged (${messageOf(error)}), so it is built again.`);
    }
    index.generation.retire();
    index.close();
    this.#current = undefined;
    return true;
  }

  async #open(): Promise<SearchIndex> {
    try {
      const directory = await locateIndex(this.documents.folder, this.options.indexDirectory);
      return new SearchIndex(directory, {
        sync: this.#sync,
        embedder: this.#embedder,
        keywordWeight: this.options.keywordWeight,
        onProgress: (progress) => this.#onProgress?.(progress),
      });
    } catch (error) {
      this.#current = undefined;
      throw error;
    }
  }
}

/** Makes a private directory for a folder's index, outside that folder. */
async function locateIndex(folder: Folder, chosen: string | undefined): Promise<string> {
  const name = `errand-index-${hash("sha256", JSON.stringify([folder.root, process.getuid?.(), FORMAT])).slice(0, 20)}`;
  const place = await makePlace(name, chosen, async (directory) => {
    // The folder refuses a path that is outside it.
    if (await folder.locate(directory).catch(() => false)) throw new Error("it is inside that folder");
  });
  if ("directory" in place) return place.directory;
  const message = `The index of ${folder.root} cannot be kept in ${place.problems}. Set indexDirectory, or XDG_CACHE_HOME, to a place outside it that you can write to.`;
  throw new ErrandError("invalid_config", message);
}
