import { hash } from "node:crypto";
import type { IndexFile } from "../../toolkit/cache/index-file.js";
import { pacer } from "../../toolkit/scheduling.js";
import { tokensOf } from "./keyword-search.js";
import { inContext, type Passage } from "./passages.js";

export interface StoredPassage extends Passage {
  /** The file's path from the folder. */
  source: string;
}

const PAGE_ROWS = 2000;
const HAS_FILE = "SELECT 1 FROM files WHERE source = ? AND stamp = ?";

/** The indexed files and their passages. A passage never changes, and its id is never used again. */
export class PassageStore {
  constructor(
    private readonly file: IndexFile,
    private readonly signal: AbortSignal,
  ) {}

  /** By source, the stamp that each file had when it was read. */
  async stamps(): Promise<Map<string, string>> {
    const pace = pacer(this.signal);
    const stamps = new Map<string, string>();
    for (let after: string | undefined = ""; after !== undefined; await pace()) {
      const sql = "SELECT source, stamp FROM files WHERE source > ? ORDER BY source LIMIT ?";
      const rows: { source: string; stamp: string }[] = await this.file.read(sql, after, PAGE_ROWS);
      for (const { source, stamp } of rows) stamps.set(source, stamp);
      after = rows.at(-1)?.source;
    }
    return stamps;
  }

  async has(source: string, stamp: string): Promise<boolean> {
    return (await this.file.read(HAS_FILE, source, stamp)).length > 0;
  }

  async count(): Promise<number> {
    const [row] = await this.file.read<{ count: number }>("SELECT count(*) AS count FROM passages");
    return row?.count ?? 0;
  }

  async get(id: number): Promise<StoredPassage | undefined> {
    type Row = { source: string; text: string; heading: string | null; page: number | null };
    const [row] = await this.file.read<Row>(
      "SELECT source, text, heading, page FROM passages WHERE id = ?",
      id,
    );
    if (!row) return undefined;
    const { source, text, heading, page } = row;
    return { source, text, ...(heading && { heading }), ...(page && { page }) };
  }

  /** Replaces a file's passages at once. Without `content`, it removes the file. */
  put(source: string, content?: { stamp: string; passages: Iterable<Passage> }): Promise<void> {
    return this.file.write(async (connection) => {
      const run = (sql: string, ...values: unknown[]) => connection.statement(sql).run(...values);
      // Another worker may have just stored it. Under new ids, its passages would be lost to searches under way.
      if (content && connection.statement(HAS_FILE).get(source, content.stamp)) return;
      const pace = pacer(this.signal);
      const old = connection
        .statement<{ id: number }>("SELECT id FROM passages WHERE source = ?")
        .all(source);
      for (const { id } of old) {
        run("DELETE FROM keywords WHERE rowid = ?", id);
        run("DELETE FROM passages WHERE id = ?", id);
        await pace();
      }
      run("DELETE FROM files WHERE source = ?", source);
      if (!content) return;

      run("INSERT INTO files VALUES (?, ?)", source, content.stamp);
      const name = source.replace(/\.\w+$/, "");
      for (const passage of content.passages) {
        const { heading = null, page = null, text } = passage;
        const sql = "INSERT INTO passages (source, hash, heading, page, text) VALUES (?, ?, ?, ?, ?)";
        const { lastInsertRowid } = run(sql, source, hashOf(passage), heading, page, text);
        const tokens = tokensOf(`${name}\n${inContext(passage)}`);
        run("INSERT INTO keywords (rowid, tokens) VALUES (?, ?)", lastInsertRowid, tokens);
        await pace();
      }
    });
  }
}

/** Vectors are kept under it, so they outlast a move of their file or an edit elsewhere in it. */
export function hashOf(passage: Passage): string {
  return hash("sha256", inContext(passage), "base64").slice(0, 22);
}
