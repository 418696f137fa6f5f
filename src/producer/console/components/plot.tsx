import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { useWidth } from "../hooks.js";

const HEIGHT = 168;
const MARGIN = { left: 50, right: 4, top: 10, bottom: 24 };
const KEY_STEPS: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1 };

export interface Scale {
  ticks: number[];
  /** Where a value lies, from 0 at the bottom to 1 at the top. */
  place(value: number): number;
}

/** In pixels. */
export interface Canvas {
  x(index: number): number;
  y(value: number): number;
  width: number;
  /** The width within the margins. */
  span: number;
}

export interface AxisLabel {
  x: number;
  text: string;
  anchor?: "start" | "end";
}

interface Reading {
  title: string;
  remark?: string | undefined;
  /** A `look` is the class that gives a series its colour. */
  values: { name: string; look: string; text: string }[];
}

interface PlotProps {
  label: string;
  /** Where each point lies, from 0 at the left to 1 at the right. */
  places: number[];
  scale: Scale;
  formatTick(value: number): string;
  labelsOn(canvas: Canvas): AxisLabel[];
  draw(canvas: Canvas): ComponentChildren;
  readingAt(index: number): Reading;
  /** Stands for a reading that has no values. */
  nothing: string;
}

/** The axes of a chart over time, with a cursor that a pointer or the arrow keys move. */
export function Plot({ label, places, scale, formatTick, labelsOn, draw, readingAt, nothing }: PlotProps) {
  const [ref, width] = useWidth();
  const [cursor, setCursor] = useState<number>();
  const span = Math.max(0, width - MARGIN.left - MARGIN.right);
  const x = (index: number) => MARGIN.left + (places[index] ?? 0) * span;
  const y = (value: number) => MARGIN.top + (1 - scale.place(value)) * (HEIGHT - MARGIN.top - MARGIN.bottom);
  const canvas = { x, y, width, span };
  const last = places.length - 1;
  const nearestTo = (left: number) =>
    places.reduce(
      (best, _, index) => (Math.abs(x(index) - left) < Math.abs(x(best) - left) ? index : best),
      0,
    );

  const shown = cursor ?? last;
  const { title, remark, values } = readingAt(shown);
  const spoken = values.map(({ name, text }) => `${name} ${text}`).join(", ") || nothing.toLowerCase();

  return (
    <div
      ref={ref}
      class="plot"
      role="slider"
      tabIndex={0}
      aria-label={label}
      aria-valuemin={0}
      aria-valuemax={last}
      aria-valuenow={shown}
      aria-valuetext={`${title}: ${spoken}`}
      onPointerMove={({ clientX, currentTarget }) =>
        setCursor(nearestTo(clientX - currentTarget.getBoundingClientRect().left))
      }
      onPointerLeave={() => setCursor(undefined)}
      onBlur={() => setCursor(undefined)}
      onKeyDown={({ key }) =>
        key in KEY_STEPS && setCursor(Math.max(0, Math.min(last, shown + (KEY_STEPS[key] ?? 0))))
      }
    >
      <svg width={width} height={HEIGHT} aria-hidden="true">
        {scale.ticks.map((tick) => (
          <g key={tick}>
            <line x1={MARGIN.left} x2={width - MARGIN.right} y1={y(tick)} y2={y(tick)} />
            <text x={MARGIN.left - 8} y={y(tick) + 4} text-anchor="end">
              {formatTick(tick)}
            </text>
          </g>
        ))}
        {labelsOn(canvas).map(({ x, text, anchor = "middle" }, index) => (
          <text key={index} x={x} y={HEIGHT - 4} text-anchor={anchor}>
            {text}
          </text>
        ))}
        {draw(canvas)}
        {cursor !== undefined && (
          <line class="cursor" x1={x(cursor)} x2={x(cursor)} y1={MARGIN.top} y2={HEIGHT - MARGIN.bottom} />
        )}
      </svg>
      {cursor !== undefined && (
        <div class={`card tooltip ${(places[cursor] ?? 0) > 0.5 ? "at-end" : "at-start"}`}>
          <strong>
            {title} {remark && <span class="muted">{remark}</span>}
          </strong>
          {values.map(({ name, look, text }, index) => (
            <div key={index}>
              <span class={`swatch ${look}`} />
              <span class="clip">{name}</span>
              <span class="number">{text}</span>
            </div>
          ))}
          {values.length === 0 && <div class="muted">{nothing}</div>}
        </div>
      )}
    </div>
  );
}

/** A missing value breaks the line. Each piece starts with a dot, so that a lone point shows. */
export function lineThrough(values: (number | undefined)[], { x, y }: Canvas): string {
  const pieces = values.map((value, index) => {
    if (value === undefined) return "";
    return values[index - 1] === undefined ? `M${x(index) - 1} ${y(value)}h2` : `L${x(index)} ${y(value)}`;
  });
  return pieces.join("");
}

/** The smallest distance between ticks that reads well and is at least `least`. */
export function roundStep(least: number): number {
  const magnitude = 10 ** Math.floor(Math.log10(least));
  return ([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8].find((factor) => factor * magnitude >= least) ?? 10) * magnitude;
}
