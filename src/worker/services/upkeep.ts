import { setTimeout as sleep } from "node:timers/promises";
import { toFailure } from "../../shared/errors.js";
import type { Logger } from "../../shared/logger.js";
import type { SweepSettings, Swept, UpkeepStore } from "../../shared/store/upkeep-store.js";
import type { Presence } from "../queue/presence.js";
import type { Runner } from "../queue/runner.js";
import type { Telemetry } from "../telemetry/telemetry.js";

/** Work beside runs that goes by the beat. */
export interface Service {
  onBeat(swept: Swept): Promise<void>;
  /** Takes half a second at most, also while Redis is away. */
  stop(): Promise<void>;
}

export interface UpkeepOptions {
  store: UpkeepStore;
  runner: Runner;
  presence: Presence;
  telemetry: Telemetry;
  lockMs: number;
  sweep: Omit<SweepSettings, "recover">;
  services: Service[];
  logger: Logger;
}

/** Also the longest that a cancel takes to reach a tool. */
const MAX_BEAT_MS = 250;
const MAX_SWEEPS_A_BEAT = 5;
/** A gap this long between two beats means that Redis, or this process, was away. */
const GAP_MS = 1500;
/** After an outage every lease has ended. Living workers get this long to reconnect and renew theirs. */
const SETTLE_MS = 2000;

/** What every worker does on a timer: it keeps its own runs, and tidies up after everyone else. */
export class Upkeep {
  #lastBeatAt = Number.NEGATIVE_INFINITY;
  #steadySince = 0;
  #lastProblem = "";

  constructor(private readonly options: UpkeepOptions) {}

  async keepGoing(signal: AbortSignal): Promise<void> {
    const intervalMs = Math.min(MAX_BEAT_MS, this.options.lockMs / 4);
    while (true) {
      await sleep(intervalMs);
      if (signal.aborted) return;
      await this.beat().catch((error) => signal.aborted || this.#complain(toFailure(error).message));
    }
  }

  async beat(): Promise<void> {
    const { store, runner, presence, telemetry, services } = this.options;
    const { leases } = runner;
    runner.abandon(await store.heartbeat(presence.describe(leases.length), presence.tools, leases));

    const now = performance.now();
    if (now - this.#lastBeatAt > GAP_MS) this.#steadySince = now;
    this.#lastBeatAt = now;

    const recover = now - this.#steadySince > SETTLE_MS;
    let swept: Swept;
    let sweeps = 0;
    do {
      swept = await store.sweep(presence.pool, { ...this.options.sweep, recover });
      for (const { id, status } of swept.recovered) telemetry.noteRecovery(id, status === "failed");
    } while (swept.hasMoreToDo && ++sweeps < MAX_SWEEPS_A_BEAT);
    await Promise.all([
      ...services.map((each) => each.onBeat(swept)),
      store.topUpWakeUps(presence.pool, swept.inLine),
      store.addActivity(telemetry.activity.take()),
    ]);
  }

  async leave(): Promise<void> {
    const { store, presence, telemetry } = this.options;
    await Promise.all([store.addActivity(telemetry.activity.take()), store.leave(presence)]);
  }

  #complain(problem: string): void {
    if (problem !== this.#lastProblem) this.options.logger.warn({ error: problem }, "upkeep failed");
    this.#lastProblem = problem;
  }
}
