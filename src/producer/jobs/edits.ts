// Reads what a person has changed in a job's output file.
import { setImmediate } from "node:timers/promises";
import { isJsonObject } from "../../shared/json-schema/json-schema.js";
import { proposalOf } from "../../shared/run/held.js";
import { FieldCells, textOfCell } from "../../shared/table/field-cells.js";
import { findColumn, openTable } from "../../shared/table/read-table.js";
import { Places, refuse } from "../../shared/table/reading.js";
import type { BatchState } from "../bulk/state.js";
import { Matcher } from "./matcher.js";
import { type JobResult, rowStatusOf } from "./record.js";
import type { JobRow } from "./rows.js";
import { tableOf } from "./tables.js";

export interface Correction {
  row: JobRow;
  /** Where it stands in the edited file. */
  line: number;
  /** The fields that change. With none, the row is approved as it is. */
  input: Record<string, unknown>;
}

export interface Edits {
  corrections: Correction[];
  /** Whether the file has changes that are no corrections, which writing it again would lose. */
  hasOthers: boolean;
  unknownRows: Places;
  /** Those that show a result which has been replaced since. */
  outdatedRows: Places;
}

const APPROVAL = /^(?:reviewed|accepted|approved|ok)$/i;
const ROWS_BETWEEN_PAUSES = 500;

/** Rows may have been sorted, filtered or saved by a spreadsheet. Throws for the first cell that cannot be taken. */
export async function readEdits(path: string, state: BatchState, signal: AbortSignal): Promise<Edits> {
  const table = tableOf(state);
  const advice = "Mend it, or move the file away to have it written again without your changes.";
  const file = await openTable({ path, name: path }, { wanted: [table.keyColumn] }, () => {});
  try {
    const keyColumn = findColumn(file, path, table.keyColumn, advice);
    const known = [...table.columns, "output", "doubts", "warnings", "error"];
    const edits: Edits = {
      corrections: [],
      hasOthers: file.columns.some((name) => !known.includes(name)),
      unknownRows: new Places(),
      outdatedRows: new Places(),
    };
    const fields = table.fields.map((field) => ({ ...field, cells: new FieldCells(field.forms) }));
    type Cell = { field: (typeof fields)[number]; cell: unknown; spelled: unknown[] };
    const changed: { row: JobRow; line: number; cells: Cell[]; isApproved: boolean }[] = [];
    const matcher = new Matcher(state, table);

    let count = 0;
    for await (const read of file.rows) {
      if (++count % ROWS_BETWEEN_PAUSES === 0) await setImmediate();
      signal.throwIfAborted();
      if ("message" in read) throw refuse(`${path}, line ${read.line}: ${read.message}. ${advice}`);
      const { line, value } = read;
      const { row, isIntact } = matcher.match(table.keyOf(textOfCell(value[keyColumn])), value) ?? {};
      edits.hasOthers ||= !isIntact;
      if (!row) {
        edits.unknownRows.add(line);
        continue;
      }
      const result: JobResult = JSON.parse(row.result);
      const now = proposalOf(result.output ?? table.blank);
      const said = textOfCell(value.status).trim();
      // The file may have been open since before a review, and must not undo that.
      const before = said.toLowerCase() === "reviewed" ? undefined : result.proposed;
      const cells = fields.flatMap((field): Cell[] => {
        const { name, column } = field;
        const cell =
          file.format === "json" && isJsonObject(value.output) && !table.own.includes("output")
            ? value.output[name]
            : value[column];
        if (cell === undefined) return [];
        const spelled = [now[name], ...(before ? [before[name]] : [])].filter((each) =>
          field.cells.spells(cell, each),
        );
        return spelled.length === 0 || field.cells.isAmbiguous(cell) ? [{ field, cell, spelled }] : [];
      });
      const status = rowStatusOf(result);
      const isApproved =
        status === "needs_review" ? APPROVAL.test(said) : status === "accepted" && /^reviewed$/i.test(said);
      edits.hasOthers ||= said !== "" && !APPROVAL.test(said) && said !== status && said !== "needs_review";
      if (cells.length === 0 && !isApproved) continue;
      if (isOutdated(value, result)) {
        edits.outdatedRows.add(line);
        edits.hasOthers = true;
      } else changed.push({ row, line, cells, isApproved });
    }

    // Only now, since the cells that were left alone show how the file spells its dates.
    for (const { row, line, cells, isApproved } of changed) {
      const values = cells.flatMap(({ field: { name, column, cells }, cell, spelled }) => {
        if (spelled.some((each) => !cells.isSwapped(cell, each))) return [];
        const read = cells.read(cell);
        if ("value" in read && (read.value !== null || "output" in table.blank)) return [[name, read.value]];
        throw refuse(
          `${path}, line ${line}, "${column}": ${"problem" in read ? read.problem : "it is empty"}. ${advice}`,
        );
      });
      if (values.length > 0 || isApproved)
        edits.corrections.push({ row, line, input: Object.fromEntries(values) });
    }
    return edits;
  } finally {
    await file.close();
  }
}

/**
 * Whether the row was written before its document changed or the job began anew. Its values would then pass for
 * corrections. The cells that nobody has a reason to change give it away.
 */
function isOutdated(given: Record<string, unknown>, result: JobResult): boolean {
  // A review replaces those cells, and `proposed` says what the file may still hold.
  if (result.proposed) return false;
  const { output: data } = result;
  const said = textOfCell(given.status).trim();
  if (data ? said === "failed" : said === "needs_review") return true;

  const digits = /^0[.,](\d+)$/.exec(textOfCell(given.confidence).trim())?.[1];
  const confidence = data?.confidence ?? Number.POSITIVE_INFINITY;
  // A spreadsheet may have rounded it.
  const slack = 10 ** -Math.min(digits?.length ?? 0, 4);
  if (digits && Math.abs(Number(`0.${digits}`) - confidence) > slack) return true;

  if (!data || !("evidence" in data)) return false;
  const letters = (text: unknown) => textOfCell(text).replace(/[^a-z\d]/gi, "");
  const known = Object.values(data.evidence)
    .map(({ quote }) => letters(quote))
    .join(" ");
  const quotes = isJsonObject(given.evidence)
    ? Object.values(given.evidence).map((each) => Object(each).quote)
    : textOfCell(given.evidence)
        .split(" | ")
        .map((each) => /, page \d+: (.*)/s.exec(each)?.[1]);
  return quotes.some((quote) => !known.includes(letters(quote)));
}
