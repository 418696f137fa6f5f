import { toJson } from "../../shared/json.js";
import type { JudgedCase } from "../../worker/evaluation/evaluate.js";
import { isRight, type Report, type Score } from "../../worker/evaluation/report.js";
import type { Recommendation } from "../../worker/evaluation/threshold.js";
import { atLevel, exactPercent, percent, plotInTerminal } from "./plots.js";
import { formatTable } from "./table.js";
import { counted, paint, printable } from "./text.js";

const MAX_WRONG_SHOWN = 20;
const MAX_CONFUSION_COLUMNS = 16;
const MAX_TEXT_LENGTH = 200;
const FAILED = "(failed)";

const LEVELS = [0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];

/** With fewer, the calibration error is mostly noise. */
const AMPLE_CALLS = 100;

const fraction = ({ right, total }: Score) => (total > 0 ? `${right}/${total}` : "–");
const share = (score: Score) =>
  score.share === undefined ? "" : `${percent(score.share)} (${range(score)})`;

/** The details come first, so that the figures and the advice are what stays on the screen. */
export function formatReport(report: Report): string[] {
  const sections = [
    formatWrongCases(report),
    formatTools(report),
    formatConfusion(report),
    formatSummary(report),
    formatConfidence(report),
    formatCurve(report),
    report.recommendation ? formatRecommendation(report.recommendation) : [],
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? ["", ...lines] : [])).slice(1);
}

function formatSummary({ model, cases, routing, exact, failed, latency }: Report): string[] {
  const { medianMs, p95Ms, requestsPerSecond, concurrency } = latency;
  const open = cases.length - exact.total;
  return [
    `${paint("bold", `${counted(cases.length, "request")} on ${printable(model)}`)}, with 95% intervals in brackets`,
    `Right tool   ${fraction(routing)}  ${share(routing)}`,
    `Exact call   ${fraction(exact)}  ${share(exact)}`.trimEnd(),
    ...(open > 0 ? [`Tool only    ${open} with no input in the label, right below if the tool is`] : []),
    ...(failed > 0 ? [`Failed       ${failed} with no valid call, counted as wrong`] : []),
    `Latency      median ${Math.round(medianMs)} ms, 95th percentile ${Math.round(p95Ms)} ms; ` +
      `${requestsPerSecond.toFixed(1)} requests a second, ${concurrency} at a time`,
  ];
}

function formatTools({ tools }: Report): string[] {
  const rows = tools.flatMap(({ tool, routing, exact, fields }) => [
    [tool, fraction(routing), fraction(exact), share(exact)],
    ...fields.map((score) => [`  ${score.field}`, "", fraction(score), share(score)]),
  ]);
  return [
    `${paint("bold", "Tools and fields")}, a field counted where the tool was right`,
    ...formatTable(["", "Right tool", "Exact", ""], rows),
  ];
}

function formatConfusion({ tools }: Report): string[] {
  const chosen = tools.flatMap(({ routedTo }) => routedTo.map(({ tool }) => tool));
  const columns = [...new Set([...tools.map(({ tool }) => tool), ...chosen])].sort(
    (left, right) => Number(left === null) - Number(right === null),
  );
  if (columns.length > MAX_CONFUSION_COLUMNS) {
    const mistakes = tools
      .flatMap(({ tool, routedTo }) => routedTo.map((to) => ({ label: tool, ...to })))
      .filter(({ label, tool }) => label !== tool)
      .sort((left, right) => right.count - left.count)
      .map(({ label, tool, count }) => [label, tool ?? FAILED, count]);
    if (mistakes.length === 0) return [];
    return [paint("bold", "Confusion"), ...formatTable(["Label", "Chosen", "Requests"], mistakes)];
  }
  // Columns go by number, so that the table fits a terminal however long the names are.
  const rows = columns.flatMap((name, index) => {
    if (name === null) return [];
    const routedTo = tools.find(({ tool }) => tool === name)?.routedTo ?? [];
    const counts = columns.map((column) => routedTo.find(({ tool }) => tool === column)?.count ?? "");
    return [[index + 1, name, ...counts]];
  });
  return [
    `${paint("bold", "Confusion")}, labels down and choices across`,
    ...formatTable(
      ["", "", ...columns.map((name, index) => (name === null ? FAILED : `${index + 1}`))],
      rows,
    ),
  ];
}

function formatWrongCases({ cases }: Report): string[] {
  const wrong = cases
    .filter((each) => !isRight(each))
    .sort((left, right) => (right.call?.confidence ?? -1) - (left.call?.confidence ?? -1));
  if (wrong.length === 0) return [];
  const hidden = wrong.length - MAX_WRONG_SHOWN;
  return [
    `${paint("bold", `${wrong.length} wrong`)}, the surest first`,
    ...wrong.slice(0, MAX_WRONG_SHOWN).flatMap(formatWrongCase),
    ...(hidden > 0 ? [`and ${hidden} more, which --json lists`] : []),
  ];
}

