import { mkdtemp, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Token } from "node-llama-cpp";
import { isProcessAlive } from "../process-alive.js";
import { Pool } from "./pool.js";
import { commonLength, type Sequence } from "./sequence.js";

const FOLDER_PREFIX = "errand-prefixes-";
const MAX_BYTES = 1024 ** 3;
const MAX_ENTRIES = 64;
/** Fewer tokens than this are as quick to evaluate as to load. */
const MIN_GAIN_TOKENS = 8;

interface Entry {
  tokens: readonly Token[];
  path: string;
  bytes: number;
}

/** Evaluated prefixes, kept in files because sequences share no cache. A failing disk only costs speed. */
export class PrefixStore {
  /** Least recently used first. */
  readonly #entries = new Set<Entry>();
  // New prefixes are evaluated one at a time, because each is likely to begin like the one before.
  readonly #lock = new Pool([true]);
  #folder: string | undefined;
  #written = 0;

  /** Makes `sequence` hold `prefix`, evaluating only what no sequence has evaluated before. */
  async warm(sequence: Sequence, prefix: readonly Token[], signal: AbortSignal): Promise<void> {
    if (await this.#restore(sequence, prefix)) return;
    await this.#lock.use(signal, async () => {
      if (await this.#restore(sequence, prefix)) return;
      await sequence.fill(prefix, signal);
      await this.#save(sequence, prefix);
    });
  }

  async close(): Promise<void> {
    if (this.#folder) await rm(this.#folder, { recursive: true, force: true });
  }

  /** Loads the closest entry if it helps. True when next to nothing of the prefix is left to evaluate. */
  async #restore(sequence: Sequence, prefix: readonly Token[]): Promise<boolean> {
    let closest: Entry | undefined;
    let length = sequence.held(prefix) + MIN_GAIN_TOKENS;
    for (const entry of this.#entries) {
      const common = commonLength(entry.tokens, prefix);
      if (common > length) [closest, length] = [entry, common];
    }
    if (closest) {
      const entry = closest;
      this.#entries.delete(entry);
      this.#entries.add(entry);
      await sequence.load(entry.path).catch(() => this.#drop(entry));
    }
    return sequence.held(prefix) + MIN_GAIN_TOKENS >= prefix.length;
  }

  async #save(sequence: Sequence, tokens: readonly Token[]): Promise<void> {
    try {
      this.#folder ??= await createFolder();
      const path = join(this.#folder, String(this.#written++));
      this.#entries.add({ tokens, path, bytes: await sequence.save(path) });
    } catch {
      // The folder may be full or gone. Starting afresh leaves no half-written file.
      this.#entries.clear();
      await this.close().catch(() => undefined);
      this.#folder = undefined;
    }
    for (const oldest of this.#entries) {
      const bytes = [...this.#entries].reduce((sum, entry) => sum + entry.bytes, 0);
      if (bytes <= MAX_BYTES && this.#entries.size <= MAX_ENTRIES) break;
      await this.#drop(oldest);
    }
  }

  async #drop(entry: Entry): Promise<void> {
    this.#entries.delete(entry);
    await rm(entry.path, { force: true });
  }
}

/** A folder that only this user can read. Those that killed workers left are cleared on the way. */
async function createFolder(): Promise<string> {
  for (const name of await readdir(tmpdir())) {
    const owner = new RegExp(`^${FOLDER_PREFIX}(\\d+)-\\w{6}$`).exec(name)?.[1];
    if (owner && !isProcessAlive(Number(owner))) {
      await rm(join(tmpdir(), name), { recursive: true, force: true }).catch(() => undefined);
    }
  }
  return mkdtemp(join(tmpdir(), `${FOLDER_PREFIX}${process.pid}-`));
}
