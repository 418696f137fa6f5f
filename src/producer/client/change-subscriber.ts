import { Connection } from "../../shared/redis/connection.js";
import { runChannel } from "../../shared/store/layout.js";

/** A hint can be lost with a connection, so the stored run is read at least this often. */
const POLL_MS = 1000;

type Listener = (status: string) => void;

/** Tells when a run may have changed. All runs share one connection, which is opened on first use. */
export class ChangeSubscriber {
  readonly #listeners = new Map<string, Set<Listener>>();
  #connection: Connection | undefined;

  constructor(private readonly url: string) {}

  /**
   * Yields false at first and on a timer, and true after a change to a status that `matters`. Changes that
   * come while the consumer is busy count as one. It ends when `signal` aborts.
   */
  async *changes(
    id: string,
    matters: (status: string) => boolean,
    signal: AbortSignal,
  ): AsyncGenerator<boolean> {
    // With a subscriber at hand, one read once the subscription holds is enough.
    let hasChanged = !this.#connect().isReady;
    let isAnnounced = false;
    let wake = () => {};
    const notify = () => {
      hasChanged = true;
      wake();
    };
    const announce = (status: string) => {
      if (!matters(status)) return;
      isAnnounced = true;
      notify();
    };
    const stopListening = this.#listen(runChannel(id), announce, notify);
    const timer = setInterval(notify, POLL_MS);
    signal.addEventListener("abort", notify);
    try {
      while (!signal.aborted) {
        if (!hasChanged) await new Promise<void>((resolve) => (wake = resolve));
        if (signal.aborted) return;
        const wasAnnounced = isAnnounced;
        [hasChanged, isAnnounced] = [false, false];
        yield wasAnnounced;
      }
    } finally {
      signal.removeEventListener("abort", notify);
      clearInterval(timer);
      setImmediate(stopListening);
    }
  }

  close(): void {
    this.#connection?.close();
  }

  #listen(channel: string, listener: Listener, onSubscribed: () => void): () => void {
    const { redis } = this.#connect();
    const listeners = this.#listeners.get(channel) ?? new Set();
    this.#listeners.set(channel, listeners.add(listener));
    // What changed before the subscription took hold was announced to nobody.
    this.#connection?.use(() => redis.subscribe(channel)).then(onSubscribed, onSubscribed);
    return () => {
      listeners.delete(listener);
      if (listeners.size > 0) return;
      this.#listeners.delete(channel);
      redis.unsubscribe(channel).catch(() => {});
    };
  }

  #connect(): Connection {
    if (!this.#connection) {
      this.#connection = new Connection(this.url, "fail");
      this.#connection.redis.on("message", (channel: string, status: string) => {
        for (const listener of this.#listeners.get(channel) ?? []) listener(status);
      });
    }
    return this.#connection;
  }
}
