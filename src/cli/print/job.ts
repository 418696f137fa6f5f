import type { JobSummary, LabelSummary } from "../../producer/jobs/options.js";
import type { ClassifierReport } from "../../shared/run/labelled.js";
import { formatTable } from "./table.js";
import { indent, joinSections, printable } from "./text.js";

const MAX_LABELS_SHOWN = 20;
const WEAKEST_SHOWN = 10;
const CONFUSIONS_SHOWN = 5;

const count = (number: number) => number.toLocaleString("en");
const percent = (share: number) => `${Number((share * 100).toFixed(1))}%`;

/** One line. `unit` is what a row stands for. */
export function formatFates(summary: JobSummary, unit: string, out: string): string {
  const { rows, accepted, reviewed, needsReview, failed, waiting } = summary;
  const fates = Object.entries({ reviewed, "to review": needsReview, failed, waiting }).flatMap(
    ([fate, number]) => (number > 0 ? `${count(number)} ${fate}` : []),
  );
  const parts = [`${count(accepted)} accepted (${percent(accepted / (rows || 1))})`, ...fates];
  return `${count(rows)} ${unit}${rows === 1 ? "" : "s"}: ${parts.join(", ")}. The results are in ${printable(out)}.`;
}

export function formatFailures({ failed, failures }: JobSummary): string[] {
  const rest = failed - failures.length;
  return [
    ...failures.map(({ row, message }) => printable(`${row}: ${message}`)),
    ...(rest > 0 ? [`${count(rest)} more failed.`] : []),
  ];
}

export function formatNextSteps({ needsReview }: JobSummary, out: string): string[] {
  if (needsReview === 0) return [];
  return [
    `To review, run \`errand serve\` and open its Review page. Or correct ${printable(out)}, and run this command again.`,
  ];
}

export function formatLabelSummary(summary: LabelSummary, out: string): string[] {
  const { classifier: report, decidedBy, warnings } = summary;
  const others = Object.entries({
    "the chat model": decidedBy.model,
    "earlier reviews": decidedBy.person,
  }).filter(([, number]) => number > 0);
  const whose = decidedBy.classifier > 0 && others.length > 0;
  return joinSections([
    [
      formatFates(summary, "row", out),
      ...(whose
        ? [
            `Of those accepted, ${others.map(([who, number]) => `${count(number)} are from ${who}`).join(" and ")}.`,
          ]
        : []),
      ...(report ? formatBound(report) : []),
      ...warnings.map((warning) => `Warning: ${warning}`),
    ],
    report ? formatAccuracy(report) : [],
    report ? formatConfusions(report) : [],
    formatFailures(summary),
    formatNextSteps(summary, out),
  ]);
}

function formatBound({ certified, maxError, note }: ClassifierReport): string[] {
  const notes = note ? [printable(note)] : [];
  if (!certified) return notes;
  const { heldOut, accepted, wrong } = certified;
  const evidence = `Of ${count(heldOut)} held-out examples, ${count(accepted)} were accepted, and ${count(wrong)} of those were wrong.`;
  return [
    `Of the accepted rows at most ${Number((maxError * 100).toPrecision(6))}% are wrong, at 95% confidence, if they are like the examples.`,
    evidence,
    ...notes,
  ];
}

function formatAccuracy({ byLabel }: ClassifierReport): string[] {
  const measured = byLabel
    .filter(({ heldOut }) => heldOut > 0)
    .sort((left, right) => left.right / left.heldOut - right.right / right.heldOut);
  if (measured.length === 0) return [];
  const shown = measured.length > MAX_LABELS_SHOWN ? measured.slice(0, WEAKEST_SHOWN) : measured;
  const which =
    shown.length < measured.length
      ? `: the weakest ${shown.length} of ${measured.length} (--json has all)`
      : "";
  const rows = shown.map(({ label, heldOut, right }) => [
    label,
    heldOut,
    Math.round((right / heldOut) * 100),
  ]);
  return [
    `Accuracy by label, on held-out examples${which}`,
    ...formatTable(["label", "examples", "% right"], rows).map(indent),
  ];
}

function formatConfusions({ confusions }: ClassifierReport): string[] {
  if (confusions.length === 0) return [];
  const rows = confusions
    .slice(0, CONFUSIONS_SHOWN)
    .map(({ label, takenFor, count }) => [label, takenFor, count]);
  return ["Most often confused", ...formatTable(["label", "taken for", "times"], rows).map(indent)];
}
