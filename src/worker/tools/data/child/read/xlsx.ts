import { writeFile } from "node:fs/promises";
import { messageOf } from "../../../../../shared/errors.js";
import { findNamed, type Relation } from "../relation.js";
import { invalid, list, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { loadCsv } from "./csv.js";
import { csvLine } from "./csv-repair.js";
import type { SourceFile } from "./source-file.js";

/** A sheet goes on as CSV, since it has the same titles, empty rows and numbers typed as text. */
export async function loadWorkbook(
  workspace: Workspace,
  file: SourceFile,
): Promise<Relation & { sheets: string[] }> {
  const { default: readWorkbook } = await import("read-excel-file/node");
  const workbook = await readWorkbook(file.path, { trim: false }).catch((error) => {
    throw invalid(`${file.name} cannot be read as an xlsx workbook: ${messageOf(error)}`);
  });
  const sheets = workbook.map(({ sheet, data }) => ({ name: sheet, data }));
  const filled = sheets.filter(({ data }) => data.length > 0);
  const names = filled.map(({ name }) => name);
  const { sheet: wanted, decimal = "." } = file.options;
  const sheet = wanted === undefined ? filled[0] : findNamed(sheets, wanted, "sheet");
  if (!sheet?.data.length)
    throw invalid(`The sheet is empty. Sheets of ${file.name} with data: ${list(names)}.`);
  if (wanted === undefined && filled.length > 1) {
    workspace.warn(
      `The sheet ${show(sheet.name)} of ${file.name} was read. For another, set read.sheet to one of ${list(names)}.`,
    );
  }

  const path = workspace.newPath();
  const lineOf = (row: unknown[]) =>
    csvLine(
      row.map((cell) => textOf(cell, decimal)),
      ",",
    );
  await writeFile(path, sheet.data.map(lineOf).join(""));
  const options = { ...file.options, separator: ",", encoding: undefined };
  return { ...(await loadCsv(workspace, { ...file, path, options })), sheets: names };
}

function textOf(cell: unknown, decimal: string): string {
  if (typeof cell === "number") {
    // A spreadsheet keeps 15 digits, and shows a stored 0.30000000000000004 as 0.3.
    return String(Number.isInteger(cell) ? cell : Number(cell.toPrecision(15))).replace(".", decimal);
  }
  if (!(cell instanceof Date)) return String(cell ?? "");
  // Times are stored as fractions of a day, which miss the second by a little.
  const [day = "", time = ""] = new Date(Math.round(cell.getTime() / 1000) * 1000)
    .toISOString()
    .split(/[T.]/);
  // A time of day alone is stored as a time on day 0.
  if (day < "1900") return time;
  return time === "00:00:00" ? day : `${day}T${time}`;
}
