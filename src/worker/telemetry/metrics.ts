import { Counter, Histogram, type Registry } from "prom-client";
import { addGauge } from "../../shared/metrics.js";
import { LOW_CONFIDENCE_ACTIONS, type LowConfidenceAction } from "../../shared/run/confidence.js";
import { type Entry, reviewReasonSchema, usageIn } from "../../shared/run/event.js";
import type { Result, Usage } from "../../shared/run/step.js";
import type { WorkerInfo } from "../../shared/run/worker-info.js";
import type { FleetStore } from "../../shared/store/fleet-store.js";
import { DEFERRAL_REASONS } from "../agent/after-failure.js";
import { CHILD_RUN } from "../agent/delegate.js";
import { isDoubt } from "../agent/doubt.js";
import { TOOL_ERROR_CODES } from "../toolkit/tool-error.js";

const SECONDS = [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];
const LONG_SECONDS = [...SECONDS, 900, 3600];
const RATIOS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];
const OUTCOMES = ["success", ...TOOL_ERROR_CODES];
const DEAD_LETTER_CODES = [
  ...TOOL_ERROR_CODES,
  "unknown_tool",
  "low_confidence",
  "invalid_output",
  "budget_exceeded",
  "worker_lost",
  "other",
];
const DELIVERY_OUTCOMES = ["delivered", "retried", "given_up"] as const;
export type DeliveryOutcome = (typeof DELIVERY_OUTCOMES)[number];
const TOKEN_KINDS = ["prompt", "cached", "forced", "sampled"] as const;

export function outcomeOf({ error }: Result): string {
  return error ? (TOOL_ERROR_CODES.find((code) => code === error.code) ?? "internal") : "success";
}

/** What an entry says became of a doubtful call. */
function actionIn(entry: Entry): LowConfidenceAction | undefined {
  if (entry.type === "result") return entry.isDoubtful && entry.result.success ? "warn" : undefined;
  if (entry.type === "succeeded") return entry.warnings?.some(isDoubt) ? "warn" : undefined;
  if (entry.type === "escalated") return undefined;
  if (entry.type === "needs_review") return entry.reason === "low_confidence" ? "review" : undefined;
  return "error" in entry && entry.error?.code === "low_confidence" ? "fail" : undefined;
}

/**
 * The counters and histograms of what a worker does with runs. Every label comes from a closed list, and each
 * counter starts at 0, since Prometheus sees no rise in a series that is born at 1.
 */
export function createRunMetrics(registry: Registry, tools: string[]) {
  const counter = (name: string, help: string, labels: Record<string, readonly string[]> = {}) => {
    const metric = new Counter({
      name: `errand_${name}_total`,
      help,
      labelNames: Object.keys(labels),
      registers: [registry],
    });
    const series = Object.entries(labels).reduce<Record<string, string>[]>(
      (all, [label, values]) =>
        all.flatMap((others) => values.map((value) => ({ ...others, [label]: value }))),
      [{}],
    );
    for (const one of series) metric.inc(one, 0);
    return metric;
  };
  const histogram = (
    name: string,
    help: string,
    buckets: number[],
    label?: string,
    values: string[] = [],
  ) => {
    const metric = new Histogram({
      name: `errand_${name}`,
      help,
      buckets,
      labelNames: label ? [label] : [],
      registers: [registry],
    });
    if (label) for (const value of values) metric.zero({ [label]: value });
    return metric;
  };

  const toolCalls = counter("tool_calls", "Executions of a tool, by success or the kind of error.", {
    tool: tools,
    outcome: OUTCOMES,
  });
  const retries = counter("retries", "Failed attempts that are followed by another.", { tool: tools });
  const repairs = counter("repairs", "Calls that went back to the model.", { tool: tools });
  const escalations = counter("escalations", "Calls that went to a bigger model.", {
    reason: ["low_confidence", "invalid"],
  });
  const deferrals = counter("deferrals", "Times that a run had to wait, at no cost in attempts.", {
    reason: [...DEFERRAL_REASONS, CHILD_RUN],
  });
  const reviews = counter("reviews", "Calls that were put up for review.", {
    reason: reviewReasonSchema.options,
  });
  const doubts = counter("low_confidence_calls", "Doubtful calls, by what became of them.", {
    action: LOW_CONFIDENCE_ACTIONS,
  });
  const deadLetters = counter("dead_letters", "Runs that failed for good.", { code: DEAD_LETTER_CODES });
  const recoveries = counter("recovered_runs", "Runs that were taken back from a silent worker.");
  const deliveries = counter(
    "webhook_deliveries",
    "Webhooks that were delivered, put off for a retry or given up.",
    { outcome: DELIVERY_OUTCOMES },
  );
  const tokens = counter("tokens", "Tokens by kind. Those of prompts include the cached ones.", {
    kind: TOKEN_KINDS,
  });
  const toolSeconds = histogram("tool_duration_seconds", "Time inside a tool.", SECONDS, "tool", tools);
  const runSeconds = histogram(
    "run_duration_seconds",
    "Time from enqueue to the end of a run.",
    LONG_SECONDS,
    "status",
    ["succeeded", "failed"],
  );
  const waitSeconds = histogram("run_wait_seconds", "Time in line before a worker took a run.", LONG_SECONDS);
  const phaseSeconds = histogram(
    "phase_duration_seconds",
    "Time in each phase of a step.",
    SECONDS,
    "phase",
    ["route", "validate", "execute"],
  );
  const confidence = histogram(
    "call_confidence_ratio",
    "The confidence of the model's calls.",
    RATIOS,
    "tool",
    tools,
  );

  const countTokens = (usage: Usage) => {
    for (const kind of TOKEN_KINDS) tokens.inc({ kind }, usage[`${kind}Tokens`]);
  };

  return {
    recoveries,
    deliveries,
    deadLetters,
    waitSeconds,
    phaseSeconds,
    /** `tool` is one of the worker's tools, or a fixed word. `ageMs` is the run's. */
    observe(entry: Entry, tool: string, ageMs: () => number): void {
      const action = actionIn(entry);
      if (action) doubts.inc({ action });
      const usage = usageIn(entry);
      if (usage) countTokens(usage);
      switch (entry.type) {
        case "call":
          if (Number.isFinite(entry.call.confidence))
            confidence.observe({ tool }, Number(entry.call.confidence));
          return;
        case "result":
          toolCalls.inc({ tool, outcome: outcomeOf(entry.result) });
          toolSeconds.observe({ tool }, entry.result.durationMs / 1000);
          return;
        case "repair":
          repairs.inc({ tool });
          return;
        case "escalated":
          escalations.inc({ reason: entry.error.code === "low_confidence" ? "low_confidence" : "invalid" });
          return;
        case "retrying":
          retries.inc({ tool });
          return;
        case "deferred":
          deferrals.inc({ reason: entry.error.code });
          return;
        case "needs_review":
          reviews.inc({ reason: entry.reason });
          if (entry.held) toolCalls.inc({ tool, outcome: "success" });
          return;
        case "failed":
          deadLetters.inc({
            code: DEAD_LETTER_CODES.includes(entry.error.code) ? entry.error.code : "other",
          });
          runSeconds.observe({ status: entry.type }, ageMs() / 1000);
          return;
        case "succeeded":
          runSeconds.observe({ status: entry.type }, ageMs() / 1000);
          return;
      }
    },
  };
}
export type RunMetrics = ReturnType<typeof createRunMetrics>;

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
