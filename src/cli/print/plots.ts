// The plots of `errand eval`, as SVG and for a terminal.
import type { OutputReport } from "../../worker/evaluation/outputs/report.js";
import type { Report } from "../../worker/evaluation/report.js";
import type { Threshold } from "../../worker/evaluation/threshold.js";
import { counted, printable } from "./text.js";

const [SVG_WIDTH, SVG_HEIGHT] = [720, 460];
const AREA = { left: 60, right: 690, top: 110, bottom: 400 };
const [RED, BLUE, GREY] = ["#c42b33", "#514dd1", "#666774"];
const TICKS = [0, 0.2, 0.4, 0.6, 0.8, 1];

const x = (level: number) => (AREA.left + level * (AREA.right - AREA.left)).toFixed(1);
const y = (share: number) => (AREA.bottom - share * (AREA.bottom - AREA.top)).toFixed(1);

// Of the plot in a terminal.
const COLUMNS = 51;
const ROWS = 8;
const EIGHTHS = " ▁▂▃▄▅▆▇█";
const MARGIN = 9;

/** Error and the share of calls accepted, against the threshold. */
export function plotAsSvg(report: Report | OutputReport): string {
  const { model, thresholds, recommendation } = report;
  const [noun, scale] =
    "unit" in report ? [report.unit, ""] : ["call", report.calibration.fitted ? " (calibrated)" : " (raw)"];
  const title = "Error as the confidence threshold rises";
  const band = [...steps(thresholds, ({ high }) => high), ...steps(thresholds, ({ low }) => low).reverse()];
  const looks = {
    error: `fill="none" stroke="${RED}" stroke-width="2.5"`,
    band: `fill="${RED}" fill-opacity="0.13"`,
    accepted: `fill="none" stroke="${BLUE}" stroke-width="2" stroke-dasharray="6 4"`,
  };
  const parts = [
    `<title>${title}</title>`,
    `<rect width="${SVG_WIDTH}" height="${SVG_HEIGHT}" fill="#fff"/>`,
    text(AREA.left, 30, title, 'font-size="17" font-weight="600"'),
    text(AREA.left, 50, `${model}, ${counted(thresholds.at(-1)?.accepted ?? 0, noun)}`, `fill="${GREY}"`),
    `<path d="M60 72h24" ${looks.error}/>${text(90, 76, "Wrong, of those accepted")}`,
    `<path d="M300 66h24v12h-24z" ${looks.band}/>${text(330, 76, "Its 95% interval")}`,
    `<path d="M470 72h26" ${looks.accepted}/>${text(502, 76, `Accepted, of all ${noun}s`)}`,
    ...TICKS.flatMap((tick) => [
      `<path d="M${AREA.left} ${y(tick)}H${AREA.right}" stroke="#e7e7ec"/>`,
      text(AREA.left - 8, y(tick), exactPercent(tick), `dy="4" text-anchor="end" fill="${GREY}"`),
      text(x(tick), AREA.bottom + 20, String(tick), `text-anchor="middle" fill="${GREY}"`),
    ]),
    text(x(0.5), SVG_HEIGHT - 16, `minConfidence${scale}`, 'text-anchor="middle"'),
    `<polygon points="${band.join(" ")}" ${looks.band}/>`,
    `<polyline points="${steps(thresholds, ({ coverage }) => coverage).join(" ")}" ${looks.accepted}/>`,
    `<polyline points="${steps(thresholds, ({ error }) => error).join(" ")}" ${looks.error}/>`,
  ];
  if (recommendation?.verdict === "reached") {
    const level = levelOf(recommendation.threshold);
    const label = `${level} keeps error within ${exactPercent(recommendation.maxError)}`;
    parts.push(
      `<path d="M${x(level)} ${AREA.top - 4}V${AREA.bottom}" stroke="#18181f"/>`,
      text(x(level), AREA.top - 9, label, `text-anchor="${level > 0.5 ? "end" : "start"}"`),
    );
  }
  const size = `width="${SVG_WIDTH}" height="${SVG_HEIGHT}" viewBox="0 0 ${SVG_WIDTH} ${SVG_HEIGHT}"`;
  const font = 'font-family="system-ui, sans-serif" font-size="13" fill="#18181f"';
  return `<svg xmlns="http://www.w3.org/2000/svg" role="img" ${size} ${font}>\n${parts.join("\n")}\n</svg>\n`;
}

function text(left: string | number, top: string | number, content: string, attributes = ""): string {
  const escaped = printable(content).replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<text x="${left}" y="${top}" ${attributes}>${escaped}</text>`;
}

/** A curve's corners from left to right. Each value holds up to the confidence of its least sure call. */
function steps(thresholds: readonly Threshold[], shareOf: (point: Threshold) => number): string[] {
  return thresholds
    .toReversed()
    .flatMap((point, index, rising) =>
      [rising[index - 1]?.confidence ?? 0, point.confidence].map(
        (level) => `${x(level)},${y(shareOf(point))}`,
      ),
    );
}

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

/** 0% and 100% mean none and all. */
export function percent(share: number): string {
  const rounded = Math.round(share * 100);
  if (rounded === 0 && share > 0) return "<1%";
  return rounded === 100 && share < 1 ? ">99%" : `${rounded}%`;
}

/** A share that the user gave, as exactly as they gave it. */
export function exactPercent(share: number): string {
  return `${Number((share * 100).toPrecision(10))}%`;
}

/** On the calibrated scale, where there is one. */
function levelOf({ calibrated, raw }: Threshold): number {
  return calibrated ?? raw;
}

/** The point of the curve that a `minConfidence` gives. Undefined where it accepts no call. */
export function atLevel(thresholds: readonly Threshold[], level: number): Threshold | undefined {
  return thresholds.findLast(({ confidence }) => confidence >= level);
}

/** The top of an axis of error: the least round share that the values fit under. */
function axisTop(shares: number[]): number {
  return [0.04, 0.08, 0.2, 0.4, 0.6, 0.8].find((top) => shares.every((share) => share <= top)) ?? 1;
}
