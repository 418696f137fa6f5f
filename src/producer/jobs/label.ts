import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { ErrandError } from "../../shared/errors.js";
import { CLASSIFIER, type ClassifierReport } from "../../shared/run/labelled.js";
import { findColumn, openTable } from "../../shared/table/read-table.js";
import { refuse } from "../../shared/table/reading.js";
import { checkFitsWorkbook } from "../../shared/table/sheet-layout.js";
import { identityOf } from "../bulk/identity.js";
import { badLine } from "../bulk/result.js";
import { formatByName } from "../bulk/result-format.js";
import type { NewRow } from "../bulk/state.js";
import { type JobPlan, OpenJob, type Surroundings } from "./job.js";
import type { LabelOptions, LabelSummary } from "./options.js";
import { jobOf, type LabelRecord } from "./record.js";
import { keyOfText } from "./tables.js";

/** Far more than an embedder or a prompt takes, and far less than a request may hold. */
const MAX_TEXT_LENGTH = 100_000;
const ROWS_BETWEEN_PAUSES = 2000;
/** How many standard deviations a count has to be off, for a warning. */
const DEVIATIONS = 3.5;

/** Labels each row of a table. To go on after any interruption, or to take reviews, call it again. */
export async function labelTable(options: LabelOptions, around: Surroundings): Promise<LabelSummary> {
  const job = await OpenJob.open(await planOf(options), options, around);
  await job.work();

  const summary = job.summary();
  const report = reportOf(jobOf<LabelRecord>(job.state));
  const tally = job.file.rows.tally();
  const decidedBy = { classifier: 0, model: 0, person: 0 };
  for (const { status, decidedBy: by, count } of tally)
    if (status === "accepted") decidedBy[by as keyof typeof decidedBy] += count;
  const unusual = tally.reduce((sum, each) => sum + each.unusual, 0);
  return {
    ...summary,
    warnings: report ? driftIn(summary, unusual, report) : [],
    decidedBy,
    classifier: report,
  };
}

async function planOf(options: LabelOptions): Promise<JobPlan> {
  const { file, out, tool = CLASSIFIER, onNotice = () => {} } = options;
  const format = formatByName(out);
  const hash = createHash("sha256");
  let count = 0;
  const { columns, column, rows } = await readRows(options, onNotice);
  for await (const { line, kept } of rows) {
    hash.update(JSON.stringify([line, kept]));
    count++;
  }
  if (count === 0) throw refuse(`${file} has no rows.`);
  if (format === "xlsx") checkFitsWorkbook(count);
  return {
    tool,
    record: { kind: "label", column },
    identity: { input: hash.digest("hex"), ...identityOf({ column, tool }) },
    kept: columns,
    async *rows() {
      yield* (await readRows(options, () => {})).rows;
    },
    kind: { toRequest: ({ request }) => ({ call: { tool, input: JSON.parse(request) } }) },
  };
}

async function readRows(options: LabelOptions, warn: (message: string) => void) {
  const { file, signal } = options;
  if (typeof file !== "string" || typeof options.column !== "string")
    throw new ErrandError(
      "invalid_config",
      'Give the table as "file", and the name of its text as "column".',
    );
  const table = await openTable({ path: file, name: file }, { ...options, wanted: [options.column] }, warn);
  let column: string;
  try {
    column = findColumn(table, file, options.column);
  } catch (error) {
    await table.close();
    throw error;
  }
  async function* rows(): AsyncGenerator<NewRow> {
    try {
      let [count, line] = [0, 0];
      for await (const row of table.rows) {
        if (++count % ROWS_BETWEEN_PAUSES === 0) await setImmediate();
        signal?.throwIfAborted();
        // Lines order the output, and a JSON list may have all its rows on one.
        line = Math.max(row.line, line + 1);
        const kept = "value" in row ? row.value : (row.cells ?? {});
        const cell = kept[column] ?? "";
        const text = typeof cell === "string" ? cell : JSON.stringify(cell);
        const problem =
          "message" in row ? row.message : text.trim() ? undefined : `it has no text in "${column}"`;
        const key = keyOfText(text);
        if (problem)
          yield { line, kept, key, result: badLine(line, "invalid_request", `Not valid: ${problem}.`) };
        else
          yield {
            line,
            kept,
            key,
            request: JSON.stringify({ text: text.slice(0, MAX_TEXT_LENGTH).toWellFormed() }),
          };
      }
    } finally {
      await table.close();
    }
  }
  return { columns: table.columns, column, rows: rows() };
}

/** The latest classifier's bound says nothing of the rows that an earlier one accepted. */
function reportOf({ report, earlierBound }: LabelRecord): ClassifierReport | undefined {
  if (!report?.certified || earlierBound === undefined) return report;
  const cure = "Add --restart to have every row labelled by the present one.";
  if (earlierBound <= report.maxError) {
    const note = `The classifier changed during the job. Each was certified by itself, so the confidence is for the rows of each, and these figures are of the latest. ${cure}`;
    return { ...report, note };
  }
  const had =
    earlierBound < 1 ? `allowed an error of ${Number((earlierBound * 100).toPrecision(6))}%` : "had no bound";
  const note = `No one bound holds: some rows were accepted by an earlier classifier, which ${had}. ${cure}`;
  return { ...report, certified: undefined, note };
}

/** The bound is for rows like the examples. Two counts show when these are not. */
function driftIn(
  summary: Pick<LabelSummary, "accepted" | "needsReview" | "reviewed">,
  unusual: number,
  report: ClassifierReport,
): string[] {
  const { certified, unusualShare } = report;
  const labelled = summary.accepted + summary.needsReview + summary.reviewed;
  if (!certified || labelled === 0) return [];
  const percent = (share: number) => `${Math.round(share * 100)}%`;
  // The expected share is itself measured, on the held-out examples.
  const isFarAbove = (count: number, expected: number) => {
    const share = Math.max(expected, 1 / certified.heldOut);
    const deviation = Math.sqrt(share * (1 - share) * (1 / labelled + 1 / certified.heldOut));
    return count >= 5 && count / labelled > share + Math.max(DEVIATIONS * deviation, 0.05);
  };
  const doubtful = labelled - summary.accepted;
  const doubtfulShare = 1 - certified.accepted / certified.heldOut;
  const sign =
    unusualShare !== undefined && isFarAbove(unusual, unusualShare)
      ? `${percent(unusual / labelled)} of them are far from every label's examples, against ${percent(unusualShare)} of the held-out ones`
      : isFarAbove(doubtful, doubtfulShare) &&
        `${percent(doubtful / labelled)} of them were doubtful, against ${percent(doubtfulShare)} of the held-out examples`;
  return sign
    ? [
        `The new rows look unlike the examples, so the bound may not hold: ${sign}. Label a random sample of the new rows, and add it to the examples.`,
      ]
    : [];
}
