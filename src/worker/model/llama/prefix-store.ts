import { hash, randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, mkdtemp, open, readdir, rename, rm, stat, utimes } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import type { Token } from "node-llama-cpp";
import { isProcessAlive } from "../process-alive.js";
import { Pool } from "./pool.js";
import { commonLength, type Sequence } from "./sequence.js";

const FOLDER_PREFIX = "errand-prefixes-";
const MAX_BYTES = 1024 ** 3;
const MAX_FILES = 64;
/** Prompts hold users' data, which must not stay on disk for ever. */
const MAX_IDLE_MS = 7 * 86_400_000;
/** Fewer tokens than this are as quick to evaluate as to load. */
const MIN_GAIN_TOKENS = 8;
/** llama.cpp's file begins with a mark, a version and the number of tokens, and goes on with those. */
const HEADER_BYTES = 12;
const MAX_TOKENS = 2 ** 20;

export interface PrefixPlace {
  /** Outlasts the process, and is shared with others. Without one, or if it fails, a temporary folder is used. */
  directory?: string | undefined;
  /** Differs wherever a file of one model and context would be wrong for another. */
  key: string;
}

/** Evaluated prefixes, kept in files because sequences share no cache. A failing disk only costs speed. */
export class PrefixStore {
  /** By path. */
  #entries = new Map<string, readonly Token[]>();
  // New prefixes are evaluated one at a time, because each is likely to begin like the one before.
  readonly #lock = new Pool([true]);
  readonly #key: string;
  #lasting: string | undefined;
  #temporary: string | undefined;

  constructor({ directory, key }: PrefixPlace = { key: "" }) {
    this.#lasting = directory;
    this.#key = digestOf(key);
  }

  /** Makes `sequence` hold `prefix`, evaluating only what no sequence has evaluated before. */
  async warm(sequence: Sequence, prefix: readonly Token[], signal: AbortSignal): Promise<void> {
    if (await this.#restore(sequence, prefix)) return;
    await this.#lock.use(signal, async () => {
      await this.#scan();
      if (await this.#restore(sequence, prefix)) return;
      await sequence.fill(prefix, signal);
      await this.#save(sequence, prefix);
    });
  }

  async close(): Promise<void> {
    if (this.#temporary) await rm(this.#temporary, { recursive: true, force: true });
    this.#temporary = undefined;
  }

  /** Loads the closest entry if it helps. True when next to nothing of the prefix is left to evaluate. */
  async #restore(sequence: Sequence, prefix: readonly Token[]): Promise<boolean> {
    let closest: string | undefined;
    let length = sequence.held(prefix) + MIN_GAIN_TOKENS;
    for (const [path, tokens] of this.#entries) {
      const common = commonLength(tokens, prefix);
      if (common > length && (sequence.rewindsCheaply || common === tokens.length))
        [closest, length] = [path, common];
    }
    if (closest) await this.#load(sequence, closest);
    return sequence.held(prefix) + MIN_GAIN_TOKENS >= prefix.length;
  }

  async #load(sequence: Sequence, path: string): Promise<void> {
    try {
      // llama.cpp ends the process on a file that is cut short. Reading it first also spares every sequence a wait for the disk.
      if (!path.endsWith(await checksumOf(path))) throw new Error("It is damaged.");
      await sequence.load(path);
      await utimes(path, new Date(), new Date()).catch(() => {});
    } catch {
      this.#entries.delete(path);
      await rm(path, { force: true }).catch(() => {});
    }
  }

  async #save(sequence: Sequence, tokens: readonly Token[]): Promise<void> {
    let part: string | undefined;
    try {
      const folder = await this.#makeFolder();
      part = join(folder, `${randomUUID()}.part`);
      await sequence.save(part);
      await rename(part, join(folder, `${this.#key}-${digestOf(tokens.join())}-${await checksumOf(part)}`));
      await this.#scan();
    } catch {
      // The folder may be full, read-only or gone.
      if (part) await rm(part, { force: true }).catch(() => {});
      await this.close().catch(() => {});
      const wasLasting = this.#lasting !== undefined;
      this.#lasting = undefined;
      if (wasLasting) await this.#save(sequence, tokens);
    }
  }

  async #makeFolder(): Promise<string> {
    if (this.#lasting) {
      await mkdir(this.#lasting, { recursive: true, mode: 0o700 });
      return this.#lasting;
    }
    this.#temporary ??= await createFolder();
    return this.#temporary;
  }

  /** Drops the files that were used longest ago, of any model, and learns of those that other processes have written. */
  async #scan(): Promise<void> {
    const folder = this.#lasting ?? this.#temporary;
    if (folder === undefined) return;
    const files = [];
    for (const name of await readdir(folder).catch(() => [])) {
      const path = join(folder, name);
      const stats = await stat(path).catch(() => undefined);
      if (stats) files.push({ name, path, size: stats.size, usedAtMs: stats.mtimeMs });
    }
    const entries = new Map<string, readonly Token[]>();
    let bytes = 0;
    files.sort((one, other) => other.usedAtMs - one.usedAtMs);
    for (const [rank, { name, path, size, usedAtMs }] of files.entries()) {
      bytes += size;
      if (bytes > MAX_BYTES || rank >= MAX_FILES || Date.now() - usedAtMs > MAX_IDLE_MS)
        await rm(path, { force: true }).catch(() => {});
      else if (name.startsWith(this.#key))
        entries.set(path, this.#entries.get(path) ?? (await tokensIn(path).catch(() => [])));
    }
    this.#entries = entries;
  }
}

function digestOf(text: string): string {
  return hash("sha256", text).slice(0, 24);
}

async function checksumOf(path: string): Promise<string> {
  let sum = 0;
  for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20 })) sum = crc32(chunk, sum);
  return sum.toString(16).padStart(8, "0");
}

async function tokensIn(path: string): Promise<Token[]> {
  const file = await open(path);
  try {
    const { buffer: header } = await file.read(Buffer.alloc(HEADER_BYTES));
    const tokens = new Int32Array(Math.min(header.readUInt32LE(HEADER_BYTES - 4), MAX_TOKENS));
    await file.read(new Uint8Array(tokens.buffer));
    return [...tokens] as Token[];
  } finally {
    await file.close();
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
