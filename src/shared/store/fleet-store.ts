import type { Connection } from "../redis/connection.js";
import { type RedisHealth, readHealth } from "../redis/health.js";
import { ACTIVITY_INTERVAL_MS, ActivityCounters } from "../run/activity.js";
import { DEFAULT_POOL } from "../run/request.js";
import type { Accuracy, HistoryStats, PoolStats, Stats } from "../run/stats.js";
import type { ListedTool, ToolInfo, WorkerInfo } from "../run/worker-info.js";
import { type RunStatus, statusSchema } from "../run.js";
import { HistoryStore } from "./history-store.js";
import { decodeHash, statusKey } from "./layout.js";
import * as lua from "./lua/fleet.js";
import { Scripts } from "./scripts.js";

const MAX_POINTS = 90;
const byName = (left: { name: string }, right: { name: string }) => left.name.localeCompare(right.name);

/** The workers, pools and tools of the whole fleet. */
export class FleetStore {
  readonly #scripts: Scripts<keyof typeof lua>;
  readonly #history: HistoryStore;

  constructor(private readonly connection: Connection) {
    this.#scripts = new Scripts(connection, lua);
    this.#history = new HistoryStore(connection);
  }

  async counts(): Promise<Record<RunStatus, number>> {
    const counts = await this.connection.use((redis) =>
      Promise.all(statusSchema.options.map(async (status) => [status, await redis.zcard(statusKey(status))])),
    );
    return Object.fromEntries(counts);
  }

  async workers(): Promise<WorkerInfo[]> {
    const { value } = await this.#scripts.run<[string][]>("workers", []);
    return value
      .map(([json]): WorkerInfo => JSON.parse(json))
      .sort((left, right) => left.id.localeCompare(right.id));
  }

  /** A tool's schema as each living worker of a pool has it. They differ during a deploy. */
  async inputSchemasOf(name: string, pool: string): Promise<ToolInfo["inputSchema"][]> {
    const tools = (await this.#toolsOfEachWorker()).filter(
      (tool) => tool.name === name && tool.pools.includes(pool),
    );
    return [...new Map(tools.map(({ inputSchema }) => [JSON.stringify(inputSchema), inputSchema])).values()];
  }

  async tools(): Promise<ToolInfo[]> {
    const tools = new Map<string, ToolInfo>();
    for (const { report: _report, ...tool } of await this.#toolsOfEachWorker()) {
      tools.set(tool.name, {
        ...tool,
        pools: [...new Set([...(tools.get(tool.name)?.pools ?? []), ...tool.pools])],
      });
    }
    return [...tools.values()];
  }

  /** What a worker of the pool reports of one of its tools. */
  async reportOf(name: string, pool: string): Promise<unknown> {
    return (await this.#toolsOfEachWorker()).find((tool) => tool.name === name && tool.pools.includes(pool))
      ?.report;
  }

  async pools(): Promise<PoolStats[]> {
    const { value } = await this.#scripts.run<[string, number, number, number, number][]>("pools", [
      DEFAULT_POOL,
    ]);
    return value
      .map(([name, workers, ready, oldestMs, known]) => ({
        name,
        workers,
        ready,
        oldestMs,
        isKnown: known === 1,
      }))
      .sort(byName);
  }

  async openBreakers(tools: string[]): Promise<string[]> {
    return (await this.#scripts.run<string[]>("openBreakers", tools)).value;
  }

  async stats(minutes: number): Promise<Stats> {
    const [counts, pools, workers, { total, ...activity }, accuracy, history] = await Promise.all([
      this.counts(),
      this.pools(),
      this.workers(),
      this.#activity(minutes),
      this.accuracy(),
      this.history(),
    ]);
    const names = [...new Set([...total.map(({ name }) => name), ...workers.flatMap(({ tools }) => tools)])];
    const open = await this.openBreakers(names);
    const tools = names.map((name) => ({
      ...(total.find((tool) => tool.name === name) ?? { name, calls: 0, failures: 0, medianMs: 0, p95Ms: 0 }),
      isBreakerOpen: open.includes(name),
    }));
    return { counts, pools, tools: tools.sort(byName), accuracy, ...(history && { history }), ...activity };
  }

  async accuracy(): Promise<Accuracy[]> {
    const byTool = new Map<string, Accuracy>();
    for (const day of (await this.#scripts.run<string[][]>("marks", [])).value) {
      for (const [counter, count] of decodeHash(day)) {
        const [, verdict, tool = ""] = /^(\w+) (.*)/s.exec(counter) ?? [];
        const counts = byTool.get(tool) ?? { tool, right: 0, wrong: 0 };
        counts[verdict === "right" ? "right" : "wrong"] += Number(count);
        if (counts.right + counts.wrong > 0) byTool.set(tool, counts);
      }
    }
    return [...byTool.values()].sort((left, right) => left.tool.localeCompare(right.tool));
  }

  history(): Promise<HistoryStats | undefined> {
    return this.#history.stats();
  }

  async health(): Promise<RedisHealth> {
    return readHealth((await this.#scripts.run<string>("info", [])).value);
  }

  async #toolsOfEachWorker(): Promise<ListedTool[]> {
    const { value } = await this.#scripts.run<[string, string][]>("workers", ["with tools"]);
    return value.flatMap(([, json]) => JSON.parse(json));
  }

  async #activity(minutes: number) {
    const count = (minutes * 60_000) / ACTIVITY_INTERVAL_MS;
    const [first, intervals] = (await this.#scripts.run<[number, string[][]]>("activity", [count])).value;
    const intervalMs = Math.ceil(count / MAX_POINTS) * ACTIVITY_INTERVAL_MS;

    const total = new ActivityCounters();
    const points = new Map<number, ActivityCounters>();
    for (const [index, counters] of intervals.entries()) {
      const startMs = Math.floor(((first + index) * ACTIVITY_INTERVAL_MS) / intervalMs) * intervalMs;
      points.set(startMs, (points.get(startMs) ?? new ActivityCounters()).add(counters));
      total.add(counters);
    }
    const series = [...points].map(([startMs, point]) => ({
      at: new Date(startMs).toISOString(),
      tools: point.byTool(),
    }));
    return { total: total.byTool(), intervalMs, series };
  }
}
