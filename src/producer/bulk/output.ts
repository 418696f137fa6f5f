import { closeSync, constants, ftruncateSync, openSync, readSync, statSync, writeSync } from "node:fs";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { formatHeader, formatResult, type Result, type ResultFormat } from "./result.js";
import type { BatchState, StoredResult } from "./state.js";

const PIECE_LENGTH = 2 ** 16;

/** Takes all of a batch's results from the first on, at each start. */
export interface Output {
  readonly isEmpty: boolean;
  write(text: string): Promise<void> | void;
  /** Where it can, drops what an earlier command wrote past this point. */
  cutOff?(): void;
  close(): void;
}

/** Copies results from the state to the output, in the order of the input. */
export class Writer {
  #written = 0;

  constructor(
    private readonly state: BatchState,
    private readonly output: Output,
    private readonly format: ResultFormat,
    private readonly onUnsuccessful: (result: Result) => void,
  ) {}

  /** Writes the rows up to this number, as far as they have results. */
  async writeThrough(last: number): Promise<void> {
    for (let rows = this.#nextPiece(last); rows.length > 0; rows = this.#nextPiece(last)) {
      const header = this.#written === 0 ? formatHeader(this.format) : "";
      await this.output.write(header + rows.map(({ result }) => formatResult(this.format, result)).join(""));
      for (const { number, status, result } of rows) {
        if (status !== "succeeded") this.onUnsuccessful(JSON.parse(result));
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

/** All that a results file of this batch may hold by now. */
export function* resultsText(state: BatchState): Generator<string> {
  const { format } = state.record;
  yield formatHeader(format);
  for (const { result } of state.results()) yield formatResult(format, result);
}

/** Only ever holds a start of what the state says, so a half-written line needs no repair: it is continued. */
export class ResultsFile implements Output {
  #descriptor: number | undefined;
  #size = 0;
  #offset = 0;

  constructor(private readonly path: string) {
    const stats = this.#attempt(() => statSync(path, { throwIfNoEntry: false }));
    if (!stats) return;
    if (!stats.isFile())
      throw new ErrandError(
        "invalid_config",
        `--out ${path} is no file. Leave it out to write to standard output.`,
      );
    this.#size = stats.size;
    this.#open();
  }

  get isEmpty(): boolean {
    return this.#size === 0;
  }

  /** Whether it holds nothing but the start of this text, or all of it. */
  isStartOf(text: Iterable<string>): boolean {
    let offset = 0;
    for (const piece of text) {
      if (offset === this.#size) break;
      const wanted = Buffer.from(piece).subarray(0, this.#size - offset);
      const found = Buffer.allocUnsafe(wanted.length);
      if (readSync(this.#open(), found, 0, found.length, offset) < found.length || !found.equals(wanted))
        return false;
      offset += wanted.length;
    }
    return offset === this.#size;
  }

  write(text: string): void {
    const bytes = Buffer.from(text);
    const start = this.#offset;
    this.#offset += bytes.length;
    while (this.#size < this.#offset) {
      const rest = bytes.subarray(this.#size - start);
      this.#size += this.#attempt(() => writeSync(this.#open(), rest, 0, rest.length, this.#size));
    }
  }

  cutOff(): void {
    if (this.#size <= this.#offset) return;
    ftruncateSync(this.#open(), this.#offset);
    this.#size = this.#offset;
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
  }

  /** A command that is refused leaves no empty file behind. */
  #open(): number {
    this.#descriptor ??= this.#attempt(() => openSync(this.path, constants.O_RDWR | constants.O_CREAT));
    return this.#descriptor;
  }

  #attempt<Value>(action: () => Value): Value {
    try {
      return action();
    } catch (error) {
      throw new ErrandError("cannot_write", `--out ${this.path} cannot be written (${messageOf(error)}).`);
    }
  }
}
