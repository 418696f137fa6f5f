import { setMaxListeners } from "node:events";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { type Draft, type RunEvent, type StreamEvent, withoutBookkeeping } from "../../shared/run/event.js";
import { isFinal, isSettled, type Run } from "../../shared/run.js";
import { ChangeSubscriber } from "./change-subscriber.js";
import type { RunReader } from "./run-reader.js";

/** Each may hold a result, and a stream that nobody reads keeps them in memory. */
const EVENTS_AT_ONCE = 16;
/** How long a wait or a stream that has begun outlasts a Redis that is away. */
const OUTAGE_PATIENCE_MS = 60_000;

export interface WaitOptions {
  /** After this long, the run is returned as it stands. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

export interface StreamOptions {
  /** The `id` of the last event that the caller already has. */
  after?: number;
  signal?: AbortSignal;
}

/** Reads runs as they change, for waits and streams, through outages and lost announcements. */
export class LiveReader {
  readonly #subscriber: ChangeSubscriber;
  readonly #closing = new AbortController();

  constructor(
    private readonly reader: RunReader,
    url: string,
  ) {
    this.#subscriber = new ChangeSubscriber(url);
    setMaxListeners(0, this.#closing.signal);
  }

  async wait(id: string, { timeoutMs, signal }: WaitOptions): Promise<Run> {
    const read = async (isAnnounced: boolean) =>
      isAnnounced || isSettled((await this.reader.peek(id)).status) ? this.reader.get(id) : undefined;
    for await (const run of this.#readOnChange(id, isSettled, read, signal, timeoutMs)) {
      // A decision or a replay may have come since.
      if (run && isSettled(run.status)) return run;
    }
    return this.reader.get(id);
  }

  async *stream(id: string, { after = 0, signal }: StreamOptions): AsyncGenerator<StreamEvent> {
    let seen = after;
    const drafts = new DraftReader();
    const read = () => this.reader.peek(id);
    for await (const { status, length, draft } of this.#readOnChange(id, () => true, read, signal)) {
      while (seen < length) {
        const events = await this.reader.events(id, seen + 1, Math.min(length, seen + EVENTS_AT_ONCE));
        seen += Math.max(events.length, 1);
        for (const event of events) yield* drafts.pass(withoutBookkeeping(event));
      }
      yield* drafts.read(draft);
      if (isFinal(status)) return;
    }
  }

  close(): void {
    this.#closing.abort(new ErrandError("closed", "The client was closed."));
    this.#subscriber.close();
  }

  /**
   * Yields what `read` gives now, after each change to a status that `matters`, and now and then in between,
   * until the time is up.
   */
  async *#readOnChange<State>(
    id: string,
    matters: (status: string) => boolean,
    read: (isAnnounced: boolean) => Promise<State>,
    signal?: AbortSignal,
    timeoutMs?: number,
  ): AsyncGenerator<State> {
    // Not AbortSignal.any, which on Node 20 leaves a little behind on a long-lived signal at every call.
    const ending = new AbortController();
    const end = () => ending.abort();
    const causes = signal ? [signal, this.#closing.signal] : [this.#closing.signal];
    for (const cause of causes) cause.throwIfAborted();
    for (const cause of causes) cause.addEventListener("abort", end);
    const timer = timeoutMs === undefined ? undefined : setTimeout(end, Math.min(timeoutMs, 2 ** 31 - 1));

    let lastReadAt = Number.NEGATIVE_INFINITY;
    try {
      for await (const isAnnounced of this.#subscriber.changes(id, matters, ending.signal)) {
        let state: State;
        try {
          state = await read(isAnnounced);
        } catch (error) {
          if (isErrandError(error) && error.retryable && performance.now() - lastReadAt < OUTAGE_PATIENCE_MS)
            continue;
          throw error;
        }
        yield state;
        lastReadAt = performance.now();
      }
      for (const cause of causes) cause.throwIfAborted();
    } finally {
      clearTimeout(timer);
      for (const cause of causes) cause.removeEventListener("abort", end);
    }
  }
}

/** Turns the drafts that one stream sees, each whole, into what is new in them. */
class DraftReader {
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
