import { type StreamEvent, withoutBookkeeping } from "../../shared/run/event.js";
import { isFinal, isSettled, type Run } from "../../shared/run.js";
import type { RunStore } from "../../shared/store/run-store.js";
import { DraftReader } from "./draft-reader.js";
import type { Follower } from "./follower.js";
import type { RunReader } from "./run-reader.js";

/** Each may hold a result, and a stream that nobody reads keeps them in memory. */
const EVENTS_AT_ONCE = 16;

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

/** Waits for runs to settle, and streams their events meanwhile. */
export class Waiter {
  constructor(
    private readonly store: RunStore,
    private readonly reader: RunReader,
    private readonly follower: Follower,
  ) {}

  async wait(id: string, { timeoutMs, signal }: WaitOptions): Promise<Run> {
    const read = async (isAnnounced: boolean) =>
      isAnnounced || isSettled((await this.store.peek(id)).status) ? this.reader.get(id) : undefined;
    for await (const run of this.follower.follow(id, isSettled, read, signal, timeoutMs)) {
      // A decision or a replay may have come since.
      if (run && isSettled(run.status)) return run;
    }
    return this.reader.get(id);
  }

  async *stream(id: string, { after = 0, signal }: StreamOptions): AsyncGenerator<StreamEvent> {
    let seen = after;
    const drafts = new DraftReader();
    const read = () => this.store.peek(id);
    for await (const { status, length, draft } of this.follower.follow(id, () => true, read, signal)) {
      while (seen < length) {
        const events = await this.store.readEvents(id, seen + 1, Math.min(length, seen + EVENTS_AT_ONCE));
        seen += events.length;
        for (const event of events) yield* drafts.pass(withoutBookkeeping(event));
      }
      yield* drafts.read(draft);
      if (isFinal(status)) return;
    }
  }
}
