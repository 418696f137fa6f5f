import type { Connection } from "../redis/connection.js";
import type { ToolInfo, WorkerInfo } from "../run/worker-info.js";
import { MAX_WAKE_UPS_AHEAD } from "./lua/library/line.js";
import * as lua from "./lua/upkeep.js";
import { Scripts } from "./scripts.js";
import type { Lease } from "./worker-store.js";

export interface SweepSettings {
  /** Whether to take runs from workers whose lease has ended. */
  recover: boolean;
  maxCrashes: number;
  /** Left out by a worker that has no say in how long runs are kept. */
  retention?: { finishedMs: number; deadMs: number; sessionMs: number; maxBytes: number; learns: boolean };
}

export interface Swept {
  inLine: number;
  hasMoreToDo: boolean;
  recovered: { id: string; status: string }[];
  hasDeliveries: boolean;
  hasSchedules: boolean;
}

/** How long a worker counts as alive after a heartbeat. */
const ALIVE_MS = 5000;

/** What a worker writes on a timer, rather than for one run. */
export class UpkeepStore {
  readonly #scripts: Scripts<keyof typeof lua>;
  #areToolsStored = false;

  constructor(connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
  }

  /** Says that the worker lives and renews its leases. Returns the owners that have lost theirs. */
  async heartbeat(info: WorkerInfo, tools: ToolInfo[], leases: Lease[]): Promise<string[]> {
    const held = leases.flatMap(({ id, owner, lockMs }) => [id, owner, lockMs]);
    const toolsJson = this.#areToolsStored ? "" : JSON.stringify(tools);
    const args = [info.id, info.pool, JSON.stringify(info), toolsJson, ALIVE_MS, ...held];
    const [stored, lost] = (await this.#scripts.run<[number, string[]]>("heartbeat", args)).value;
    this.#areToolsStored = stored === 1;
    return lost;
  }

  async addActivity(counters: (string | number)[]): Promise<void> {
    if (counters.length > 0) await this.#scripts.run("addActivity", counters);
  }

  async leave({ id, pool }: Pick<WorkerInfo, "id" | "pool">): Promise<void> {
    await this.#scripts.run("leave", [id, pool]);
    if (pool === id) await this.#scripts.wakeUps.obliterate(pool);
  }

  async sweep(pool: string, settings: SweepSettings): Promise<Swept> {
    const args = [pool, JSON.stringify(settings)];
    const { value } = await this.#scripts.run<[number, number, [string, string][], string[], number, number]>(
      "sweep",
      args,
    );
    const [inLine, more, recovered, privatePools, deliveries, schedules] = value;
    for (const privatePool of privatePools) await this.#scripts.wakeUps.obliterate(privatePool);
    return {
      inLine,
      hasMoreToDo: more === 1,
      recovered: recovered.map(([id, status]) => ({ id, status })),
      hasDeliveries: deliveries === 1,
      hasSchedules: schedules === 1,
    };
  }

  /** Adds the wake-ups that were lost, or that nobody offered because the line was long or no worker was there. */
  async topUpWakeUps(pool: string, inLine: number): Promise<void> {
    if (inLine === 0) return;
    const { wakeUps } = this.#scripts;
    const missing = Math.min(inLine, MAX_WAKE_UPS_AHEAD) - (await wakeUps.countWaiting(pool));
    if (missing > 0) await wakeUps.offer(pool, Array(missing).fill(0));
  }
}
