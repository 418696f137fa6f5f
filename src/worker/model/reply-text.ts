import { beforeStop, surelyBeforeStop } from "../../shared/run/stop-sequences.js";

export const THOUGHT = { start: "<think>", end: "</think>" };

/**
 * Gathers a reply and passes it on in whole characters, without the space or the thought that may open it, and up to
 * the first of its stop sequences.
 */
export class ReplyText {
  #text = "";
  /** What cannot be judged until more has come. */
  #held = "";
  #isThinking = false;
  #hasStopped = false;

  constructor(
    private readonly onText: ((piece: string) => void) | undefined,
    private readonly stops: readonly string[] = [],
  ) {}

  /** Whether a stop sequence has come, so that nothing more need be written. */
  get hasStopped(): boolean {
    return this.#hasStopped;
  }

  add(piece: string): void {
    this.#held += piece;
    if (this.#text === "" && !this.#skipOpening()) return;
    const endsMidCharacter = /[\ud800-\udbff]/.test(this.#held.slice(-1));
    const { length } = surelyBeforeStop(this.#held, this.stops);
    this.#release(Math.min(length, this.#held.length - Number(endsMidCharacter)));
    this.#hasStopped = this.stops.some((stop) => this.#held.includes(stop));
  }

  /** All the pieces that were passed on, joined. */
  end(): string {
    const rest = beforeStop(this.#held, this.stops);
    if (!this.#isThinking && rest.isWellFormed()) this.#release(rest.length);
    return this.#text;
  }

  /** Returns whether the reply itself has begun. */
  #skipOpening(): boolean {
    for (;;) {
      if (this.#isThinking) {
        const end = this.#held.indexOf(THOUGHT.end);
        this.#held = this.#held.slice(end === -1 ? -THOUGHT.end.length : end + THOUGHT.end.length);
        if (end === -1) return false;
      }
      this.#held = this.#held.trimStart();
      this.#isThinking = this.#held.startsWith(THOUGHT.start);
      if (!this.#isThinking) return !THOUGHT.start.startsWith(this.#held);
    }
  }

  #release(length: number): void {
    const piece = this.#held.slice(0, length);
    this.#held = this.#held.slice(length);
    this.#text += piece;
    if (piece !== "") this.onText?.(piece);
  }
}
