import type { Embedder } from "../../model/model.js";
import { Baselines, dot, isForeign } from "../../model/similarity.js";
import { DamagedIndex, type IndexFile } from "../../toolkit/cache/index-file.js";
import { fromBlob, identify, toBlob } from "../../toolkit/cache/vectors.js";
import { oneAtATime, pacer, shuffled } from "../../toolkit/scheduling.js";
import { hashOf, type PassageStore } from "./passage-store.js";
import { inContext } from "./passages.js";
import { SHORTLIST_LENGTH, TopK, type VectorMatches } from "./ranking.js";

const PAGE_ROWS = 500;
const SCAN_ROWS = 2048;

/** One embedder's vectors of the passages: on disk for every worker, and in memory for this one's searches. */
export class VectorStore {
  readonly #vectors = new Map<number, Float32Array>();
  readonly #missing = new Set<number>();
  readonly #baselines: Baselines;
  #lastId = 0;

  private constructor(
    private readonly file: IndexFile,
    private readonly passages: PassageStore,
    private readonly embedder: Embedder,
    private readonly identity: { id: number; size: number },
    private readonly signal: AbortSignal,
  ) {
    this.#baselines = new Baselines(embedder);
  }

  static async open(file: IndexFile, passages: PassageStore, embedder: Embedder, signal: AbortSignal) {
    return new VectorStore(file, passages, embedder, await identify(file, embedder), signal);
  }

  /** How many passages wait to be embedded. */
  get missingCount(): number {
    return this.#missing.size;
  }

  /** Takes in the passages that any worker has added or removed. */
  readonly catchUp = oneAtATime(async () => {
    const sql = `SELECT id, vector FROM passages LEFT JOIN vectors ON vectors.hash = passages.hash AND embedder = ?
      WHERE id > ? ORDER BY id LIMIT ${PAGE_ROWS}`;
    for (const pace = pacer(this.signal); ; await pace()) {
      const rows = await this.file.read<{ id: number; vector: unknown }>(sql, this.identity.id, this.#lastId);
      for (const { id, vector } of rows) {
        if (vector === null) this.#missing.add(id);
        else this.#vectors.set(id, this.#decode(vector));
        this.#lastId = id;
      }
      if (rows.length < PAGE_ROWS) break;
    }
    if ((await this.passages.count()) === this.#vectors.size + this.#missing.size) return;
    const [row] = await this.file.read<{ ids: string }>("SELECT json_group_array(id) AS ids FROM passages");
    const live = new Set<number>(JSON.parse(row?.ids ?? "[]"));
    for (const held of [this.#vectors, this.#missing])
      for (const id of held.keys()) if (!live.has(id)) held.delete(id);
  });

  async embedMissing(onProgress?: (done: number, total: number) => void): Promise<void> {
    await this.catchUp();
    const pace = pacer(this.signal);
    const ids = shuffled(this.#missing);
    for (const [index, id] of ids.entries()) {
      onProgress?.(index, ids.length);
      const vector = await this.#vectorOf(id);
      if (this.#missing.delete(id) && vector) this.#vectors.set(id, vector);
      await pace();
    }
    if (ids.length > 0) onProgress?.(ids.length, ids.length);
  }

  /** A passage that is not embedded yet has a cosine of 0. */
  async search(query: string, signal: AbortSignal): Promise<VectorMatches> {
    const vector = await this.embedder.embed(query);
    const baseline = await this.#baselines.of(query, vector);
    const pace = pacer(signal);
    const top = new TopK(SHORTLIST_LENGTH);
    const entries = this.#vectors.entries();
    while (scan(entries, vector, top)) await pace();
    const cosineOf = (id: number) => {
      const other = this.#vectors.get(id);
      return other ? dot(vector, other) : 0;
    };
    return { nearest: top.ids, cosineOf, baseline, isForeign: isForeign(query) };
  }

  /** Deletes the vectors, of any embedder, whose text no passage has any more. */
  async prune(): Promise<void> {
    const unused = "NOT EXISTS (SELECT 1 FROM passages WHERE passages.hash = vectors.hash)";
    const sql = `SELECT hash, ${unused} AS isUnused FROM vectors WHERE hash > ? ORDER BY hash LIMIT ${PAGE_ROWS}`;
    const pace = pacer(this.signal);
    for (let after: string | undefined = ""; after !== undefined; await pace()) {
      const rows: { hash: string; isUnused: number }[] = await this.file.read(sql, after);
      after = rows.at(-1)?.hash;
      const stale = rows.filter(({ isUnused }) => isUnused);
      if (stale.length === 0) continue;
      await this.file.write((connection) => {
        const remove = connection.statement(`DELETE FROM vectors WHERE hash = ? AND ${unused}`);
        for (const { hash } of stale) remove.run(hash);
      });
    }
  }

  /** Another worker may have embedded the passage by now, or removed it. */
  async #vectorOf(id: number): Promise<Float32Array | undefined> {
    const passage = await this.passages.get(id);
    if (!passage) return undefined;
    const key = [hashOf(passage), this.identity.id];
    const sql = "SELECT vector FROM vectors WHERE hash = ? AND embedder = ?";
    const [stored] = await this.file.read<{ vector: unknown }>(sql, ...key);
    if (stored) return this.#decode(stored.vector);

    const vector = await this.embedder.embed(inContext(passage));
    if (vector.length !== this.identity.size)
      throw new Error(`${this.embedder.name} gave ${vector.length} numbers and not ${this.identity.size}`);
    await this.file.write((connection) =>
      connection.statement("INSERT OR IGNORE INTO vectors VALUES (?, ?, ?)").run(...key, toBlob(vector)),
    );
    return vector;
  }

  #decode(blob: unknown): Float32Array {
    const vector = Buffer.isBuffer(blob) ? fromBlob(blob) : undefined;
    if (vector?.length !== this.identity.size) throw new DamagedIndex("a vector has the wrong size");
    return vector;
  }
}

/** Returns whether there may be more. */
function scan(entries: Iterator<[number, Float32Array]>, query: Float32Array, top: TopK): boolean {
  for (let row = 0; row < SCAN_ROWS; row++) {
    const { done, value } = entries.next();
    if (done) return false;
    top.offer(value[0], dot(query, value[1]));
  }
  return true;
}
