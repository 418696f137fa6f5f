// The report of `errand eval` on an extraction or an output.
import type { OutputReport } from "../../worker/evaluation/outputs/report.js";
import type { JudgedOutput } from "../../worker/evaluation/outputs/subjects.js";
import {
  formatAuroc,
  formatCurve,
  formatLatency,
  formatLevel,
  formatRecommendation,
  fraction,
  share,
} from "./confidence.js";
import { formatJson, formatLine, formatTable } from "./table.js";
import { counted, joinSections, paint, printable } from "./text.js";

const MISTAKES = ["wrong", "missed", "invented"] as const;
const EXAMPLES_OF_EACH = 3;
const MAX_FAILURES_SHOWN = 10;
const MAX_INPUT_LENGTH = 60;
const MAX_TEXT_LENGTH = 200;

const placeOf = ({ line, input }: JudgedOutput) => `line ${line}: ${formatLine(input, MAX_INPUT_LENGTH)}`;

/** The details come first, so that the figures and the advice are what stays on the screen. */
export function formatOutputReport(report: OutputReport): string[] {
  const { fields, thresholds, unit } = report;
  const rows = fields.map((each) => [
    each.field,
    fraction(each),
    share(each),
    ...MISTAKES.map((kind) => each[kind]),
  ]);
  return joinSections([
    ...fields.map((each) => formatMistakes(each, report.cases)),
    formatFailures(report),
    formatTable(["Field", "Right", "", "Wrong", "Missed", "Invented"], rows),
    formatSummary(report),
    formatCurve(thresholds, unit),
    formatAdvice(report),
  ]);
}

function formatMistakes(
  { field, ...counts }: OutputReport["fields"][number],
  cases: JudgedOutput[],
): string[] {
  const kinds = MISTAKES.filter((kind) => counts[kind] > 0);
  if (kinds.length === 0) return [];
  const examples = kinds.flatMap((kind) =>
    cases
      .filter(({ fields }) => fields[field] === kind)
      .sort((left, right) => (right.confidence ?? -1) - (left.confidence ?? -1))
      .slice(0, EXAMPLES_OF_EACH),
  );
  const hidden = kinds.reduce((sum, kind) => sum + counts[kind], 0) - examples.length;
  const show = (value: unknown) => formatJson(value ?? null, MAX_TEXT_LENGTH);
  return [
    `${paint("bold", printable(field))}: ${kinds.map((kind) => `${counts[kind]} ${kind}`).join(", ")}`,
    ...examples.flatMap((each) => {
      const { confidence, isHeld, label, output } = each;
      const note = isHeld
        ? "  held"
        : confidence === undefined
          ? ""
          : `  confidence ${formatLevel(confidence)}`;
      return [
        placeOf(each),
        `  wanted  ${show(label[field])}`,
        `  got     ${show(Object(output)[field])}${paint("dim", note)}`,
      ];
    }),
    ...(hidden > 0 ? [`and ${hidden} more, which --json lists`] : []),
  ];
}

function formatFailures({ cases }: OutputReport): string[] {
  const failed = cases.filter(({ error }) => error);
  if (failed.length === 0) return [];
  const hidden = failed.length - MAX_FAILURES_SHOWN;
  return [
    paint("bold", `${failed.length} with no output`),
    ...failed
      .slice(0, MAX_FAILURES_SHOWN)
      .flatMap((each) => [placeOf(each), `  ${formatLine(`${each.error?.message}`, 2 * MAX_TEXT_LENGTH)}`]),
    ...(hidden > 0 ? [`and ${hidden} more, which --json lists`] : []),
  ];
}

function formatSummary(report: OutputReport): string[] {
  const { model, unit, cases, exact, allFields, failed, stopped, held, latency, auroc } = report;
  return [
    `${paint("bold", `${counted(cases.length, unit)} on ${printable(model)}`)}, with 95% intervals in brackets`,
    `Wholly right  ${fraction(exact)}  ${share(exact)}`,
    `Fields right  ${fraction(allFields)}`,
    ...(held > 0 ? [`Held          ${held} for a person whatever their confidence, so never accepted`] : []),
    ...(failed > 0 ? [`Failed        ${failed} with no output, counted as wrong and never accepted`] : []),
    ...(stopped > 0
      ? [`Stopped       ${stopped} before a tool that may change something, counted as wrong`]
      : []),
    `AUROC         ${formatAuroc(auroc, unit)}`,
    `Latency       ${formatLatency(latency)}`,
  ];
}

function formatAdvice({ recommendation, acceptedFields, unit }: OutputReport): string[] {
  if (!recommendation || !acceptedFields)
    return [`There is no threshold to find: each ${unit} failed, was held or has no confidence.`];
  // By default a doubtful output only gets a warning.
  const action = unit === "output" ? " --on-low-confidence review" : "";
  return [
    ...formatRecommendation(
      recommendation,
      unit,
      `--min-confidence ${recommendation.threshold.raw}${action}`,
    ),
    `The error counts ${unit}s with any field wrong. In those accepted, ${fraction(acceptedFields)} fields are right.`,
  ];
}
