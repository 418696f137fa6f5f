import { speechesOf } from "../../shared/run/chat.js";
import type { Held } from "../../shared/run/held.js";
import { notUndone } from "../../shared/run/review-view.js";
import { isOutput } from "../../shared/run/run-view.js";
import { type Call, NO_TOOL } from "../../shared/run/step.js";
import type { Review, Run, RunPage, RunStatus, Step, SubStep } from "../../shared/run.js";
import { formatBriefly, formatData, formatJson, formatLine, formatTable, MAX_BRIEF_LENGTH } from "./table.js";
import { formatFacts, indent, joinSections, paint, printable, printableLines } from "./text.js";

const MAX_SPEECHES = 20;
const SPEAKER_WIDTH = "assistant".length + 1;

const STYLES = {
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
} as const;

export function formatRun(run: Run): string[] {
  const { request, reviews, mark } = run;
  const said = (what: string, by: string | undefined, ...more: (string | undefined)[]) =>
    [what, by && `by ${by}`, ...more].filter(Boolean).join(", ");
  const decisions = reviews.flatMap(({ decision, decidedBy, decidedAt, comment, call }) =>
    formatFacts({
      review:
        decision &&
        said(
          reviews.length > 1 ? `${decision} ${call.tool}` : decision,
          decidedBy,
          `at ${decidedAt}`,
          comment,
        ),
    }),
  );
  const rightCall = mark?.call && `should be ${mark.call.tool} ${JSON.stringify(mark.call.input)}`;
  const marks = formatFacts({
    mark: mark && said(mark.verdict, mark.markedBy, `at ${mark.markedAt}`, rightCall, mark.comment),
  });
  const facts = formatFacts({
    query: request.query,
    agent: request.agent,
    session: request.session,
    attached: request.attachments?.map(({ name }) => name).join(", "),
    parent: run.parentId,
    tenant: request.tenant,
    by: run.submittedBy,
    schedule: run.schedule,
    batch: run.batch,
    metadata: request.metadata && JSON.stringify(request.metadata),
    model: run.model && `${run.model}, fingerprint ${run.fingerprint}`,
    attempts: String(run.attempts),
    worker: run.steps.findLast(({ worker }) => worker)?.worker,
    created: run.createdAt,
    finished: run.finishedAt,
  });

  const errors = run.errors.map(
    ({ attempt, at, code, message }) =>
      `Attempt ${attempt}, ${at}: ${paint("red", printable(code))} ${printable(message)}`,
  );
  if (run.status === "cancelled" && run.error) errors.push(printable(run.error.message));
  const heading = `${paint("bold", run.id)}  ${formatStatus(run.status)}`;
  return joinSections([
    [heading, ...facts, ...decisions, ...marks],
    formatConversation(run),
    formatOutcome(run),
    errors,
  ]);
}

/** `detail` is a column's heading, and what it shows of a run. Held results add a column after it. */
export function formatPage(
  { items, next }: RunPage,
  empty: string,
  detail: [string, (run: Run) => unknown],
): string[] {
  if (items.length === 0) return [empty];
  const hasHeld = items.some(openHeld);
  const rows = items.map((run) => [
    run.id,
    run.status,
    run.createdAt.replace(/\.\d+Z$/, "Z"),
    run.steps.at(-1)?.call.tool ?? run.request.call?.tool ?? "",
    detail[1](run),
    formatDoubts(openHeld(run)).join(", "),
  ]);
  const table = formatTable(
    ["id", "status", "created", "tool", detail[0], ...(hasHeld ? ["doubt"] : [])],
    rows,
  );
  return next ? [...table, paint("dim", `There are more: add --cursor ${next}`)] : table;
}

const openHeld = ({ status, review }: Run) => (status === "needs_review" ? review?.held : undefined);

/** The text or the file that a held result is about. */
export const subjectOf = (held: Held) => (held.kind === "label" ? held.text : held.file);

/** The likeliest labels, or the doubtful fields with the reasons. */
function formatDoubts(held: Held | undefined): string[] {
  if (held?.kind === "label")
    return held.likeliest.map(({ label, confidence }) =>
      confidence === null ? label : `${label} ${confidence.toFixed(2)}`,
    );
  return Object.entries(held?.data.doubts ?? {}).map(([field, doubt]) => `${field}: ${doubt}`);
}

function formatHeld(held: Held): string[] {
  const doubts = formatDoubts(held).map((doubt) => indent(printable(doubt)));
  if (held.kind === "label")
    return ["Text:", ...printableLines(held.text).map(indent), "Likeliest:", ...doubts];
  const { output, evidence } = held.data;
  const fields = Object.entries(output).map(([field, value]) => {
    const found = Object.hasOwn(evidence, field) ? evidence[field] : undefined;
    const source = found
      ? paint("dim", `  page ${found.page}: ${formatJson(found.quote, MAX_BRIEF_LENGTH)}`)
      : "";
    return indent(`${printable(field)}: ${formatJson(value)}${source}`);
  });
  return [`File: ${printable(held.file)}`, ...fields, ...(doubts.length > 0 ? ["Doubts:", ...doubts] : [])];
}

