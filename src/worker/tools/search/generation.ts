import { closeSync, openSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { errnoOf } from "../../toolkit/folder/file-error.js";

const NAME = /^index-(\d+)\.db$/;

/**
 * The newest index file in a directory. A damaged one is succeeded under a new name, so that workers that all find
 * the damage agree on its successor, and none deletes what another has begun.
 */
export class Generation {
  readonly path: string;
  readonly #number: number;
  readonly #inode: bigint | undefined;

  constructor(private readonly directory: string) {
    this.#number = this.#newest() ?? 1;
    this.path = this.#create(this.#number);
    this.#inode = this.#inodeNow();
  }

  /** Whether the file was deleted, or has a successor. */
  get isOver(): boolean {
    return this.#newest() !== this.#number || this.#inodeNow() !== this.#inode;
  }

  retire(): void {
    if (this.#newest() === this.#number) this.#create(this.#number + 1);
    for (const ending of ["", "-wal", "-shm"]) rmSync(this.path + ending, { force: true });
  }

  #newest(): number | undefined {
    try {
      const numbers = readdirSync(this.directory).flatMap((name) => NAME.exec(name)?.[1] ?? []);
      return numbers.length > 0 ? Math.max(...numbers.map(Number)) : undefined;
    } catch (error) {
      if (errnoOf(error) === "ENOENT") return undefined;
      throw error;
    }
  }

  #inodeNow(): bigint | undefined {
    return statSync(this.path, { bigint: true, throwIfNoEntry: false })?.ino;
  }

  /** SQLite gives its log files the mode of the database. */
  #create(number: number): string {
    const path = join(this.directory, `index-${number}.db`);
    // Closing a file drops every lock that this process holds on it, so one that exists is left unopened.
    try {
      closeSync(openSync(path, "wx", 0o600));
    } catch (error) {
      if (errnoOf(error) !== "EEXIST") throw error;
    }
    return path;
  }
}
