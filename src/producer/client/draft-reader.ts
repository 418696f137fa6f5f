import type { Draft, RunEvent, StreamEvent } from "../../shared/run/event.js";

/** Turns the drafts that one stream sees, each whole, into what is new in them. */
export class DraftReader {
  #text = "";
  #outputJson: string | undefined;

  *read(draft: Draft | undefined): Generator<StreamEvent> {
    if (draft?.type === "text" && draft.text !== this.#text) {
      const offset = draft.text.startsWith(this.#text) ? this.#text.length : 0;
      this.#text = draft.text;
      yield { type: "text", offset, text: draft.text.slice(offset) };
    } else if (draft?.type === "partial" && JSON.stringify(draft.output) !== this.#outputJson) {
      this.#outputJson = JSON.stringify(draft.output);
      yield draft;
    }
  }

  /** An event, after whatever of the stored answer no draft had. */
  *pass(event: RunEvent): Generator<StreamEvent> {
    if (event.type === "succeeded" && event.answer) yield* this.read({ type: "text", text: event.answer });
    yield event;
  }
}
