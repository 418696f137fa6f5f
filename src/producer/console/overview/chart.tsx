import { useState } from "preact/hooks";
import type { Activity, Stats } from "../../../shared/run/stats.js";
import { formatClock, formatDuration, formatNumber, formatPercent } from "../format.js";
import { useWidth } from "../hooks.js";
import type { Palette } from "./tool-table.js";

const HEIGHT = 168;
const MARGIN = { left: 50, right: 4, top: 10, bottom: 24 };
const LABEL_STEPS_MS = [1, 2, 5, 10, 20].map((minutes) => minutes * 60_000);
const LABEL_WIDTH = 56;
const KEY_STEPS: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1 };

interface Point {
  name: string;
  value: number;
}

interface Scale {
  ticks: number[];
  /** Where a value lies, from 0 at the bottom to 1 at the top. */
  place(value: number): number;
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
  const [ref, width] = useWidth();
  const [cursor, setCursor] = useState<number>();

  const columns: Point[][] = series.map((interval) =>
    interval.tools
      .filter(({ calls }) => calls > 0)
      .map((tool) => ({ name: tool.name, value: measure.read(tool, intervalMs) }))
      .sort((left, right) => left.name.localeCompare(right.name)),
  );
  const heights = measure.mark === "bars" ? columns.map(sum) : columns.flat().map(({ value }) => value);
  const scale = measure.scale(Math.max(0, ...heights));
  const band = Math.max(0, width - MARGIN.left - MARGIN.right) / columns.length;
  const x = (index: number) => MARGIN.left + (index + 0.5) * band;
  const y = (value: number) => MARGIN.top + (1 - scale.place(value)) * (HEIGHT - MARGIN.top - MARGIN.bottom);
  const look = (name: string) => `${palette(name)} ${highlighted && highlighted !== name ? "dimmed" : ""}`;
  const last = columns.length - 1;
  const pointAt = (index: number) => setCursor(Math.max(0, Math.min(last, index)));

  const bars = (points: Point[], index: number) =>
    points.map(({ name, value }, position) => {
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
    });

  // An interval without calls breaks the line. Each piece starts with a dot, so that a lone point shows.
  const line = (name: string) => {
    const values = columns.map((points) => points.find((point) => point.name === name)?.value);
    const pieces = values.map((value, index) => {
      if (value === undefined) return "";
      return values[index - 1] === undefined ? `M${x(index) - 1} ${y(value)}h2` : `L${x(index)} ${y(value)}`;
    });
    return <path key={name} class={look(name)} d={pieces.join("")} />;
  };

  const labelStepMs = LABEL_STEPS_MS.find((stepMs) => (stepMs / intervalMs) * band >= LABEL_WIDTH);
  const hasLabel = (at: string, index: number) =>
    labelStepMs && Date.parse(at) % labelStepMs < intervalMs && x(index) + LABEL_WIDTH / 3 < width;

  const shown = cursor ?? last;
  const at = series[shown]?.at ?? "";
  const readings = (columns[shown] ?? []).map(({ name, value }) => `${name} ${measure.format(value)}`);

  return (
    <figure class="card chart">
      <figcaption>
        <strong>{measure.title}</strong> <span class="muted small">{measure.unit}</span>
      </figcaption>
      <div
        ref={ref}
        class="plot"
        role="slider"
        tabIndex={0}
        aria-label={`${measure.title} by tool`}
        aria-valuemin={0}
        aria-valuemax={last}
        aria-valuenow={shown}
        aria-valuetext={`${formatClock(at, "medium")}: ${readings.join(", ") || "no calls"}`}
        onPointerMove={({ clientX, currentTarget }) =>
          pointAt(Math.floor((clientX - currentTarget.getBoundingClientRect().left - MARGIN.left) / band))
        }
        onPointerLeave={() => setCursor(undefined)}
        onBlur={() => setCursor(undefined)}
        onKeyDown={({ key }) => key in KEY_STEPS && pointAt(shown + (KEY_STEPS[key] ?? 0))}
      >
        <svg width={width} height={HEIGHT} aria-hidden="true">
          {scale.ticks.map((tick) => (
            <g key={tick}>
              <line x1={MARGIN.left} x2={width - MARGIN.right} y1={y(tick)} y2={y(tick)} />
              <text x={MARGIN.left - 8} y={y(tick) + 4} text-anchor="end">
                {measure.format(tick)}
              </text>
            </g>
          ))}
          {series.map(
            ({ at }, index) =>
              hasLabel(at, index) && (
                <text key={at} x={x(index)} y={HEIGHT - 4} text-anchor="middle">
                  {formatClock(at)}
                </text>
              ),
          )}
          {measure.mark === "bars" ? columns.map(bars) : tools.map(({ name }) => line(name))}
          {cursor !== undefined && (
            <line class="cursor" x1={x(cursor)} x2={x(cursor)} y1={MARGIN.top} y2={HEIGHT - MARGIN.bottom} />
          )}
        </svg>
        {cursor !== undefined && (
          <div class={`card tooltip ${cursor > last / 2 ? "at-end" : "at-start"}`}>
            <strong>
              {formatClock(at, "medium")} {cursor === last && <span class="muted">so far</span>}
            </strong>
            {columns[cursor]?.map(({ name, value }) => (
              <div key={name}>
                <span class={`swatch ${palette(name)}`} />
                <span class="clip">{name}</span>
                <span class="number">{measure.format(value)}</span>
              </div>
            ))}
            {readings.length === 0 && <div class="muted">No calls</div>}
          </div>
        )}
      </div>
    </figure>
  );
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
