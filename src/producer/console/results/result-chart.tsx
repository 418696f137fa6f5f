import { useState } from "preact/hooks";
import { type AxisLabel, type Canvas, lineThrough, Plot, roundStep, type Scale } from "../components/plot.js";
import { formatCount } from "../format.js";
import type { ChartData, Series } from "./chart-data.js";

const MAX_BARS = 100;
const CHARACTER_WIDTH = 6.5;
const LABEL_GAP = 24;

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const scientific = new Intl.NumberFormat("en", { notation: "scientific", maximumSignificantDigits: 2 });
const brief = new Intl.NumberFormat("en", {
  maximumFractionDigits: 2,
  maximumSignificantDigits: 3,
  roundingPriority: "morePrecision",
} as Intl.NumberFormatOptions);

/** Very large and very small numbers would not fit beside a mark. */
const fitting = (format: Intl.NumberFormat) => (value: number) =>
  (value !== 0 && (Math.abs(value) >= 1e15 || Math.abs(value) < 1e-3) ? scientific : format).format(value);

type Drawn = Series & { look: string };

interface ResultChartProps {
  chart: ChartData;
  maxBars: number;
  /** How many rows the table has, if it lacks others. */
  partialRows: number | undefined;
}

export function ResultChart({ chart, maxBars, partialRows }: ResultChartProps) {
  const { measure, by, labels, times } = chart;
  const [chosen, choose] = useState(chart.first);
  const all = chart.series.map((series, place) => ({ ...series, look: `series-${place}` }));
  const drawn = all.filter((_, place) => chosen.includes(place));
  const title = `${measure ?? drawn.map(({ name }) => name).join(", ")} by ${by}`;
  const count = times ? labels.length : Math.min(labels.length, maxBars, MAX_BARS);
  const toggle = (place: number) => {
    const next = chosen.includes(place) ? chosen.filter((other) => other !== place) : [...chosen, place];
    if (next.length > 0) choose(next);
  };

  return (
    <figure class="result-chart" aria-label={title}>
      <figcaption class="row">
        <strong>{title}</strong>
        <span class="muted small">
          {count < labels.length
            ? `The first ${count} of ${formatCount(labels.length, "label")}${partialRows ? " or more" : ""}`
            : partialRows && `Only the first ${formatCount(partialRows, "row")}`}
        </span>
        {all.length > 1 && (
          <span class="row">
            {all.map(({ name, look }, place) => (
              <button
                key={place}
                type="button"
                class="legend"
                aria-pressed={chosen.includes(place)}
                onClick={() => toggle(place)}
              >
                <span class={`swatch ${look}`} />
                <span class="clip">{name}</span>
              </button>
            ))}
          </span>
        )}
      </figcaption>
      {times ? (
        <Lines title={title} labels={labels} times={times} drawn={drawn} />
      ) : (
        <Bars labels={labels.slice(0, count)} drawn={drawn} />
      )}
    </figure>
  );
}

/** From the lowest value to the highest, and always through zero. */
function rangeOf(drawn: Drawn[], count: number): [number, number] {
  let [low, high] = [0, 0];
  for (const { values } of drawn)
    for (const value of values.slice(0, count))
      [low, high] = [Math.min(low, value ?? 0), Math.max(high, value ?? 0)];
  return low === high ? [0, 1] : [low, high];
}

/** They lie on their side, so that a long label has room. */
function Bars({ labels, drawn }: { labels: string[]; drawn: Drawn[] }) {
  const [low, high] = rangeOf(drawn, labels.length);
  const percent = (length: number) => `${(length / (high - low)) * 100}%`;
  return (
    <ol class="bars">
      {labels.map((label, row) => (
        <li key={row}>
          <span class="clip" title={label}>
            {label}
          </span>
          {drawn.map(({ name, look, values: { [row]: value }, texts }) => [
            <span key={look} class={`track ${look}`} title={`${name}: ${texts[row]}`}>
              <span class="zero" style={{ left: percent(-low) }} />
              {!!value && (
                <span
                  class="bar"
                  style={{ left: percent(Math.min(0, value) - low), width: percent(Math.abs(value)) }}
                />
              )}
            </span>,
            <span key={`${look} value`} class="number muted">
              {value === undefined ? "–" : fitting(brief)(value)}
            </span>,
          ])}
        </li>
      ))}
    </ol>
  );
}

interface LinesProps {
  title: string;
  labels: string[];
  times: number[];
  drawn: Drawn[];
}

function Lines({ title, labels, times, drawn }: LinesProps) {
  const [start = 0, end = 1] = [times[0], times.at(-1)];
  const last = labels.length - 1;

  // The first and the last, and as many between them as do not touch.
  const labelsOn = ({ x }: Canvas) => {
    const texts = labels.map((label) => label.slice(0, end - start > 2e9 ? 10 : 16).replace("T", " "));
    const width = (texts[0]?.length ?? 0) * CHARACTER_WIDTH;
    let free = x(0) + width + LABEL_GAP;
    return texts.flatMap((text, index): AxisLabel[] => {
      if (index === 0 || index === last) return [{ x: x(index), text, anchor: index ? "end" : "start" }];
      if (x(index) - width / 2 < free || x(index) + width / 2 + LABEL_GAP > x(last) - width) return [];
      free = x(index) + width / 2 + 2 * LABEL_GAP;
      return [{ x: x(index), text }];
    });
  };

  return (
    <Plot
      label={title}
      places={times.map((time) => (time - start) / (end - start))}
      scale={scaleOver(...rangeOf(drawn, labels.length))}
      formatTick={fitting(compact)}
      labelsOn={labelsOn}
      draw={(canvas) =>
        drawn.map(({ look, values }) => <path key={look} class={look} d={lineThrough(values, canvas)} />)
      }
      readingAt={(index) => ({
        title: labels[index] ?? "",
        values: drawn.flatMap(({ name, look, values, texts }) =>
          values[index] === undefined ? [] : { name, look, text: texts[index] ?? "" },
        ),
      })}
      nothing="No value"
    />
  );
}

function scaleOver(low: number, high: number): Scale {
  const step = roundStep(high / 4 - low / 4);
  const [from, to] = [Math.floor(low / step), Math.ceil(high / step)];
  return {
    ticks: Array.from({ length: to - from + 1 }, (_, index) => (from + index) * step),
    place: (value) => (value / step - from) / (to - from),
  };
}
