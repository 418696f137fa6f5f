// What `errand eval --against` adds to a report.
import { type Comparison, type Pair, textOf } from "../../worker/evaluation/comparison.js";
import type { ReportedCase } from "../../worker/evaluation/earlier-report.js";
import { formatLevel, fraction, share } from "./confidence.js";
import { describeCall, describeValues } from "./evaluation.js";
import { formatLine, formatTable } from "./table.js";
import { counted, joinSections, paint, printable } from "./text.js";

const MAX_FLIPS_SHOWN = 20;
const MAX_OTHERS_SHOWN = 5;
const MAX_TEXT_LENGTH = 200;

const placeOf = (each: ReportedCase) => `line ${each.line}: ${formatLine(textOf(each), MAX_TEXT_LENGTH)}`;

/** What is broken comes last of the details, so that it stays on the screen with the figures. */
export function formatComparison(comparison: Comparison): string[] {
  const { gone, relabelled, fixed, broken, fields, fieldsLeftOut } = comparison;
  const flip = (pair: Pair) => formatFlip(pair, fieldsLeftOut);
  const rows = fields.map((each) => [
    each.field,
    fraction(each.before),
    fraction(each.after),
    each.fixed,
    each.broken,
  ]);
  return joinSections([
    formatList("new", comparison.new, MAX_OTHERS_SHOWN, placeOf),
    formatList("gone", gone, MAX_OTHERS_SHOWN, (each) => `was ${placeOf(each)}`),
    formatList("relabelled", relabelled, MAX_OTHERS_SHOWN, formatRelabelled),
    formatList("fixed", fixed, MAX_FLIPS_SHOWN, flip),
    formatList("broken", broken, MAX_FLIPS_SHOWN, flip),
    rows.length > 1 ? formatTable(["Field", "Before", "Now", "Fixed", "Broken"], rows) : [],
    formatSummary(comparison),
  ]);
}

function formatList<Item>(
  what: string,
  items: Item[],
  limit: number,
  format: (item: Item) => string | string[],
): string[] {
  if (items.length === 0) return [];
  return [
    paint("bold", `${items.length} ${what}`),
    ...items.slice(0, limit).flatMap(format),
    ...(items.length > limit ? [`and ${items.length - limit} more, which --json lists`] : []),
  ];
}

/** Of the label and the two answers, only the fields that either got wrong. */
function formatFlip({ before, after }: Pair, fieldsLeftOut: string[]): string[] {
  const isShown = (name: string) =>
    !fieldsLeftOut.includes(name) &&
    [before, after].some(({ fields }) => fields[name] !== true && fields[name] !== "right");
  const answerOf = (each: ReportedCase) => {
    if (each.error) return formatLine(`${each.error.code}: ${each.error.message}`, MAX_TEXT_LENGTH);
    if ("query" in each)
      return each.call
        ? describeCall(each.call, isShown) + noteOf("raw confidence", each.call.confidence)
        : "";
    const values = Object.keys(each.label).map((name) => [name, Object(each.output)[name] ?? null]);
    return describeValues(Object.fromEntries(values), isShown) + noteOf("confidence", each.confidence);
  };
  return [
    placeOf(after),
    `  wanted  ${labelOf(after, isShown)}`,
    `  before  ${answerOf(before)}`,
    `  now     ${answerOf(after)}`,
  ];
}

function noteOf(name: string, confidence: number | undefined): string {
  return confidence === undefined ? "" : paint("dim", `  ${name} ${formatLevel(confidence)}`);
}

function formatRelabelled({ before, after }: Pair): string[] {
  const [earlier, later] = [before, after].map((each) =>
    Object("query" in each ? each.label.input : each.label),
  );
  const isShown = (name: string) => JSON.stringify(earlier[name]) !== JSON.stringify(later[name]);
  return [
    placeOf(after),
    `  wanted before  ${labelOf(before, isShown)}`,
    `  wanted now     ${labelOf(after, isShown)}`,
  ];
}

function labelOf(each: ReportedCase, isShown: (name: string) => boolean): string {
  return "query" in each ? describeCall(each.label, isShown) : describeValues(each.label, isShown);
}

function formatSummary(comparison: Comparison): string[] {
  const { file, model, before, after, fixed, broken, fieldsLeftOut } = comparison;
  const leftOut = [
    ...(["new", "gone", "relabelled"] as const)
      .filter((kind) => comparison[kind].length > 0)
      .map((kind) => `${comparison[kind].length} ${kind}`),
    ...fieldsLeftOut.map((name) => `the field ${printable(name)}`),
  ];
  return [
    `${paint("bold", printable(`Against ${file}, made on ${model}`))}, in the ${counted(after.total, "case")} that both have`,
    `Right before  ${fraction(before)}  ${share(before)}`,
    `Right now     ${fraction(after)}  ${share(after)}`,
    ...(leftOut.length > 0 ? [`Not compared  ${leftOut.join(", ")}`] : []),
    paint("bold", `${fixed.length} fixed and ${broken.length} broken${formatVerdict(comparison)}.`),
  ];
}

function formatVerdict({ verdict, pValue, fixed, broken }: Comparison): string {
  if (fixed.length + broken.length === 0) return "";
  const p = pValue < 0.001 ? "p < 0.001" : `p = ${Number(pValue.toPrecision(2))}`;
  return verdict === "unclear"
    ? `: the difference could be chance (${p})`
    : `: ${verdict} than before, by more than chance explains (${p})`;
}
