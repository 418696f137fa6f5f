import { closeSync, constants, ftruncateSync, openSync, readSync, statSync, writeSync } from "node:fs";
import { ErrandError, messageOf } from "../../shared/errors.js";
import type { Result } from "./result.js";
import { batchLayout, Formatter, type Stored } from "./result-format.js";
import type { BatchState, StoredResult } from "./state.js";

const PIECE_LENGTH = 2 ** 16;

/** Takes all of a batch's results from the first on, at each start. */
export interface Output {
  readonly isEmpty: boolean;
  write(text: string): Promise<void> | void;
  /** Where it can, drops what an earlier command wrote past this point. */
  cutOff?(): void;
  /** For an output that takes no text, and is written whole when a command ends. */
  finish?(state: BatchState): Promise<void>;
  /** Of a file: whether it holds nothing but what this batch wrote. */
  isOf?(state: BatchState): boolean;
  close(): void;
}

/** What a results file holds. Nothing else may use the state while its rows are read. */
export interface Content {
  formatter: Formatter;
  rows: Iterable<Stored>;
}

export function contentOf(state: BatchState): Content {
  const { format, kept } = state.record;
  return { formatter: new Formatter(format, batchLayout(kept)), rows: state.results() };
}

/** Copies results from the state to the output, in the order of the input. */
export class Writer {
  readonly #formatter: Formatter;
  #written = 0;

  constructor(
    private readonly state: BatchState,
    private readonly output: Output,
    private readonly onUnsuccessful: (result: Result) => void,
  ) {
    this.#formatter = contentOf(state).formatter;
  }

  /** Before a result that was written is changed. */
  takeBack(): void {
    this.output.cutOff?.();
  }

  /** Writes the rows up to this number, as far as they have results. */
  async writeThrough(last: number): Promise<void> {
    for (let rows = this.#nextPiece(last); rows.length > 0; rows = this.#nextPiece(last)) {
      const header = this.#written === 0 ? this.#formatter.header : "";
      await this.output.write(header + rows.map((row) => this.#formatter.line(row)).join(""));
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
function* resultsText(state: BatchState): Generator<string> {
  if (!state.hasBatch) return;
  const { formatter, rows } = contentOf(state);
  yield formatter.header;
  for (const row of rows) yield formatter.line(row);
}

/** The size of the file at a results' path, if there is one. */
export function sizeOf(path: string): number | undefined {
  const stats = attempt(path, () => statSync(path, { throwIfNoEntry: false }));
  if (!stats || stats.isFile()) return stats?.size;
  throw new ErrandError(
    "invalid_config",
    `--out ${path} is no file. Leave it out to write to standard output.`,
  );
}

export function cannotWrite(path: string, error: unknown): ErrandError {
  return new ErrandError("cannot_write", `--out ${path} cannot be written (${messageOf(error)}).`);
}

function attempt<Value>(path: string, action: () => Value): Value {
  try {
    return action();
  } catch (error) {
    throw cannotWrite(path, error);
  }
}

/** Only ever holds a start of what the state says, so a half-written line needs no repair: it is continued. */
export class ResultsFile implements Output {
  #descriptor: number | undefined;
  #size = 0;
  #offset = 0;

  constructor(private readonly path: string) {
    const size = sizeOf(path);
    if (size === undefined) return;
    this.#size = size;
    this.#open();
  }

  get isEmpty(): boolean {
    return this.#size === 0;
  }

  /** Whether it holds nothing but the start of the batch's results, or all of them. */
  isOf(state: BatchState): boolean {
    let offset = 0;
    for (const piece of resultsText(state)) {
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
      this.#size += attempt(this.path, () => writeSync(this.#open(), rest, 0, rest.length, this.#size));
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
    this.#descriptor ??= attempt(this.path, () => openSync(this.path, constants.O_RDWR | constants.O_CREAT));
    return this.#descriptor;
  }
}