function formatWrongCase({ line, query, label, call, error, isRouted, fields }: JudgedCase): string[] {
  // Of a call to the right tool, only the fields that differ.
  const describe = ({ tool, input = {} }: JudgedCase["label"]) => {
    const shown = Object.entries(input).filter(([name]) => !isRouted || fields[name] === false);
    const hasMore = shown.length < Object.keys(input).length;
    const parts = [...shown.map(([name, value]) => `${name}: ${toJson(value)}`), ...(hasMore ? ["…"] : [])];
    return clip(parts.length > 0 ? `${tool}(${parts.join(", ")})` : tool);
  };
  const confidence = call?.confidence === undefined ? "" : `  raw confidence ${formatLevel(call.confidence)}`;
  return [
    `line ${line}: ${clip(query)}`,
    `  wanted  ${describe(label)}`,
    `  got     ${call ? describe(call) : clip(`${error?.code}: ${error?.message}`)}${paint("dim", confidence)}`,
  ];
}

function clip(text: string): string {
  const clipped = text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH)}…` : text;
  return printable(clipped.toWellFormed());
}

function formatConfidence({ auroc, calibration }: Report): string[] {
  const { calls, errors, whyNot } = calibration;
  if (!errors)
    return ["No call has a confidence, so there is nothing to calibrate and no threshold to find."];
  const order = auroc
    ? `${auroc.value.toFixed(2)} (${auroc.low.toFixed(2)}–${auroc.high.toFixed(2)}); 0.5 is chance, 1 is perfect`
    : "unknown: it takes both right and wrong calls";
  const gaps = Object.entries({
    raw: errors.raw,
    "with the config's calibration": errors.inUse,
    "with a new one (cross-validated)": errors.crossValidated,
  }).flatMap(([name, error]) => (error === undefined ? [] : `${error.toFixed(3)} ${name}`));
  const remarks = whyNot
    ? [`No calibration was fitted: ${whyNot}.`]
    : [
        calls < AMPLE_CALLS && `A fit to ${calls} calls is rough: label ${AMPLE_CALLS} or more.`,
        (errors.crossValidated ?? 0) >= errors.raw && "On these calls it does no better than raw confidence.",
      ];
  return [
    `${paint("bold", "Confidence")}, of ${counted(calls, "call")}`,
    `AUROC              ${order}`,
    `Calibration error  ${gaps.join(", ")}`,
    ...remarks.filter((remark) => typeof remark === "string"),
  ];
}

function formatCurve({ thresholds, calibration }: Report): string[] {
  if (thresholds.length === 0) return [];
  const rows = LEVELS.flatMap((level, index) => {
    const point = atLevel(thresholds, level);
    if (!point || (index > 0 && point === atLevel(thresholds, LEVELS[index - 1] ?? 0))) return [];
    const { accepted, coverage, wrong, error } = point;
    return [[String(level), accepted, percent(coverage), wrong, `${percent(error)} (${range(point)})`]];
  });
  return [
    `${paint("bold", "Error among accepted calls")}, by ${calibration.fitted ? "calibrated" : "raw"} confidence`,
    ...plotInTerminal(thresholds),
    "",
    ...formatTable(["minConfidence", "Accepted", "", "Wrong", "Error"], rows),
  ];
}

function formatRecommendation({ maxError, verdict, threshold, callsNeeded }: Recommendation): string[] {
  const { raw, calibrated, accepted, coverage, error } = threshold;
  const wanted = exactPercent(maxError);
  const setting =
    calibrated === undefined
      ? `minConfidence: ${raw} with no calibration`
      : `minConfidence: ${calibrated} with the new calibration (${raw} with none)`;
  const effect = `It accepts ${counted(accepted, "call")} (${percent(coverage)}), with an error of ${percent(error)} (${range(threshold)}).`;
  switch (verdict) {
    case "reached":
      return [paint("bold", `For an error within ${wanted}, set ${setting}.`), effect];
    case "too_few":
      return [
        paint("bold", `The sample is too small to tell which threshold keeps error within ${wanted}.`),
        `That takes ${callsNeeded} accepted calls with none wrong, and more with some.`,
        `The best guess is ${setting}.`,
        effect,
      ];
    case "unreachable":
      return [
        paint("bold", `No threshold brings error within ${wanted} on these calls.`),
        `The nearest is ${setting}.`,
        effect,
      ];
  }
}

/** Rounded outward, so that it never claims more than the sample does. */
function range({ low, high }: { low: number; high: number }): string {
  return `${Math.floor(low * 100 + 1e-9)}–${Math.ceil(high * 100 - 1e-9)}%`;
}

/** With two digits of its distance from the nearer of 0 and 1, as in 0.00042, 0.57 and 0.9968. */
function formatLevel(confidence: number): string {
  if (confidence < 0.9) return String(Number(confidence.toPrecision(2)));
  return String(Number(confidence.toFixed(Math.min(7, 1 + Math.ceil(-Math.log10(1 - confidence))))));
}