/** The end of the conversation that a run continues, with a line for each turn. */
function formatConversation({ request }: Run): string[] {
  const speeches = speechesOf(request);
  const lines = speeches
    .slice(-MAX_SPEECHES)
    .map(
      ({ speaker, text }) => paint("dim", speaker.padEnd(SPEAKER_WIDTH)) + formatLine(text, MAX_BRIEF_LENGTH),
    );
  const leftOut = speeches.length - lines.length;
  return leftOut > 0 ? [paint("dim", `${leftOut} more came before: add --json`), ...lines] : lines;
}

/** Each step, the answer, and then what became of the run. */
function formatOutcome(run: Run): string[] {
  return [
    ...run.steps.flatMap((step) => formatStep(step, run)),
    ...(run.answer ? printableLines(run.answer) : []),
    ...formatNotes(run),
  ];
}

/** What follows the answer. */
export function formatNotes(run: Run): string[] {
  const { sources = [], warnings, waiting } = run;
  return [
    ...sources.map((source) => paint("dim", `Source: ${printable(source)}`)),
    ...formatWarnings(warnings),
    ...(waiting ? [`Waiting: ${printable(waiting.message)}`] : []),
    ...formatReview(run),
  ];
}

/** An open review, with the commands that decide it. */
export function formatReview({ id, status, review }: Run): string[] {
  if (status !== "needs_review" || !review) return [];
  const command = (decision: string) => `errand review ${decision} ${id} --review-id ${review.id}`;
  const first: Partial<Record<Review["reason"], string[]>> = {
    outcome_unknown: [command("confirm")],
    invalid_output: [`${command("approve")} --input CORRECTED_JSON`],
  };
  const { held } = review;
  const correction = held?.kind === "label" ? `'{"label": "LABEL"}'` : `'{"FIELD": VALUE}'`;
  const others = held ? [`${command("approve")} --input ${correction}`] : (first[review.reason] ?? []);
  return [
    paint("yellow", `Needs review: ${printable(review.message)}`),
    ...(held ? formatHeld(held) : []),
    ...formatStart(review.start ?? {}),
    ...(review.late?.result?.success ? formatBriefly(review.late.result.data) : []),
    ...printableLines(notUndone(review) ?? "").filter(Boolean),
    ...[...others, command("approve"), command("reject")].map(indent),
  ];
}

function formatStart({ at, idempotencyKey, worker, isWorkerAlive }: NonNullable<Review["start"]>): string[] {
  const life =
    isWorkerAlive === undefined ? "" : isWorkerAlive ? ", which is alive" : ", which is gone or frozen";
  return [
    ...(at ? [`It began at ${at} on ${printable(worker ?? "")}${life}.`] : []),
    ...(idempotencyKey ? [`Its idempotency key is ${idempotencyKey}.`] : []),
  ];
}

/** A call with its reasoning and its confidence, then its data or its error. `isBrief` cuts long data short. */
export function formatStep(step: Step, run: Run, { isBrief = false } = {}): string[] {
  const { call, result, error, childId, steps } = step;
  const reasoning = call.reasoning ? printableLines(call.reasoning).map((line) => paint("dim", line)) : [];
  if (isOutput(run, { step: run.steps.indexOf(step) }, call))
    return [...reasoning, ...formatOutput(step, run)];

  const data = result?.success ? (isBrief ? formatBriefly : formatData)(result.data) : [];
  return [
    ...reasoning,
    formatCall(call, steps ? MAX_BRIEF_LENGTH : Infinity),
    ...formatChild(childId),
    // The data of a plan is that of its steps.
    ...(steps?.flatMap(formatSubStep) ?? data),
    ...(error ? [`${paint("red", `Failed: ${printable(error.code)}`)} ${printable(error.message)}`] : []),
    ...formatWarnings(result?.warnings),
  ];
}

function formatWarnings(warnings: string[] = []): string[] {
  return warnings.map((warning) => paint("yellow", `Warning: ${printable(warning)}`));
}

/** The output once it is accepted. Until then each try, for whoever has to find out what went wrong. */
function formatOutput({ call, repairs = [] }: Step, run: Run): string[] {
  if (run.status === "succeeded") return [formatCall(call, 0), ...formatData(run.output)];
  const tries = repairs.flatMap((repair) => [
    formatCall(repair.call),
    indent(printable(repair.error.message)),
  ]);
  return [...tries, formatCall(call)];
}

function formatSubStep({ name, status, call, childId, result, error, steps }: SubStep): string[] {
  const heading = [`${printable(name)}:`, formatStatus(status), call && formatCall(call, MAX_BRIEF_LENGTH)];
  const details = [
    ...formatChild(childId),
    ...(steps?.flatMap(formatSubStep) ?? (result?.success ? formatBriefly(result.data) : [])),
    ...(error ? [printable(error.message)] : []),
  ];
  return [heading.filter(Boolean).join(" "), ...details.map(indent)].map(indent);
}

function formatChild(childId: string | undefined): string[] {
  return childId ? [paint("dim", `Child run ${childId}`)] : [];
}

function formatCall({ tool, input, confidence }: Call, maxInputLength = Infinity): string {
  const parts = [paint("bold", `→ ${printable(tool)}`)];
  if (tool !== NO_TOOL && maxInputLength > 0) parts.push(formatJson(input, maxInputLength));
  if (confidence !== undefined) parts.push(paint("dim", ` confidence ${confidence.toFixed(2)}`));
  return parts.join(" ");
}

const formatStatus = (status: RunStatus | SubStep["status"]) => paint(STYLES[status], status);
