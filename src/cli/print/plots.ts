import type { Report } from "../../worker/evaluation/report.js";
import type { Threshold } from "../../worker/evaluation/threshold.js";
import { exactPercent, levelOf } from "../eval/print/figures.js";
import { counted, printable } from "./text.js";

const [WIDTH, HEIGHT] = [720, 460];
const AREA = { left: 60, right: 690, top: 110, bottom: 400 };
const [RED, BLUE, GREY] = ["#c42b33", "#514dd1", "#666774"];
const TICKS = [0, 0.2, 0.4, 0.6, 0.8, 1];

const x = (level: number) => (AREA.left + level * (AREA.right - AREA.left)).toFixed(1);
const y = (share: number) => (AREA.bottom - share * (AREA.bottom - AREA.top)).toFixed(1);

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

/** Error and the share of calls accepted, against the threshold. */
export function plotAsSvg({ model, thresholds, recommendation, calibration }: Report): string {
  const title = "Error as the confidence threshold rises";
  const band = [...steps(thresholds, ({ high }) => high), ...steps(thresholds, ({ low }) => low).reverse()];
  const looks = {
    error: `fill="none" stroke="${RED}" stroke-width="2.5"`,
    band: `fill="${RED}" fill-opacity="0.13"`,
    accepted: `fill="none" stroke="${BLUE}" stroke-width="2" stroke-dasharray="6 4"`,
  };
  const parts = [
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    text(AREA.left, 30, title, 'font-size="17" font-weight="600"'),
    text(AREA.left, 50, `${model}, ${counted(thresholds.at(-1)?.accepted ?? 0, "call")}`, `fill="${GREY}"`),
    `<path d="M60 72h24" ${looks.error}/>${text(90, 76, "Wrong, of the calls accepted")}`,
    `<path d="M300 66h24v12h-24z" ${looks.band}/>${text(330, 76, "Its 95% interval")}`,
    `<path d="M470 72h26" ${looks.accepted}/>${text(502, 76, "Accepted, of all calls")}`,
    ...TICKS.flatMap((tick) => [
      `<path d="M${AREA.left} ${y(tick)}H${AREA.right}" stroke="#e7e7ec"/>`,
      text(AREA.left - 8, y(tick), exactPercent(tick), `dy="4" text-anchor="end" fill="${GREY}"`),
      text(x(tick), AREA.bottom + 20, String(tick), `text-anchor="middle" fill="${GREY}"`),
    ]),
    text(
      x(0.5),
      HEIGHT - 16,
      `minConfidence (${calibration.fitted ? "calibrated" : "raw"})`,
      'text-anchor="middle"',
    ),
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
  const size = `width="${WIDTH}" height="${HEIGHT}" viewBox="0 0 ${WIDTH} ${HEIGHT}"`;
  const font = 'font-family="system-ui, sans-serif" font-size="13" fill="#18181f"';
  return `<svg xmlns="http://www.w3.org/2000/svg" role="img" ${size} ${font}>\n${parts.join("\n")}\n</svg>\n`;
}
