import { setTimeout as sleep } from "node:timers/promises";
import type { LateCall } from "../../shared/run/run-view.js";
import type { Result } from "../../shared/run/step.js";
import { within } from "../../shared/shutdown.js";
import type { Lease, WorkerStore } from "../../shared/store/worker-store.js";
import { fitResult, type ResultLimits } from "./fit-result.js";

/** How long an approved call waits for its earlier start to end. A tool that hangs never does. */
const PATIENCE_MS = 10_000;
const POLL_MS = 100;
/** A run's timeout or a shutdown must not wait for a Redis that is away. */
const NOTE_MS = 250;

/**
 * Writes that go on after their runs have stopped waiting. `start` is the position of the entry that started one.
 * A late result keeps at most `maxInlineBytes` of data, and nothing that the call saved in a session's state.
 */
export class LateCalls {
  readonly #followed = new Set<Promise<unknown>>();

  constructor(
    private readonly store: WorkerStore,
    private readonly worker: string,
    private readonly limits: ResultLimits,
  ) {}

  /** Resolves once it is noted that the call is still running. */
  follow(lease: Lease, start: number, ending: Promise<Result>): Promise<void> {
    const noted = this.store.noteLateCall(lease, start, { worker: this.worker }).catch(() => {});
    const followed = noted
      .then(async () => this.noteEnd(lease, start, await ending))
      .finally(() => this.#followed.delete(followed));
    this.#followed.add(followed);
    return within(NOTE_MS, noted);
  }

  /** Never rejects: without the note, the outcome merely stays unknown. */
  async noteEnd(lease: Lease, start: number, ended: Result): Promise<void> {
    const { result, rest } = fitResult(ended, this.limits, "it came late");
    await this.store.noteLateCall(lease, start, { worker: this.worker, result, rest }).catch(() => {});
  }

  async read(lease: Lease, start: number, signal?: AbortSignal): Promise<LateCall | undefined> {
    for (const giveUpAt = performance.now() + PATIENCE_MS; ; await sleep(POLL_MS)) {
      const call = await this.store.readLateCall(lease, start);
      if (!call || call.result || !signal || performance.now() > giveUpAt) return call;
      signal.throwIfAborted();
    }
  }

  async idle(): Promise<void> {
    await Promise.all(this.#followed);
  }
}
