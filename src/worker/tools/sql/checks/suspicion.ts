// A warning that is false costs a model a second try, so the data is asked: does the query give another result
// once it is written as it was probably meant?
import type { Table } from "../../../../shared/run/table.js";
import type { Execution } from "../database.js";
import type { Edit, Statement } from "../syntax/terms.js";

/** A query that is slower, or gives more, is not run again. */
const MAX_RERUN = { elapsedMs: 300, rows: 20_000 };
/** For all the variants of one query. */
const BUDGET_MS = 2000;
const MAX_VARIANTS = 12;
/** How a server's decimal comes when a number cannot hold it. */
const LONG_DECIMAL = /^-?(?=.{16})\d+\.\d+$/;

export interface Suspicion {
  warning: string;
  /** They change the result if the suspicion is right. Without them it is certain. */
  edits?: Edit[];
  /** Edits that leave the result as it is, and make the database work as `edits` do. By default there are none. */
  control?: Edit[];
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
  for (const [index, { warning, edits, control = [], isOfOrder, isLikely }] of suspicions.entries()) {
    if (warnings.has(warning)) continue;
    const rowsAfter = async (changes: Edit[]) => {
      if (leftMs <= elapsedMs) return undefined;
      const start = performance.now();
      const variant = await execution.runVariant(statement.edited(changes), Math.ceil(leftMs));
      leftMs -= variant?.elapsedMs ?? performance.now() - start;
      return variant && rowsOf(variant.table, isOfOrder);
    };
    const changed = edits && index < MAX_VARIANTS ? await rowsAfter(edits) : undefined;
    const given = changed && rowsOf(table, isOfOrder);
    let stands = changed === undefined ? undefined : changed !== given;
    // Rows also differ because of the time, a write, or which of some equal rows came first.
    const unchanged = stands ? await rowsAfter(control) : undefined;
    if (unchanged !== undefined && unchanged !== given) stands = unchanged === changed ? false : undefined;
    if (stands ?? (await isLikely?.()) ?? true) warnings.add(warning);
  }
  return [...warnings];
}

/** Sums that are taken in another order differ in their last digits. */
function rowsOf({ rows }: Table, isOrdered = false): string {
  const round = (cell: unknown) => {
    const isDecimal =
      typeof cell === "string"
        ? LONG_DECIMAL.test(cell)
        : typeof cell === "number" && !Number.isInteger(cell);
    return isDecimal ? Number(Number(cell).toPrecision(12)) : cell;
  };
  const written = rows.map((row) => JSON.stringify(row.map(round)));
  return `[${isOrdered ? written : written.sort()}]`;
}
