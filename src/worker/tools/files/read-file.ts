import type { FileHandle } from "node:fs/promises";
import { z } from "zod";
import { decode, guessEncoding, looksBinary, markedEncoding } from "../../../shared/text/encoding.js";
import { pathError } from "../../toolkit/folder/file-error.js";
import type { Folder } from "../../toolkit/folder/folder.js";
import { knownValues, liveOffer } from "../../toolkit/offer.js";
import { type Tool, tool } from "../../toolkit/tool.js";
import { characterStart, encode, MAX_CHARACTER_BYTES } from "./encoding.js";

const HEAD_BYTES = 65_536;
const MAX_CLOSED_SET = 100;

const inputSchema = z.strictObject({
  path: z.string().min(1),
  offset: z.int().min(0).optional().describe("To read on, the last page's nextOffset"),
});

export function readFileTool(folder: Folder, limits: { pageBytes: number; maxFileBytes: number }): Tool {
  const offerPath = (path: z.ZodType) => ({ inputSchema: inputSchema.extend({ path }) });
  const offerAnyFile = liveOffer(folder, ({ files }) => offerPath(knownValues(files)));
  const offerExistingFiles = liveOffer(folder, ({ files, isComplete }) =>
    offerPath(
      isComplete && files.length > 0 && files.length <= MAX_CLOSED_SET ? z.enum(files) : knownValues(files),
    ),
  );
  return tool({
    name: "read_file",
    description: "Read a text file and show its contents",
    inputSchema,
    effect: "read",
    examples: [
      { query: "Open notes.txt", input: { path: "notes.txt" } },
      { query: "What does docs/setup.md say?", input: { path: "docs/setup.md" } },
      { query: "Show me the contents of server.log", input: { path: "server.log" } },
    ],
    // An earlier step may yet write the file, or give its name.
    offer: ({ references }) => (references.length > 0 ? offerAnyFile() : offerExistingFiles()),
    execute: ({ path, offset = 0 }, { isPassedOn, warn }) =>
      folder.read(path, async (file, bytes) => {
        if (offset > bytes)
          throw pathError("invalid_input", path, `has ${bytes} bytes, so offset ${offset} is past its end`);
        const pageBytes = isPassedOn ? Math.max(limits.maxFileBytes, limits.pageBytes) : limits.pageBytes;
        const { start, page, encoding, head } = await readPage(file, offset, Math.min(pageBytes, bytes));
        const content = decode(page, encoding);
        if (looksBinary(decode(head, encoding)) || looksBinary(content)) {
          const problem = `is a binary file of ${bytes} bytes. read_file reads UTF-8, UTF-16 and Windows-1252 text`;
          throw pathError("invalid_input", path, problem);
        }
        if (encoding === "windows-1252")
          warn("The file is not UTF-8, and was read as Windows-1252. Another code page would be misread.");
        if (content.includes("\ufffd") && !encode(content, encoding).equals(page))
          warn(`Some bytes are not valid ${encoding}, and are shown as U+FFFD.`);

        const end = start + page.length;
        const truncated = page.length < bytes;
        if (end < bytes) warn(`This page ends at byte ${end} of ${bytes}. Read on with offset ${end}.`);
        return {
          path,
          encoding,
          bytes,
          offset: start,
          nextOffset: end < bytes ? end : null,
          truncated,
          content,
        };
      }),
  });
}

/** At most `length` bytes of whole characters, from the one at `offset`. */
async function readPage(file: FileHandle, offset: number, length: number) {
  const first = await readAt(file, 0, HEAD_BYTES + MAX_CHARACTER_BYTES);
  const marked = markedEncoding(first);
  const head = first.subarray(0, characterStart(first, HEAD_BYTES, marked));

  const from = Math.max(0, offset - (offset % 2) - MAX_CHARACTER_BYTES);
  const around = await readAt(file, from, offset - from + length + MAX_CHARACTER_BYTES);
  const start = characterStart(around, offset - from, marked);
  const page = around.subarray(start, characterStart(around, start + length, marked));
  return { start: from + start, page, head, encoding: marked ?? guessEncoding(Buffer.concat([head, page])) };
}

async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const buffer = Buffer.alloc(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await file.read(buffer, filled, length - filled, position + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return buffer.subarray(0, filled);
}
