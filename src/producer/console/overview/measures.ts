import type { Activity } from "../../../shared/run/stats.js";
import { formatDuration, formatNumber, formatPercent } from "../format.js";

export interface Scale {
  ticks: number[];
  /** Where a value lies, from 0 at the bottom to 1 at the top. */
  place(value: number): number;
}

/** What one chart shows of each tool's activity in an interval. */
export interface Measure {
  title: string;
  unit: string;
  /** Stacked bars suit what adds up. */
  mark: "bars" | "lines";
  read(activity: Activity, intervalMs: number): number;
  format(value: number): string;
  scale(highest: number): Scale;
}

function linearScale(highest: number): Scale {
  const half = Math.max(highest, 2) / 2;
  const magnitude = 10 ** Math.floor(Math.log10(half));
  const step =
    ([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8].find((factor) => factor * magnitude >= half) ?? 10) * magnitude;
  return { ticks: [0, step, 2 * step], place: (value) => value / (2 * step) };
}

/** Tools differ by orders of magnitude, and a linear scale would flatten all but the slowest. */
function logarithmicScale(highestMs: number): Scale {
  const marks = [1, 10, 100, 1000, 10_000, 60_000, 600_000, 3_600_000, 86_400_000];
  const ticks = marks.filter((_, index) => index < 3 || (marks[index - 1] ?? 0) < highestMs);
  const top = Math.log(ticks.at(-1) ?? 1);
  return { ticks, place: (ms) => Math.min(1, Math.log(Math.max(1, ms)) / top) };
}

export const MEASURES: Measure[] = [
  {
    title: "Throughput",
    unit: "calls a minute",
    mark: "bars",
    read: ({ calls }, intervalMs) => (calls * 60_000) / intervalMs,
    format: formatNumber,
    scale: linearScale,
  },
  {
    title: "Success rate",
    unit: "of calls",
    mark: "lines",
    read: ({ calls, failures }) => 1 - failures / calls,
    format: formatPercent,
    scale: () => ({ ticks: [0, 0.5, 1], place: (share) => share }),
  },
  {
    title: "Latency",
    unit: "95th percentile",
    mark: "lines",
    read: ({ p95Ms }) => p95Ms,
    format: formatDuration,
    scale: logarithmicScale,
  },
];
