import type { ResultFormat } from "../../cli/batch/flags.js";
import type { Reporter } from "../../cli/print/batch.js";
import { formatHeader, formatResult } from "./format.js";
import type { Output } from "./output.js";
import type { BatchState, StoredResult } from "./state.js";

const PIECE_LENGTH = 2 ** 16;

/** All that a results file of this batch may hold by now. */
export function* resultsText(state: BatchState): Generator<string> {
  const { format } = state.record;
  yield formatHeader(format);
  for (const { result } of state.results()) yield formatResult(format, result);
}

/** Copies results from the state to the output, in the order of the input. */
export class Writer {
  #written = 0;

  constructor(
    private readonly state: BatchState,
    private readonly output: Output,
    private readonly format: ResultFormat,
    private readonly reporter: Reporter,
  ) {}

  /** Writes the rows up to this number, as far as they have results. */
  async writeThrough(last: number): Promise<void> {
    for (let rows = this.#nextPiece(last); rows.length > 0; rows = this.#nextPiece(last)) {
      const header = this.#written === 0 ? formatHeader(this.format) : "";
      this.reporter.makeRoom();
      await this.output.write(header + rows.map(({ result }) => formatResult(this.format, result)).join(""));
      for (const { number, status, result } of rows) {
        if (status !== "succeeded") this.reporter.tellOf(JSON.parse(result));
        this.#written = number;
      }
    }
  }

  #nextPiece(last: number): StoredResult[] {
    const rows: StoredResult[] = [];
    let length = 0;
    for (const row of this.state.results(this.#written)) {
      if (row.number > last || length > PIECE_LENGTH) break;
      rows.push(row);
      length += row.result.length;
    }
    return rows;
  }
}
