import { isUtf8 } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import { setImmediate } from "node:timers/promises";

/** Larger strings take V8 much longer to allocate. */
const BLOCK_BYTES = 2 ** 16;

/** Pieces of a file that each end with a line, as a character for each byte. */
export class Blocks {
  /** Whether the last piece has been given. */
  isEnd = false;
  #rest = "";

  /** A last line with no ending gets `lineEnd`. Throws unless the file is UTF-8. */
  async *of(path: string, lineEnd: string): AsyncGenerator<string> {
    const file = openSync(path, "r");
    const buffer = Buffer.allocUnsafe(BLOCK_BYTES);
    try {
      for (let [position, text, least] = [0, "", 0]; !this.isEnd; ) {
        // Waiting for each read would take longer than the reading, so other work gets its turn in this way.
        await setImmediate();
        const block = buffer.subarray(0, readSync(file, buffer, 0, BLOCK_BYTES, position));
        this.isEnd = block.length < BLOCK_BYTES;
        const end = this.isEnd ? 0 : endOfLastLine(block);
        const length = end || block.length;
        const isWhole = text === "" && end > 0;
        text += block.toString("latin1", 0, length);
        position += length;
        if (!this.isEnd && (end === 0 || text.length < least)) continue;
        if (!isUtf8(isWhole ? block.subarray(0, end) : Buffer.from(text, "latin1")))
          throw new Error(`${path} is not UTF-8.`);
        yield /[^\r\n]/.test(text.slice(-1)) ? text + lineEnd : text;
        // Twice as much each time, so that a long cell is not split over and over.
        [text, least, this.#rest] = [this.#rest, 2 * this.#rest.length, ""];
      }
    } finally {
      closeSync(file);
    }
  }

  /** Has the next piece start with this. */
  putBack(text: string): void {
    this.#rest = text;
  }
}

/** Or 0. The rest of a line ending that starts with a carriage return may be in the next piece. */
function endOfLastLine(buffer: Buffer): number {
  const end = buffer.lastIndexOf("\n") + 1 || buffer.lastIndexOf("\r", buffer.length - 3) + 1;
  return buffer.toString("latin1", end - 1, end + 1) === "\r\r" ? 0 : end;
}
