import { isUtf8 } from "node:buffer";
import { createReadStream, createWriteStream } from "node:fs";
import { open, stat } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { looksBinary, markedEncoding } from "../../../files/encoding.js";
import { invalid, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import type { SourceFile } from "./source-file.js";

const CHUNK_BYTES = 2 ** 20;
const END_BYTES = 2 ** 13;
const ADVICE = 'Set read.encoding, such as "windows-1252" or "shift_jis", or save the file as UTF-8.';

export function readStart(path: string, bytes: number): Promise<Buffer> {
  return buffer(createReadStream(path, { end: bytes - 1 }));
}

export async function readEnd(path: string): Promise<string> {
  const start = Math.max(0, (await stat(path)).size - END_BYTES);
  return (await buffer(createReadStream(path, { start }))).toString();
}

/** The path of the file's text as UTF-8 with no byte-order mark: its own, or that of a copy. */
export async function asUtf8(workspace: Workspace, { name, path, options }: SourceFile): Promise<string> {
  const start = await readStart(path, 512);
  let encoding = markedEncoding(start) ?? options.encoding;
  if (encoding === undefined) {
    if (await holdsUtf8(path)) return path;
    if (looksBinary(start.toString())) {
      throw invalid(`${name} is not text. If it is a workbook or Parquet, name it .xlsx or .parquet.`);
    }
    await refuseMixture(name, path);
    encoding = "windows-1252";
    workspace.warn(
      `${name} is not UTF-8, and was read as Windows-1252. If letters look wrong, set read.encoding.`,
    );
  }

  const decoder = decoderFor(encoding);
  const copy = workspace.newPath();
  async function* decode(chunks: AsyncIterable<Buffer>) {
    // Without `stream`, Node 20 takes Windows-1252 for Latin-1.
    for await (const chunk of chunks) yield decoder.decode(chunk, { stream: true });
    yield decoder.decode();
  }
  await pipeline(createReadStream(path), decode, createWriteStream(copy)).catch((error) => {
    if (error.code !== "ERR_ENCODING_INVALID_ENCODED_DATA") throw error;
    throw invalid(`${name} holds bytes that are not ${encoding}. ${ADVICE}`);
  });
  return copy;
}

function decoderFor(encoding: string) {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw invalid(`There is no encoding ${show(encoding)}. ${ADVICE}`);
  }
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
async function refuseMixture(name: string, path: string): Promise<void> {
  let [line, badLine, hasUtf8] = [0, 0, false];
  for await (const text of (await open(path)).readLines({ encoding: "latin1" })) {
    const bytes = Buffer.from(text, "latin1");
    line++;
    if (!isUtf8(bytes)) badLine ||= line;
    hasUtf8 ||= /[^\p{ASCII}\ufffd]/u.test(bytes.toString());
  }
  if (hasUtf8) throw invalid(`Line ${badLine} of ${name} is not UTF-8, though other parts are. ${ADVICE}`);
}
