import type { Activity, Stats } from "../../../shared/run/stats.js";
import { type Canvas, lineThrough, Plot, roundStep, type Scale } from "../components/plot.js";
import { formatClock, formatDuration, formatNumber, formatPercent } from "../format.js";
import type { Palette } from "./tool-table.js";

const LABEL_STEPS_MS = [1, 2, 5, 10, 20].map((minutes) => minutes * 60_000);
const LABEL_WIDTH = 56;

interface Point {
  name: string;
  value: number;
}

/** What one chart shows of each tool's activity in an interval. */
interface Measure {
  title: string;
  unit: string;
  /** Stacked bars suit what adds up. */
  mark: "bars" | "lines";
  read(activity: Activity, intervalMs: number): number;
  format(value: number): string;
  scale(highest: number): Scale;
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

interface ChartProps {
  measure: Measure;
  stats: Stats;
  palette: Palette;
  /** The tool to bring forward. */
  highlighted: string | undefined;
}

const sum = (points: Point[]) => points.reduce((total, { value }) => total + value, 0);

export function Chart({ measure, stats: { series, intervalMs, tools }, palette, highlighted }: ChartProps) {
  const columns: Point[][] = series.map((interval) =>
    interval.tools
      .filter(({ calls }) => calls > 0)
      .map((tool) => ({ name: tool.name, value: measure.read(tool, intervalMs) }))
      .sort((left, right) => left.name.localeCompare(right.name)),
  );
  const heights = measure.mark === "bars" ? columns.map(sum) : columns.flat().map(({ value }) => value);
  const look = (name: string) => `${palette(name)} ${highlighted && highlighted !== name ? "dimmed" : ""}`;

  const bars = ({ x, y, span }: Canvas) =>
    columns.map((points, index) =>
      points.map(({ name, value }, position) => {
        const band = span / columns.length;
        const below = sum(points.slice(0, position));
        const top = y(below + value);
        return (
          <rect
            key={name}
            class={look(name)}
            x={x(index) - band * 0.36}
            width={band * 0.72}
            y={top}
            height={y(below) - top}
          />
        );
      }),
    );
  const lines = (canvas: Canvas) =>
    tools.map(({ name }) => {
      const values = columns.map((points) => points.find((point) => point.name === name)?.value);
      return <path key={name} class={look(name)} d={lineThrough(values, canvas)} />;
    });

  const labelsOn = ({ x, span, width }: Canvas) => {
    const stepMs = LABEL_STEPS_MS.find((ms) => ((ms / intervalMs) * span) / columns.length >= LABEL_WIDTH);
    return series.flatMap(({ at }, index) =>
      stepMs && Date.parse(at) % stepMs < intervalMs && x(index) + LABEL_WIDTH / 3 < width
        ? { x: x(index), text: formatClock(at) }
        : [],
    );
  };

  return (
    <figure class="card chart">
      <figcaption>
        <strong>{measure.title}</strong> <span class="muted small">{measure.unit}</span>
      </figcaption>
      <Plot
        label={`${measure.title} by tool`}
        places={columns.map((_, index) => (index + 0.5) / columns.length)}
        scale={measure.scale(Math.max(0, ...heights))}
        formatTick={measure.format}
        labelsOn={labelsOn}
        draw={measure.mark === "bars" ? bars : lines}
        readingAt={(index) => ({
          title: formatClock(series[index]?.at ?? "", "medium"),
          remark: index === columns.length - 1 ? "so far" : undefined,
          values: (columns[index] ?? []).map(({ name, value }) => ({
            name,
            look: palette(name),
            text: measure.format(value),
          })),
        })}
        nothing="No calls"
      />
    </figure>
  );
}

function linearScale(highest: number): Scale {
  const step = roundStep(Math.max(highest, 2) / 2);
  return { ticks: [0, step, 2 * step], place: (value) => value / (2 * step) };
}

/** Tools differ by orders of magnitude, and a linear scale would flatten all but the slowest. */
function logarithmicScale(highestMs: number): Scale {
  const marks = [1, 10, 100, 1000, 10_000, 60_000, 600_000, 3_600_000, 86_400_000];
  const ticks = marks.filter((_, index) => index < 3 || (marks[index - 1] ?? 0) < highestMs);
  const top = Math.log(ticks.at(-1) ?? 1);
  return { ticks, place: (ms) => Math.min(1, Math.log(Math.max(1, ms)) / top) };
}
