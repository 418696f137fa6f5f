import { toJson } from "../../shared/json.js";
import type { JudgedCase } from "../../worker/evaluation/evaluate.js";
import { isRight, type Report, type Score } from "../../worker/evaluation/report.js";
import { formatLevel, percent, range } from "../eval/print/figures.js";
import { formatTable } from "./table.js";
import { counted, paint, printable } from "./text.js";

const MAX_WRONG_SHOWN = 20;
const MAX_CONFUSION_COLUMNS = 16;
const MAX_TEXT_LENGTH = 200;
const FAILED = "(failed)";

const fraction = ({ right, total }: Score) => (total > 0 ? `${right}/${total}` : "–");
const share = (score: Score) =>
  score.share === undefined ? "" : `${percent(score.share)} (${range(score)})`;

export function formatSummary({ model, cases, routing, exact, failed, latency }: Report): string[] {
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

export function formatTools({ tools }: Report): string[] {
  const rows = tools.flatMap(({ tool, routing, exact, fields }) => [
    [tool, fraction(routing), fraction(exact), share(exact)],
    ...fields.map((score) => [`  ${score.field}`, "", fraction(score), share(score)]),
  ]);
  return [
    `${paint("bold", "Tools and fields")}, a field counted where the tool was right`,
    ...formatTable(["", "Right tool", "Exact", ""], rows),
  ];
}

export function formatConfusion({ tools }: Report): string[] {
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

export function formatWrongCases({ cases }: Report): string[] {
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
