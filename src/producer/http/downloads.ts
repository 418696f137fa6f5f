import { randomUUID } from "node:crypto";
import { type FileHandle, open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import pLimit from "p-limit";
import { ErrandError } from "../../shared/errors.js";

const MAX_BYTES_FROM_MEMORY = 2 ** 20;
const MAX_BYTES_ON_DISK = 2 ** 31;
const CHUNK_BYTES = 2 ** 17;

interface Copy {
  file: FileHandle;
  bytes: number;
  readers: number;
}

/**
 * Sends large data at each caller's own pace. Redis gives a field only whole, so one is read at a time and put in a
 * temporary file that has no name. Callers who want the same data share that file.
 */
export class Downloads {
  readonly #oneAtATime = pLimit(1);
  readonly #copies = new Map<string, Copy>();

  /** `key` tells this data from any other. Nothing is read once `signal` has aborted. */
  open(
    key: string,
    read: () => Promise<Buffer>,
    signal: AbortSignal,
  ): Promise<{ body: Buffer | Readable; bytes: number }> {
    return this.#oneAtATime(async () => {
      if (signal.aborted) throw new ErrandError("closed", "The connection was closed.");
      let copy = this.#copies.get(key);
      if (!copy) {
        const data = await read();
        if (data.length <= MAX_BYTES_FROM_MEMORY) return { body: data, bytes: data.length };
        copy = await this.#write(data);
        this.#copies.set(key, copy);
      }
      return { body: this.#stream(key, copy, signal), bytes: copy.bytes };
    });
  }

  async #write(data: Buffer): Promise<Copy> {
    const onDisk = [...this.#copies.values()].reduce((sum, { bytes }) => sum + bytes, 0);
    if (onDisk > MAX_BYTES_ON_DISK) {
      const message = "Too many large downloads are under way: try again later.";
      throw new ErrandError("rate_limited", message, { retryable: true, retryAfterMs: 5000 });
    }
    const path = join(tmpdir(), `errand-${randomUUID()}`);
    const file = await open(path, "wx+", 0o600);
    try {
      await rm(path);
      await file.writeFile(data);
      return { file, bytes: data.length, readers: 0 };
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  #stream(key: string, copy: Copy, signal: AbortSignal): Readable {
    async function* chunks() {
      for (let position = 0; position < copy.bytes; position += CHUNK_BYTES) {
        const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, copy.bytes - position));
        yield buffer.subarray(0, (await copy.file.read({ buffer, position })).bytesRead);
      }
    }
    copy.readers++;
    const stream = Readable.from(chunks(), { objectMode: false, signal });
    return stream
      .on("error", () => {})
      .once("close", () => {
        if (--copy.readers > 0) return;
        this.#copies.delete(key);
        copy.file.close().catch(() => {});
      });
  }
}
