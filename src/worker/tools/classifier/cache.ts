// What a classifier has worked out, on disk for every worker of this user: vectors, heads and the model's replies.
import { hash } from "node:crypto";
import { crc32 } from "node:zlib";
import { ErrandError, messageOf } from "../../../shared/errors.js";
import type { Embedder } from "../../model/model.js";
import { Generation, IndexFile, isDamage } from "../../toolkit/cache/index-file.js";
import { makePlace } from "../../toolkit/cache/place.js";
import { EMBEDDERS_TABLE, identify } from "../../toolkit/cache/vectors.js";

/** Raise it when the schema or the meaning of an entry changes. Each format has a cache of its own. */
const FORMAT = 1;
const SCHEMA = `
  ${EMBEDDERS_TABLE};
  CREATE TABLE entries (key TEXT PRIMARY KEY, day INTEGER NOT NULL, checksum INTEGER NOT NULL, value BLOB NOT NULL);
  CREATE INDEX entries_by_day ON entries (day)`;
const MAX_REBUILDS = 2;
const DAY_MS = 86_400_000;
/** An entry that nothing has used for so long is deleted. Use is recorded only now and then. */
const KEPT_DAYS = 90;
const RENEWED_AFTER_DAYS = 30;
const PRUNED_ROWS = 500;

/** Values by all that they were made from, so that none is ever out of date. */
export class Cache {
  readonly #today = Math.floor(Date.now() / DAY_MS);

  constructor(
    private readonly file: IndexFile,
    private readonly embedderId: number,
  ) {}

  /** An entry that is missing or damaged is made, and saved at once. */
  async remember(sources: unknown[], make: () => Promise<Buffer>): Promise<Buffer> {
    const found = await this.find(sources);
    if (found) return found;
    const value = await make();
    const sql = "INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?)";
    await this.#run(sql, this.#keyOf(sources), this.#today, crc32(value), value);
    return value;
  }

  async find(sources: unknown[]): Promise<Buffer | undefined> {
    const key = this.#keyOf(sources);
    type Row = { day: number; checksum: number; value: unknown };
    const [row] = await this.file.read<Row>("SELECT day, checksum, value FROM entries WHERE key = ?", key);
    if (!Buffer.isBuffer(row?.value) || crc32(row.value) !== row.checksum) return undefined;
    if (row.day < this.#today - RENEWED_AFTER_DAYS)
      await this.#run("UPDATE entries SET day = ? WHERE key = ?", this.#today, key);
    return row.value;
  }

  async prune(pace: () => Promise<void>): Promise<void> {
    const sql = `DELETE FROM entries WHERE rowid IN (SELECT rowid FROM entries WHERE day < ? LIMIT ${PRUNED_ROWS})`;
    while ((await this.#run(sql, this.#today - KEPT_DAYS)).changes > 0) await pace();
  }

  #keyOf(sources: unknown[]): string {
    return hash("sha256", JSON.stringify([this.embedderId, ...sources]), "base64");
  }

  #run(sql: string, ...values: unknown[]) {
    return this.file.write((connection) => connection.statement(sql).run(...values));
  }
}

/** Does the work again on a new cache if this one turns out to be damaged. */
export async function withCache<Value>(
  embedder: Embedder,
  { signal, warn }: { signal: AbortSignal; warn(message: string): void },
  work: (cache: Cache) => Promise<Value>,
): Promise<Value> {
  for (let rebuilds = 0; ; rebuilds++) {
    const place = await makePlace(`errand-classifier-${process.getuid?.() ?? "user"}-v${FORMAT}`);
    if ("problems" in place) {
      const message = `The classifier's cache cannot be kept in ${place.problems}. Set XDG_CACHE_HOME to a place that you can write to.`;
      throw new ErrandError("invalid_config", message);
    }
    const generation = new Generation(place.directory);
    const file = new IndexFile(generation.path, signal);
    try {
      await file.prepare(SCHEMA, FORMAT);
      return await work(new Cache(file, (await identify(file, embedder)).id));
    } catch (error) {
      signal.throwIfAborted();
      if (rebuilds === MAX_REBUILDS || !(isDamage(error) || generation.isOver)) throw error;
      if (!generation.isOver)
        warn(`The classifier's cache is damaged (${messageOf(error)}), so it is built again.`);
      generation.retire();
    } finally {
      file.close();
    }
  }
}
