import { setMaxListeners } from "node:events";
import { ErrandError, isErrandError } from "../../shared/errors.js";
import { Watcher } from "./change-subscriber.js";

/** How long a wait or a stream that has begun outlasts a Redis that is away. */
const OUTAGE_PATIENCE_MS = 60_000;

/** Follows runs for waits and streams, through outages and lost announcements. */
export class Follower {
  readonly #watcher: Watcher;
  readonly #closing = new AbortController();

  constructor(url: string) {
    this.#watcher = new Watcher(url);
    setMaxListeners(0, this.#closing.signal);
  }

  /**
   * Yields what `read` gives now, after each change to a status that `matters`, and now and then in between,
   * until the time is up.
   */
  async *follow<State>(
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
      for await (const isAnnounced of this.#watcher.changes(id, matters, ending.signal)) {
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

  close(): void {
    this.#closing.abort(new ErrandError("closed", "The client was closed."));
    this.#watcher.close();
  }
}
