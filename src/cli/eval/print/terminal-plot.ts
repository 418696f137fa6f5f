import type { Threshold } from "../../../worker/evaluation/threshold.js";
import { atLevel, axisTop, percent } from "./figures.js";

const COLUMNS = 51;
const ROWS = 8;
const EIGHTHS = " ▁▂▃▄▅▆▇█";
const MARGIN = 9;

/** Bars of the error among accepted calls at each threshold, over the share of calls that it accepts. */
export function plotInTerminal(thresholds: readonly Threshold[]): string[] {
  const points = Array.from({ length: COLUMNS }, (_, column) => atLevel(thresholds, column / (COLUMNS - 1)));
  const top = axisTop(points.map((point) => point?.error ?? 0));
  const rows = Array.from({ length: ROWS }, (_, row) => {
    const bars = points.map((point) => {
      // Rounded up, so that no error goes unseen.
      const eighths = Math.ceil(((point?.error ?? 0) / top) * ROWS * 8 - 1e-9) - (ROWS - 1 - row) * 8;
      return EIGHTHS[Math.min(8, Math.max(0, eighths))];
    });
    const axis = row % 2 === 0 ? `${percent((top * (ROWS - row)) / ROWS).padStart(MARGIN)} ┤` : "│";
    return `${axis.padStart(MARGIN + 2)}${bars.join("")}`.trimEnd();
  });
  const ticks = [0, 10, 20, 30, 40, 50];
  const scale = (name: string, labelOf: (column: number) => string) =>
    `${name.padStart(MARGIN)}  ${ticks.map((column) => labelOf(column).padEnd(10)).join("")}`.trimEnd();
  return [
    ...rows,
    `${"0%".padStart(MARGIN)} └${"┬─────────".repeat(ticks.length - 1)}┬`,
    scale("threshold", (column) => String(column / (COLUMNS - 1))),
    scale("accepted", (column) => percent(points[column]?.coverage ?? 0)),
  ];
}
