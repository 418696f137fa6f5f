import { LRUCache } from "lru-cache";
import type { Embedder } from "../../model/model.js";
import { Generation, IndexFile } from "../../toolkit/cache/index-file.js";
import { EMBEDDERS_TABLE } from "../../toolkit/cache/vectors.js";
import { oneAtATime } from "../../toolkit/scheduling.js";
import type { Progress } from "../../toolkit/tool.js";
import type { FolderSync } from "./folder-sync.js";
import { searchKeywords } from "./keyword-search.js";
import { PassageStore } from "./passage-store.js";
import { fuse, type Ranked, type ScoredPassage } from "./ranking.js";
import { VectorStore } from "./vector-store.js";

interface SearchIndexOptions {
  sync: FolderSync;
  embedder: Embedder | undefined;
  keywordWeight: number;
  onProgress: (progress: Progress) => void;
}

/** Raise it when the schema, the passages or the tokens change. Each format has an index of its own. */
export const FORMAT = 1;

/** The arguments of FTS5's tokenizer. It only stems, since `tokensOf` has done the rest. */
const TOKENIZER = "porter ascii tokenchars '+#'";

const SCHEMA = `
  CREATE TABLE files (source TEXT PRIMARY KEY, stamp TEXT NOT NULL) WITHOUT ROWID;
  CREATE TABLE passages (
    id INTEGER PRIMARY KEY AUTOINCREMENT, source TEXT NOT NULL, hash TEXT NOT NULL,
    heading TEXT, page INTEGER, text TEXT NOT NULL
  );
  CREATE INDEX passages_by_source ON passages (source);
  CREATE INDEX passages_by_hash ON passages (hash);
  CREATE VIRTUAL TABLE keywords USING fts5(tokens, content='', contentless_delete=1, tokenize="${TOKENIZER}");
  ${EMBEDDERS_TABLE};
  CREATE TABLE vectors (hash TEXT, embedder INTEGER, vector BLOB NOT NULL, PRIMARY KEY (hash, embedder))`;

const PRUNE_INTERVAL_MS = 3_600_000;
const MAX_REMEMBERED_QUERIES = 256;

/** One open index file: fills it and searches it. Once it is closed, its work rejects. */
export class SearchIndex {
  readonly generation: Generation;
  readonly #file: IndexFile;
  /** Whether the folder has been read into it once. */
  isFilled = false;
  readonly #closing = new AbortController();
  readonly #passages: PassageStore;
  /** A request is searched for when it is routed, and again when its call runs. */
  readonly #rankings = new LRUCache<string, Ranked[]>({ max: MAX_REMEMBERED_QUERIES });
  #vectors: VectorStore | undefined;
  #isOpen = false;
  #pruneAt = 0;

  constructor(
    directory: string,
    private readonly options: SearchIndexOptions,
  ) {
    const { signal } = this.#closing;
    this.generation = new Generation(directory);
    this.#file = new IndexFile(this.generation.path, signal);
    this.#passages = new PassageStore(this.#file, signal);
  }

  /** Await it before any other work. */
  readonly open = oneAtATime(async () => {
    if (this.#isOpen) return;
    await this.#file.prepare(SCHEMA, FORMAT);
    const { embedder } = this.options;
    this.#vectors =
      embedder && (await VectorStore.open(this.#file, this.#passages, embedder, this.#closing.signal));
    this.#isOpen = true;
  });

  get isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  get unembeddedCount(): number {
    return this.#vectors?.missingCount ?? 0;
  }

  /** Apart from embedding, which may take hours, so that keywords follow the folder meanwhile. */
  readonly readFolder = oneAtATime(async () => {
    await this.options.sync.run(this.#passages, this.#closing.signal, this.#reporter("Reading documents"));
    this.isFilled = true;
  });

  /** Apart too, since OCR takes seconds for a page. */
  readScans(): Promise<void> {
    return this.options.sync.readScans(this.#passages, this.#closing.signal, this.#reporter("Reading scans"));
  }

  readonly embed = oneAtATime(async () => {
    await this.#vectors?.embedMissing(this.#reporter("Indexing passages"));
    if (Date.now() < this.#pruneAt) return;
    this.#pruneAt = Date.now() + PRUNE_INTERVAL_MS;
    await this.#vectors?.prune();
  });

  async search(query: string, limit: number, signal: AbortSignal): Promise<ScoredPassage[]> {
    const found: ScoredPassage[] = [];
    for (const { id, score } of await this.#rank(query, signal)) {
      if (found.length === limit) break;
      const passage = await this.#passages.get(id);
      if (passage) found.push({ ...passage, score });
    }
    return found;
  }

  close(): void {
    this.#closing.abort();
    this.#file.close();
  }

  async #rank(query: string, signal: AbortSignal): Promise<Ranked[]> {
    const vectors = this.#vectors;
    // Read first, so that a change during the search leaves its ranking under a key that is never asked for.
    const version = await this.#file.version();
    await vectors?.catchUp();
    const key = `${version} ${this.unembeddedCount} ${query}`;
    const known = this.#rankings.get(key);
    if (known) return known;

    const meaning = await vectors?.search(query, signal);
    const wanted = meaning?.nearest ?? [];
    const passageCount = await this.#passages.count();
    const keywords = await searchKeywords(this.#file, { query, passageCount, wanted }, signal);
    const ranking = fuse(keywords, meaning, this.options.keywordWeight);
    this.#rankings.set(key, ranking);
    return ranking;
  }

  #reporter(label: string) {
    return (done: number, total: number) => this.options.onProgress({ label, done, total });
  }
}
