import { collectDefaultMetrics, Gauge, Registry } from "prom-client";
import type { PoolStats } from "./run/stats.js";
import type { FleetStore } from "./store/fleet-store.js";

/** Gauges that are named like counters, which promtool refuses. Each is the sum of another metric. */
const MISNAMED = [
  "nodejs_active_handles_total",
  "nodejs_active_requests_total",
  "nodejs_active_resources_total",
];

export type Sample = [labels: Record<string, string>, value: number];

/** A gauge that is read at each scrape. If that fails, as it does while Redis is away, it has no samples. */
export function addGauge(
  registry: Registry,
  name: string,
  help: string,
  labelNames: string[],
  read: () => Sample[] | Promise<Sample[]>,
): void {
  new Gauge({
    name,
    help,
    labelNames,
    registers: [registry],
    async collect() {
      const samples = await (async () => read())().catch(() => []);
      this.reset();
      for (const [labels, value] of samples) this.set(labels, value);
    },
  });
}

/** A registry with the process's own metrics and the state of the queue, which any process can report. */
export function createRegistry(fleet: FleetStore): Registry {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  for (const name of MISNAMED) registry.removeSingleMetric(name);

  const readCounts = shared(() => fleet.counts());
  addGauge(registry, "errand_redis_up", "Whether this process can reach Redis.", [], async () => [
    [
      {},
      await readCounts().then(
        () => 1,
        () => 0,
      ),
    ],
  ]);
  addGauge(
    registry,
    "errand_queue_depth",
    "Runs that are not finished, and dead letters (failed).",
    ["status"],
    async () => {
      const { succeeded: _succeeded, cancelled: _cancelled, ...open } = await readCounts();
      return Object.entries(open).map(([status, count]) => [{ status }, count]);
    },
  );

  const readPools = shared(async () => withUnknownAsOne(await fleet.pools()));
  for (const [name, help, field, divisor] of [
    ["errand_pool_ready_runs", "Runs in line for a worker.", "ready", 1],
    [
      "errand_pool_oldest_run_age_seconds",
      "How long the run that has waited longest has been in line.",
      "oldestMs",
      1000,
    ],
    ["errand_pool_workers", "Living workers.", "workers", 1],
  ] as const) {
    addGauge(registry, name, help, ["pool"], async () =>
      (await readPools()).map((pool) => [{ pool: pool.name }, pool[field] / divisor]),
    );
  }

  const readHistory = shared(() => fleet.history());
  for (const [name, help, field, divisor] of [
    ["errand_history_backlog_runs", "Finished runs that the history does not have yet.", "backlog", 1],
    ["errand_history_oldest_run_age_seconds", "How long the first of those has waited.", "oldestMs", 1000],
  ] as const) {
    addGauge(registry, name, help, [], async () => [[{}, ((await readHistory())?.[field] ?? 0) / divisor]]);
  }

  const readAccuracy = shared(() => fleet.accuracy());
  addGauge(
    registry,
    "errand_marked_runs",
    "Runs that people marked in the last 30 days.",
    ["tool", "verdict"],
    async () =>
      (await readAccuracy()).flatMap(({ tool, right, wrong }): Sample[] => [
        [{ tool, verdict: "right" }, right],
        [{ tool, verdict: "wrong" }, wrong],
      ]),
  );
  addGauge(
    registry,
    "errand_measured_accuracy_ratio",
    "The share of those that were right.",
    ["tool"],
    async () => (await readAccuracy()).map(({ tool, right, wrong }) => [{ tool }, right / (right + wrong)]),
  );
  return registry;
}

/** Callers name pools as they please, so only those that an operator has run get a label of their own. */
function withUnknownAsOne(pools: PoolStats[]): PoolStats[] {
  const unknown = pools.filter(({ isKnown }) => !isKnown);
  if (unknown.length === 0) return pools;
  const ready = unknown.reduce((sum, pool) => sum + pool.ready, 0);
  const oldestMs = Math.max(...unknown.map((pool) => pool.oldestMs));
  return [
    ...pools.filter(({ isKnown }) => isKnown),
    { name: "(other)", workers: 0, ready, oldestMs, isKnown: false },
  ];
}

/** A scrape reads all gauges at once, so those that ask while a read is under way share it. */
function shared<Value>(read: () => Promise<Value>): () => Promise<Value> {
  let pending: Promise<Value> | undefined;
  return () => {
    pending ??= read().finally(() => {
      pending = undefined;
    });
    return pending;
  };
}
