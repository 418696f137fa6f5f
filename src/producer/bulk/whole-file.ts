import { createHash } from "node:crypto";
import { closeSync, openSync, readSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { writeAtomically } from "../../shared/atomic-write.js";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { toWorkbook } from "../../shared/table/write-workbook.js";
import { type Content, cannotWrite, type Output, sizeOf } from "./output.js";
import type { BatchState } from "./state.js";

const PIECE_LENGTH = 2 ** 16;

/** A results file that cannot be continued, such as a workbook. It is replaced whole, and known by its digest. */
export class WholeFile implements Output {
  constructor(
    readonly path: string,
    private readonly contentOf: (state: BatchState) => Content,
  ) {
    // A folder is refused before a state is made beside it.
    sizeOf(path);
  }

  get isEmpty(): boolean {
    return !sizeOf(this.path);
  }

  isOf(state: BatchState): boolean {
    return (
      this.isEmpty || (state.hasBatch && Boolean(state.record.written?.includes(digestOfFile(this.path))))
    );
  }

  write(): void {}

  async finish(state: BatchState): Promise<void> {
    const { path } = this;
    const { rows, pending } = state.count();
    if (rows > 0 && rows === pending && this.isEmpty) return;
    await writeAtomically(path, true, async (temporary) => {
      await writeFile(temporary, await bytesOf(this.contentOf(state)));
      const present = this.isEmpty ? [] : [digestOfFile(path)];
      if (!present.every((digest) => state.record.written?.includes(digest))) {
        const message = `${path} was changed while the command ran, and is left as it is.`;
        throw new ErrandError("cannot_write", message);
      }
      state.update({ written: [...present, digestOfFile(temporary)] });
    }).catch((error) => {
      throw isErrandError(error) ? error : cannotWrite(path, error);
    });
  }

  close(): void {}
}

async function bytesOf({ formatter, rows }: Content): Promise<Buffer | Iterable<string>> {
  if (formatter.format !== "xlsx") return piecesOf({ formatter, rows });
  return toWorkbook(
    formatter.layout.columns,
    Array.from(rows, (row) => formatter.cells(row)),
  );
}

function* piecesOf({ formatter, rows }: Content): Generator<string> {
  let piece = formatter.header;
  for (const row of rows) {
    piece += formatter.line(row);
    if (piece.length < PIECE_LENGTH) continue;
    yield piece;
    piece = "";
  }
  yield piece;
}

export function digestOfFile(path: string): string {
  const [hash, buffer, file] = [createHash("sha256"), Buffer.allocUnsafe(PIECE_LENGTH), openSync(path, "r")];
  try {
    for (let read = readSync(file, buffer); read > 0; read = readSync(file, buffer))
      hash.update(buffer.subarray(0, read));
    return hash.digest("hex");
  } finally {
    closeSync(file);
  }
}
