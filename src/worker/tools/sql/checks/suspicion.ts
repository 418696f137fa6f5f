// A warning that is false costs a model a second try, so the data is asked: does the query give another result
// once it is written as it was probably meant?
import { isDeepStrictEqual } from "node:util";
import type { Table } from "../../../../shared/run/table.js";
import type { Execution } from "../database.js";
import type { Edit, Statement } from "../syntax/terms.js";

/** A query that is slower, or gives more, is not run again. */
const MAX_RERUN = { elapsedMs: 300, rows: 20_000 };
/** For all the variants of one query. */
const BUDGET_MS = 2000;
const MAX_VARIANTS = 12;

export interface Suspicion {
  warning: string;
  /** They change the result if the suspicion is right. Without them it is certain. */
  edits?: Edit[];
  /** Whether the order of the rows counts as a change. */
  isOfOrder?: boolean;
  /** Whether it stands where the edits cannot be tried. By default it does: a sample of the column raised it. */
  isLikely?(): Promise<boolean>;
}

/** The warnings that the data bears out. */
export async function confirm(
  suspicions: Suspicion[],
  statement: Statement,
  execution: Execution,
): Promise<string[]> {
  const { table, elapsedMs } = execution;
  const warnings = new Set<string>();
  let leftMs = elapsedMs > MAX_RERUN.elapsedMs || table.rows.length > MAX_RERUN.rows ? 0 : BUDGET_MS;
  for (const [index, { warning, edits, isOfOrder, isLikely }] of suspicions.entries()) {
    if (warnings.has(warning)) continue;
    let stands: boolean | undefined;
    if (edits && leftMs > elapsedMs && index < MAX_VARIANTS) {
      const start = performance.now();
      const variant = await execution.runVariant(statement.edited(edits), Math.ceil(leftMs));
      leftMs -= variant?.elapsedMs ?? performance.now() - start;
      stands = variant && !isDeepStrictEqual(rowsOf(variant.table, isOfOrder), rowsOf(table, isOfOrder));
    }
    if (stands ?? (await isLikely?.()) ?? true) warnings.add(warning);
  }
  return [...warnings];
}

/** Sums that are taken in another order differ in their last digits. */
function rowsOf({ rows }: Table, isOrdered = false): string[] {
  const round = (cell: unknown) =>
    typeof cell === "number" && !Number.isInteger(cell) ? Number(cell.toPrecision(12)) : cell;
  const written = rows.map((row) => JSON.stringify(row.map(round)));
  return isOrdered ? written : written.sort();
}
