import type { Stats } from "../../../shared/run/stats.js";

const FAILING_SHARE = 0.1;
const SLOW_MS = 1000;
const SLOW_FACTOR = 5;

/** Worst first. */
const HEALTHS = ["breaker_open", "failing", "slow", "healthy", "idle"] as const;
export type Health = (typeof HEALTHS)[number];

export type RatedTool = Stats["tools"][number] & { health: Health };

/** The tools, worst first. Slow is judged against the others, since no one limit suits every fleet. */
export function rateTools(tools: Stats["tools"]): RatedTool[] {
  const latencies = tools
    .filter(({ calls }) => calls > 0)
    .map(({ p95Ms }) => p95Ms)
    .sort((left, right) => left - right);
  const typicalMs = latencies[Math.floor((latencies.length - 1) / 2)] ?? 0;

  const healthOf = ({ isBreakerOpen, calls, failures, p95Ms }: Stats["tools"][number]): Health => {
    if (isBreakerOpen) return "breaker_open";
    if (calls === 0) return "idle";
    if (failures / calls >= FAILING_SHARE) return "failing";
    return p95Ms >= Math.max(SLOW_MS, SLOW_FACTOR * typicalMs) ? "slow" : "healthy";
  };
  return tools
    .map((tool) => ({ ...tool, health: healthOf(tool) }))
    .sort(
      (left, right) =>
        HEALTHS.indexOf(left.health) - HEALTHS.indexOf(right.health) || left.name.localeCompare(right.name),
    );
}
