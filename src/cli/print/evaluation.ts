import { toJson } from "../../shared/json.js";
import type { JudgedCase } from "../../worker/evaluation/judge.js";
import { isRight, type Report } from "../../worker/evaluation/report.js";
import {
  formatAuroc,
  formatCurve,
  formatLatency,
  formatLevel,
  formatRecommendation,
  fraction,
  share,
} from "./confidence.js";
import { formatLine, formatTable } from "./table.js";
import { counted, joinSections, paint, printable } from "./text.js";

const MAX_WRONG_SHOWN = 20;
const MAX_CONFUSION_COLUMNS = 16;
const MAX_TEXT_LENGTH = 200;
const FAILED = "(failed)";

const clip = (text: string) => formatLine(text, MAX_TEXT_LENGTH);

/** With fewer, the calibration error is mostly noise. */
const AMPLE_CALLS = 100;

/** The details come first, so that the figures and the advice are what stays on the screen. */
export function formatReport(report: Report): string[] {
  return joinSections([
    formatWrongCases(report),
    formatTools(report),
    formatConfusion(report),
    formatSummary(report),
    formatConfidence(report),
    formatCurve(report.thresholds, "call", `${report.calibration.fitted ? "calibrated" : "raw"} confidence`),
    formatAdvice(report),
  ]);
}

function formatSummary({ model, cases, routing, exact, failed, latency }: Report): string[] {
  const open = cases.length - exact.total;
  return [
    `${paint("bold", `${counted(cases.length, "request")} on ${printable(model)}`)}, with 95% intervals in brackets`,
    `Right tool   ${fraction(routing)}  ${share(routing)}`,
    `Exact call   ${fraction(exact)}  ${share(exact)}`.trimEnd(),
    ...(open > 0 ? [`Tool only    ${open} with no input in the label, right below if the tool is`] : []),
    ...(failed > 0 ? [`Failed       ${failed} with no valid call, counted as wrong`] : []),
    `Latency      ${formatLatency(latency)}`,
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
  const describe = (each: JudgedCase["label"]) =>
    describeCall(each, (name) => !isRouted || fields[name] === false);
  const confidence = call?.confidence === undefined ? "" : `  raw confidence ${formatLevel(call.confidence)}`;
  return [
    `line ${line}: ${clip(query)}`,
    `  wanted  ${describe(label)}`,
    `  got     ${call ? describe(call) : clip(`${error?.code}: ${error?.message}`)}${paint("dim", confidence)}`,
  ];
}

export function describeCall(
  { tool, input = {} }: JudgedCase["label"],
  isShown: (name: string) => boolean,
): string {
  const values = describeValues(input, isShown);
  return values ? `${clip(tool)}(${values})` : clip(tool);
}

/** With "…" for those that are not shown. */
export function describeValues(values: Record<string, unknown>, isShown: (name: string) => boolean): string {
  const shown = Object.entries(values).filter(([name]) => isShown(name));
  const hasMore = shown.length < Object.keys(values).length;
  return clip(
    [...shown.map(([name, value]) => `${name}: ${toJson(value)}`), ...(hasMore ? ["…"] : [])].join(", "),
  );
}

function formatConfidence({ auroc, calibration }: Report): string[] {
  const { calls, errors, whyNot } = calibration;
  if (!errors)
    return ["No call has a confidence, so there is nothing to calibrate and no threshold to find."];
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
    `AUROC              ${formatAuroc(auroc, "call")}`,
    `Calibration error  ${gaps.join(", ")}`,
    ...remarks.filter((remark) => typeof remark === "string"),
  ];
}

function formatAdvice({ recommendation }: Report): string[] {
  if (!recommendation) return [];
  const { raw, calibrated } = recommendation.threshold;
  const setting =
    calibrated === undefined
      ? `minConfidence: ${raw} with no calibration`
      : `minConfidence: ${calibrated} with the new calibration (${raw} with none)`;
  return formatRecommendation(recommendation, "call", setting);
}
