import type { BatchStatus } from "../../producer/bulk/batch.js";
import type { Output } from "../../producer/bulk/output.js";
import type { Result } from "../../producer/bulk/result.js";
import { ErrandError } from "../../shared/errors.js";
import { Meter } from "./progress.js";
import { printableLines, warn } from "./text.js";

const MAX_ROWS_TOLD = 50;
/** How long a reader that has stalled may keep a batch from stopping. */
const STALL_MS = 1000;

export function sameCommand(restart: boolean | undefined): string {
  return `the same command${restart ? " without --restart" : ""}`;
}

export function describeProgress({
  counts: { rows, pending, needsReview, waiting },
  isJob,
}: BatchStatus): string {
  // A job has done its part of a row that waits for a person.
  const done = rows - pending - waiting - (isJob ? 0 : needsReview);
  return `${done.toLocaleString("en")} of ${rows.toLocaleString("en")} rows are done`;
}

export function howToGoOn(status: BatchStatus, restart: boolean | undefined): string {
  return `${describeProgress(status)}, and ${sameCommand(restart)} goes on.`;
}

/** All that a batch says on standard error while it runs. */
export class BatchReporter {
  #meter: Meter | undefined;
  #rowsTold = 0;

  showProgress = (done: number, rows: number): void => {
    if (this.#meter?.total !== rows) this.#meter = new Meter(process.stderr, "Done", rows);
    this.#meter.show(done);
  };

  say = (message: string): void => {
    this.makeRoom();
    warn(message);
  };

  /** For a row that did not succeed. */
  tellOf = ({ line, id, error, review, waiting }: Result): void => {
    if (this.#rowsTold++ === MAX_ROWS_TOLD) this.say("More rows did not succeed. Their results say why.");
    if (this.#rowsTold > MAX_ROWS_TOLD) return;
    const why = review
      ? `Needs review: ${review.message}`
      : waiting
        ? `Still waiting: ${waiting.message}`
        : error?.message;
    this.say(`line ${line}: ${why}${id ? ` (run ${review?.runId ?? id})` : ""}`);
  };

  /** Before anything else is printed. */
  makeRoom(): void {
    this.#meter?.clear();
  }
}

export class StandardOutput implements Output {
  isEmpty = true;

  constructor(
    private readonly reporter: BatchReporter,
    private readonly signal: AbortSignal,
  ) {}

  write(text: string): Promise<void> {
    this.reporter.makeRoom();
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

  /** A command otherwise ends only once its output was read. */
  close(): void {
    if (process.stdout.writableLength > 0) setTimeout(() => process.exit(), STALL_MS);
  }
}
