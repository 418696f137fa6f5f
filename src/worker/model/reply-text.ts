export const THOUGHT = { start: "<think>", end: "</think>" };

/** Gathers a reply and passes it on in whole characters, without the space or the thought that may open it. */
export class ReplyText {
  #text = "";
  /** What cannot be judged until more has come. */
  #held = "";
  #isThinking = false;

  constructor(private readonly onText: ((piece: string) => void) | undefined) {}

  add(piece: string): void {
    this.#held += piece;
    if (this.#text === "" && !this.#skipOpening()) return;
    const endsMidCharacter = /[\ud800-\udbff]/.test(this.#held.slice(-1));
    this.#release(this.#held.length - Number(endsMidCharacter));
  }

  /** All the pieces that were passed on, joined. */
  end(): string {
    if (!this.#isThinking && this.#held.isWellFormed()) this.#release(this.#held.length);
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
