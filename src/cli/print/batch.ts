import type { Result } from "../../producer/bulk/result.js";
import { Meter } from "./meter.js";
import { notice, printable } from "./text.js";

const MAX_ROWS_TOLD = 50;

/** All that a batch says on standard error while it runs. */
export class Reporter {
  readonly #meter: Meter;
  readonly #topics = new Set<string>();
  #rowsTold = 0;

  constructor(
    rows: number,
    private readonly sharesTerminal: boolean,
  ) {
    this.#meter = new Meter(process.stderr, "Done", rows);
  }

  showDone(rows: number): void {
    this.#meter.show(rows);
  }

  say = (message: string): void => {
    this.#meter.clear();
    notice(printable(message));
  };

  sayOnce(topic: string, message: string): void {
    if (!this.#topics.has(topic)) this.say(message);
    this.#topics.add(topic);
  }

  /** For a row that did not succeed. */
  tellOf({ line, id, error, review, waiting }: Result): void {
    if (++this.#rowsTold > MAX_ROWS_TOLD) {
      this.sayOnce("more", "More rows did not succeed. Their results say why.");
      return;
    }
    const why = review
      ? `Needs review: ${review.message}`
      : waiting
        ? `Still waiting: ${waiting.message}`
        : error?.message;
    this.say(`line ${line}: ${why}${id ? ` (run ${review?.runId ?? id})` : ""}`);
  }

  /** Before results are written. */
  makeRoom(): void {
    if (this.sharesTerminal) this.#meter.clear();
  }

  close(): void {
    this.#meter.clear();
  }
}
