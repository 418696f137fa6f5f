import type { Run, RunPage } from "../../shared/run.js";
import { formatConversation } from "./conversation.js";
import { formatFacts, joinSections } from "./layout.js";
import { formatOutcome } from "./outcome.js";
import { formatStatus } from "./status.js";
import { formatTable } from "./table.js";
import { paint, printable } from "./text.js";

export function formatRun(run: Run): string[] {
  const { request, review } = run;
  const decision =
    review?.decision &&
    [review.decision, review.decidedBy && `by ${review.decidedBy}`, `at ${review.decidedAt}`, review.comment]
      .filter(Boolean)
      .join(", ");
  const facts = formatFacts({
    query: request.query,
    agent: request.agent,
    session: request.session,
    attached: request.attachments?.map(({ name }) => name).join(", "),
    parent: run.parentId,
    tenant: request.tenant,
    attempts: String(run.attempts),
    worker: run.steps.findLast(({ worker }) => worker)?.worker,
    created: run.createdAt,
    finished: run.finishedAt,
    review: decision,
  });

  const errors = run.errors.map(
    ({ attempt, at, code, message }) =>
      `Attempt ${attempt}, ${at}: ${paint("red", printable(code))} ${printable(message)}`,
  );
  if (run.status === "cancelled" && run.error) errors.push(printable(run.error.message));
  const heading = `${paint("bold", run.id)}  ${formatStatus(run.status)}`;
  return joinSections([[heading, ...facts], formatConversation(run), formatOutcome(run), errors]);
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
