import type { Draft } from "../../../shared/run/event.js";

/** Sends the newest draft whenever the one before it has arrived, so that a slow Redis never holds up a model. */
export class DraftWriter {
  #next: (() => Draft | undefined) | undefined;
  #isSending = false;
  #hasSent = false;

  constructor(private readonly send: (draft: Draft) => Promise<void>) {}

  offer(read: () => Draft | undefined): void {
    this.#next = read;
    if (!this.#isSending) void this.#drain();
  }

  /** Drops what is not sent yet. Gives whether there is a stored draft to clear. */
  end(): boolean {
    const hasSent = this.#hasSent;
    [this.#next, this.#hasSent] = [undefined, false];
    return hasSent;
  }

  async #drain(): Promise<void> {
    this.#isSending = true;
    while (this.#next) {
      const draft = this.#next();
      this.#next = undefined;
      if (!draft) continue;
      this.#hasSent = true;
      // Each draft is whole, and so is the entry that follows, so a lost one is made up for.
      await this.send(draft).catch(() => {});
    }
    this.#isSending = false;
  }
}
