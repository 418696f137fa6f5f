import { isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import type { TextDecoder } from "node:util";
import { looksBinary, markedEncoding } from "./encoding.js";

const HEAD_BYTES = 512;
const CHUNK_BYTES = 2 ** 20;

export interface FoundEncoding {
  encoding: string;
  /** `valid` is for UTF-8 with no mark, every byte of which was checked. */
  basis: "stated" | "valid" | "guess" | "binary";
  /** The first line that is not UTF-8, in a file that otherwise is. */
  damagedLine?: number;
}

/** Judges by the whole of a file of any size. The file's own mark counts for more than `stated`. */
export async function findEncoding(path: string, stated?: string): Promise<FoundEncoding> {
  const head = await readStart(path, HEAD_BYTES);
  const encoding = markedEncoding(head) ?? stated;
  if (encoding !== undefined) return { encoding, basis: "stated" };
  if (await holdsUtf8(path)) return { encoding: "utf-8", basis: "valid" };
  if (looksBinary(head.toString())) return { encoding: "utf-8", basis: "binary" };
  const damagedLine = await findDamage(path);
  return { encoding: damagedLine ? "utf-8" : "windows-1252", basis: "guess", damagedLine };
}

/** The encoding that a file's first bytes give away. */
export async function findMark(path: string): Promise<string | undefined> {
  return markedEncoding(await readStart(path, HEAD_BYTES));
}

export async function* readText(path: string, decoder: TextDecoder): AsyncGenerator<string> {
  // Without `stream`, Node 20 takes Windows-1252 for Latin-1.
  for await (const chunk of createReadStream(path)) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

export function readStart(path: string, bytes: number): Promise<Buffer> {
  return buffer(createReadStream(path, { end: bytes - 1 }));
}

async function holdsUtf8(path: string): Promise<boolean> {
  const handle = await open(path);
  try {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    for (let position = 0; ; ) {
      const { bytesRead } = await handle.read(chunk, 0, CHUNK_BYTES, position);
      if (bytesRead < CHUNK_BYTES) return isUtf8(chunk.subarray(0, bytesRead));
      // The last character may be cut, so the next chunk starts with it.
      let end = CHUNK_BYTES - 1;
      while (end > CHUNK_BYTES - 4 && chunk.readUInt8(end) >> 6 === 0b10) end--;
      if (!isUtf8(chunk.subarray(0, end))) return false;
      position += end;
    }
  } finally {
    await handle.close();
  }
}

/** Text that is partly good UTF-8 is damaged, or in an Asian code page. Windows-1252 would garble either. */
async function findDamage(path: string): Promise<number | undefined> {
  let [line, badLine, hasUtf8] = [0, 0, false];
  for await (const text of (await open(path)).readLines({ encoding: "latin1" })) {
    const bytes = Buffer.from(text, "latin1");
    line++;
    if (!isUtf8(bytes)) badLine ||= line;
    hasUtf8 ||= /[^\p{ASCII}\ufffd]/u.test(bytes.toString());
  }
  return hasUtf8 ? badLine : undefined;
}
