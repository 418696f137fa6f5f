import type { Run, RunPage, RunStatus, Step, SubStep } from "../../shared/run.js";
import { type Call, NO_TOOL } from "../../shared/step.js";
import { tableSchema } from "../../shared/table.js";
import { formatTable } from "./table.js";
import { counted, paint, printable } from "./text.js";

const MAX_BRIEF_LENGTH = 160;
const MAX_BRIEF_ROWS = 10;
const STATUS_STYLE = {
  queued: "dim",
  running: "yellow",
  retrying: "yellow",
  needs_review: "yellow",
  succeeded: "green",
  failed: "red",
  cancelled: "dim",
  pending: "dim",
  skipped: "dim",
  stopped: "yellow",
} as const satisfies Record<RunStatus | SubStep["status"], string>;

/** Each call with its confidence and its data, then what became of the run. */
export function formatOutcome(run: Run): string[] {
  const lines = run.steps.flatMap(formatStep);
  if (run.answer) lines.push(printable(run.answer));
  lines.push(...formatWarnings(run.warnings));
  if (run.waiting) lines.push(`Waiting: ${printable(run.waiting.message)}`);
  if (run.status === "needs_review" && run.review) {
    const decisions = [...(run.review.reason === "outcome_unknown" ? ["confirm"] : []), "approve", "reject"];
    lines.push(
      paint("yellow", `Needs review: ${printable(run.review.message)}`),
      ...decisions.map((decision) => `  errand review ${decision} ${run.id} --review-id ${run.review?.id}`),
    );
  }
  return lines;
}

export function formatRun(run: Run): string[] {
  const { review } = run;
  const decision =
    review?.decision &&
    [review.decision, review.decidedBy && `by ${review.decidedBy}`, `at ${review.decidedAt}`, review.comment]
      .filter(Boolean)
      .join(", ");
  const facts = Object.entries({
    query: run.request.query,
    tenant: run.request.tenant,
    attempts: String(run.attempts),
    worker: run.steps.at(-1)?.worker,
    created: run.createdAt,
    finished: run.finishedAt,
    review: decision,
  }).flatMap(([name, value]) => (value ? [`${paint("dim", name.padEnd(9))}${printable(value)}`] : []));

  const errors = run.errors.map(
    ({ attempt, at, code, message }) =>
      `Attempt ${attempt}, ${at}: ${paint("red", printable(code))} ${printable(message)}`,
  );
  if (run.status === "cancelled" && run.error) errors.push(printable(run.error.message));
  const sections = [
    [`${paint("bold", run.id)}  ${paint(STATUS_STYLE[run.status], run.status)}`, ...facts],
    formatOutcome(run),
    errors,
  ];
  return sections
    .filter((section) => section.length > 0)
    .flatMap((section, index) => (index ? ["", ...section] : section));
}

/** `detail` is the last column: its heading, and what it shows of a run. */
export function formatPage(
  { items, next }: RunPage,
  empty: string,
  detail: [string, (run: Run) => unknown],
): string[] {
  if (items.length === 0) return [empty];
  const rows = items.map((run) => [
    run.id,
    run.status,
    run.createdAt.replace(/\.\d+Z$/, "Z"),
    run.steps.at(-1)?.call.tool ?? run.request.call?.tool ?? "",
    detail[1](run),
  ]);
  const table = formatTable(["id", "status", "created", "tool", detail[0]], rows);
  return next ? [...table, paint("dim", `There are more: add --cursor ${next}`)] : table;
}

function formatWarnings(warnings: string[] = []): string[] {
  return warnings.map((warning) => paint("yellow", `Warning: ${printable(warning)}`));
}

function formatStep({ call, result, steps }: Step): string[] {
  const warnings = formatWarnings(result?.warnings);
  // The data of a plan is that of its steps.
  if (steps) return [formatCall(call, MAX_BRIEF_LENGTH), ...steps.flatMap(formatSubStep), ...warnings];
  return [formatCall(call), ...(result?.success ? formatData(result.data) : []), ...warnings];
}

function formatSubStep({ name, status, call, result, error, steps }: SubStep): string[] {
  const heading = [
    `${printable(name)}:`,
    paint(STATUS_STYLE[status], status),
    call && formatCall(call, MAX_BRIEF_LENGTH),
  ];
  const details = steps?.flatMap(formatSubStep) ?? (result?.success ? formatBriefly(result.data) : []);
  if (error) details.push(printable(error.message));
  return [heading.filter(Boolean).join(" "), ...details.map((line) => `  ${line}`)].map(
    (line) => `  ${line}`,
  );
}

function formatBriefly(data: unknown): string[] {
  const table = tableSchema.safeParse(data).data;
  if (!table) return [formatJson(data, MAX_BRIEF_LENGTH)];
  const rows = table.rows.slice(0, MAX_BRIEF_ROWS);
  return formatData({ ...table, rows, truncated: table.truncated || rows.length < table.rows.length });
}

function formatJson(value: unknown, maxLength: number): string {
  const json = JSON.stringify(value) ?? "";
  return printable(json.length > maxLength ? `${json.slice(0, maxLength).toWellFormed()}…` : json);
}

function formatCall({ tool, input, confidence }: Call, maxLength = Infinity): string {
  const parts = [paint("bold", `→ ${printable(tool)}`)];
  if (tool !== NO_TOOL) parts.push(formatJson(input, maxLength));
  if (confidence !== undefined) parts.push(paint("dim", ` confidence ${confidence.toFixed(2)}`));
  return parts.join(" ");
}

function formatData(data: unknown): string[] {
  const table = tableSchema.safeParse(data).data;
  if (table) {
    const count = `${counted(table.rows.length, "row")}${table.truncated ? ", and there are more" : ""}`;
    return [...formatTable(table.columns, table.rows), paint("dim", count)];
  }
  const text = typeof data === "string" ? data : (JSON.stringify(data, null, 2) ?? "");
  return text.split("\n").map(printable);
}
