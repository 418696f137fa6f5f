// Reads what a person has changed in a job's output file.
import { isJsonObject } from "../../shared/json-schema/json-schema.js";
import { proposalOf } from "../../shared/run/held.js";
import { FieldCells, textOfCell } from "../../shared/table/field-cells.js";
import { findColumn, openTable } from "../../shared/table/read-table.js";
import { Places, refuse } from "../../shared/table/reading.js";
import { toCell } from "../bulk/result-format.js";
import { type JobResult, rowStatusOf } from "./record.js";
import type { JobRow, JobRows } from "./rows.js";
import type { JobTable } from "./tables.js";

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
}

const APPROVAL = /^(?:reviewed|accepted|approved|ok)$/i;

/** Rows may have been sorted, filtered or saved by a spreadsheet. Throws for the first cell that cannot be taken. */
export async function readEdits(
  path: string,
  table: JobTable,
  rows: JobRows,
  signal: AbortSignal,
): Promise<Edits> {
  const advice = "Mend it, or move the file away to have it written again without your changes.";
  const file = await openTable({ path, name: path }, { wanted: [table.keyColumn] }, () => {});
  try {
    const keyColumn = findColumn(file, path, table.keyColumn, advice);
    const known = [...table.columns, "output", "doubts", "error"];
    const edits: Edits = {
      corrections: [],
      hasOthers: file.columns.some((name) => !known.includes(name)),
      unknownRows: new Places(),
    };
    const fields = table.fields.map((field) => ({ ...field, cells: new FieldCells(field.forms) }));
    const changed: { row: JobRow; line: number; cells: [(typeof fields)[number], unknown][] }[] = [];
    const match = rows.startMatching();

    for await (const read of file.rows) {
      signal.throwIfAborted();
      if ("message" in read) throw refuse(`${path}, line ${read.line}: ${read.message}. ${advice}`);
      const { line, value } = read;
      const likeness = (row: JobRow) => shareOfSameCells(table, row, value);
      const row = match(table.keyOf(textOfCell(value[keyColumn])), likeness);
      edits.hasOthers ||= !row || likeness(row) < 1;
      if (!row) {
        edits.unknownRows.add(line);
        continue;
      }
      const result: JobResult = JSON.parse(row.result);
      const now = proposalOf(result.output ?? table.blank);
      const said = textOfCell(value.status).trim();
      // The file may have been open since before a review, and must not undo that.
      const before = said.toLowerCase() === "reviewed" ? undefined : result.proposed;
      const cells = fields.flatMap((field): [typeof field, unknown][] => {
        const { name, column } = field;
        const cell =
          file.format === "json" && isJsonObject(value.output) && !table.own.includes("output")
            ? value.output[name]
            : value[column];
        const isSame =
          cell === undefined ||
          field.cells.spells(cell, now[name]) ||
          (before && field.cells.spells(cell, before[name]));
        return isSame ? [] : [[field, cell]];
      });
      const status = rowStatusOf(result);
      const isApproved =
        status === "needs_review" ? APPROVAL.test(said) : status === "accepted" && /^reviewed$/i.test(said);
      if (cells.length > 0 || isApproved) changed.push({ row, line, cells });
    }

    // Only now, since the cells that were left alone show how the file spells its dates.
    for (const { row, line, cells } of changed) {
      const values = cells.map(([{ name, column, cells }, cell]) => {
        const read = cells.read(cell);
        if ("value" in read && (read.value !== null || "output" in table.blank)) return [name, read.value];
        throw refuse(
          `${path}, line ${line}, "${column}": ${"problem" in read ? read.problem : "it is empty"}. ${advice}`,
        );
      });
      edits.corrections.push({ row, line, input: Object.fromEntries(values) });
    }
    return edits;
  } finally {
    await file.close();
  }
}

function shareOfSameCells(table: JobTable, row: JobRow, given: Record<string, unknown>): number {
  if (table.own.length === 0) return 1;
  const values = table.values(row);
  const same = table.own.filter(
    (name, place) => textOfCell(given[name]).trim() === textOfCell(toCell(values[place])).trim(),
  );
  return same.length / table.own.length;
}
