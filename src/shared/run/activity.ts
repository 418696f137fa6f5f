import type { Activity } from "./stats.js";

// Workers count tool calls in Redis for each interval, so that charts need no Prometheus.
export const ACTIVITY_INTERVAL_MS = 10_000;
export const ACTIVITY_KEPT_MS = 61 * 60_000;

/** Each bin of the histogram of durations is this many times as wide as the last. */
const GROWTH = 1.4;
const SHORTEST_MS = 0.1;
const FAILED = "failed";

/** Counters of tool calls, each named by a tool and a bin of durations, or by a tool and `failed`. */
export class ActivityCounters {
  readonly #counts = new Map<string, number>();

  addCall(tool: string, durationMs: number, isFailure: boolean): void {
    const bin = Math.round(Math.log(Math.max(durationMs / SHORTEST_MS, 1)) / Math.log(GROWTH));
    this.add([`${tool} ${bin}`, 1, ...(isFailure ? [`${tool} ${FAILED}`, 1] : [])]);
  }

  /** Takes names and counts in turn, as `take` gives them. */
  add(counters: (string | number)[]): this {
    for (let index = 0; index < counters.length; index += 2) {
      const name = String(counters[index]);
      this.#counts.set(name, (this.#counts.get(name) ?? 0) + Number(counters[index + 1]));
    }
    return this;
  }

  /** Gives the counters, and starts again from none. */
  take(): (string | number)[] {
    const counters = [...this.#counts].flat();
    this.#counts.clear();
    return counters;
  }

  byTool(): (Activity & { name: string })[] {
    const bins = new Map<string, [bin: number, count: number][]>();
    for (const [counter, count] of this.#counts) {
      const [tool = "", bin] = counter.split(" ");
      if (bin !== FAILED) bins.set(tool, [...(bins.get(tool) ?? []), [Number(bin), count]]);
    }
    return [...bins].map(([name, histogram]) => {
      histogram.sort(([left], [right]) => left - right);
      const calls = histogram.reduce((sum, [, count]) => sum + count, 0);
      const failures = this.#counts.get(`${name} ${FAILED}`) ?? 0;
      return {
        name,
        calls,
        failures,
        medianMs: durationAt(histogram, calls / 2),
        p95Ms: durationAt(histogram, calls * 0.95),
      };
    });
  }
}

function durationAt(histogram: [bin: number, count: number][], rank: number): number {
  let seen = 0;
  const [bin = 0] =
    histogram.find(([, count]) => {
      seen += count;
      return seen >= rank;
    }) ?? [];
  return Number((SHORTEST_MS * GROWTH ** bin).toPrecision(2));
}
