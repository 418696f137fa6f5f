import type { Registry } from "prom-client";
import { addGauge } from "../../shared/metrics.js";
import type { WorkerInfo } from "../../shared/run/worker-info.js";
import type { FleetStore } from "../../shared/store/fleet-store.js";

/** Gauges of the worker itself, its model and its tools' breakers. */
export function addWorkerGauges(
  registry: Registry,
  fleet: FleetStore,
  describe: () => WorkerInfo,
  modelLoadMs: number,
): void {
  const plain: [name: string, help: string, read: (info: WorkerInfo) => number][] = [
    ["worker_slots", "Runs that the worker can hold at once.", (info) => info.concurrency],
    ["worker_busy_slots", "Runs that it holds now.", (info) => info.running],
    ["model_load_seconds", "Time that it took to get and load the models.", () => modelLoadMs / 1000],
    [
      "gpu_memory_used_bytes",
      "Memory in use on its GPU. 0 without one.",
      (info) => info.gpuMemory?.usedBytes ?? 0,
    ],
    [
      "gpu_memory_limit_bytes",
      "All the memory of its GPU. 0 without one.",
      (info) => info.gpuMemory?.totalBytes ?? 0,
    ],
  ];
  for (const [name, help, read] of plain)
    addGauge(registry, `errand_${name}`, help, [], () => [[{}, read(describe())]]);

  const { pool, model, device, tools } = describe();
  addGauge(
    registry,
    "errand_worker_info",
    "Always 1. Its labels describe the worker.",
    ["pool", "model", "device"],
    () => [[{ pool, model, device }, 1]],
  );
  addGauge(
    registry,
    "errand_breaker_open",
    "Whether a tool's breaker has opened, and no call has got through since.",
    ["tool"],
    async () => {
      const open = await fleet.openBreakers(tools);
      return tools.map((tool) => [{ tool }, Number(open.includes(tool))]);
    },
  );
}
