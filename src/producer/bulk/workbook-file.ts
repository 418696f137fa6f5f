import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { writeAtomically } from "../../shared/atomic-write.js";
import { ErrandError } from "../../shared/errors.js";
import { toWorkbook } from "../../shared/table/write-workbook.js";
import { cannotWrite, type Output, sizeOf } from "./output.js";
import { Formatter } from "./result-format.js";
import type { BatchState } from "./state.js";

/** Results as xlsx. Such a file cannot be continued, so it is replaced whole, and known by its digest. */
export class WorkbookFile implements Output {
  constructor(private readonly path: string) {
    // A folder is refused before a state is made beside it.
    sizeOf(path);
  }

  get isEmpty(): boolean {
    return !sizeOf(this.path);
  }

  isOf(state: BatchState): boolean {
    return this.isEmpty || (state.hasBatch && Boolean(state.record.workbooks?.includes(this.#digest())));
  }

  write(): void {}

  async finish(state: BatchState): Promise<void> {
    const { path } = this;
    const formatter = new Formatter(state.record);
    const rows = Array.from(state.results(), (row) => formatter.cells(row));
    if (rows.length === 0) return;
    const bytes = await toWorkbook(formatter.columns, rows);
    if (!this.isOf(state)) {
      const message = `${path} was changed while the batch ran, and is left as it is: move it, and the same command writes it again.`;
      throw new ErrandError("cannot_write", message);
    }
    state.update({ workbooks: [...(this.isEmpty ? [] : [this.#digest()]), digestOf(bytes)] });
    await writeAtomically(path, true, (temporary) => writeFile(temporary, bytes)).catch((error) => {
      throw cannotWrite(path, error);
    });
  }

  close(): void {}

  #digest(): string {
    return digestOf(readFileSync(this.path));
  }
}

function digestOf(bytes: Buffer): string {
  return createHash("sha256").update(bytes).digest("hex");
}
