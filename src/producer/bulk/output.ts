import { closeSync, constants, ftruncateSync, openSync, readSync, statSync, writeSync } from "node:fs";
import { printableLines } from "../../cli/print/text.js";
import { ErrandError, messageOf } from "../../shared/errors.js";

/** How long a reader that has stalled may keep a batch from stopping. */
const STALL_MS = 1000;

/** Takes all of a batch's results from the first on, at each start. */
export interface Output {
  readonly isEmpty: boolean;
  /** Whether it holds nothing but the start of this text, or all of it. */
  isStartOf(text: Iterable<string>): boolean;
  write(text: string): Promise<void> | void;
  /** Drops what an earlier command wrote past this point. */
  cutOff(): void;
  close(): void;
}

export class StandardOutput implements Output {
  isEmpty = true;

  constructor(private readonly signal: AbortSignal) {}

  isStartOf(): boolean {
    return true;
  }

  write(text: string): Promise<void> {
    this.isEmpty = false;
    const explain = (error: NodeJS.ErrnoException) =>
      error.code === "EPIPE"
        ? new ErrandError("interrupted", "Standard output was closed.")
        : new ErrandError("cannot_write", `Standard output cannot be written (${error.message}).`);
    const { signal } = this;
    let watch: NodeJS.Timeout;
    return new Promise<void>((resolve, reject) => {
      watch = setInterval(() => signal.aborted && reject(signal.reason), STALL_MS);
      const shown = process.stdout.isTTY ? printableLines(text).join("\n") : text;
      process.stdout.write(shown, (error) => (error ? reject(explain(error)) : resolve()));
    }).finally(() => clearInterval(watch));
  }

  cutOff(): void {}

  /** A command otherwise ends only once its output was read. */
  close(): void {
    if (process.stdout.writableLength > 0) setTimeout(() => process.exit(), STALL_MS);
  }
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
