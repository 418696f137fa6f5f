import { readFile, writeFile } from "node:fs/promises";
import { messageOf } from "../../../../../shared/errors.js";
import { findNamed, type Relation } from "../relation.js";
import { invalid, list, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { loadCsv } from "./csv.js";
import { csvLine } from "./csv-repair.js";
import type { SourceFile } from "./source-file.js";
import { hoursOf } from "./xlsx-durations.js";
import { NO_RESULT } from "./xlsx-formulas.js";
import { rewriteWorkbook } from "./xlsx-rewrite.js";

/** A sheet goes on as CSV, since it has the same titles, empty rows and numbers typed as text. */
export async function loadWorkbook(
  workspace: Workspace,
  file: SourceFile,
): Promise<Relation & { sheets: string[] }> {
  const { default: readWorkbook } = await import("read-excel-file/node");
  const workbook = await readFile(file.path)
    .then(rewriteWorkbook)
    .then((bytes) => readWorkbook(bytes, { trim: false }))
    .catch((error) => {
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
  warnOfMissingResults(workspace, file.name, sheet.data);
  if (sheet.data.some((row) => row.some((cell) => hoursOf(cell) !== undefined)))
    workspace.warn(`Durations in ${file.name} were read as numbers of hours, so that 36:30:00 is 36.5.`);

  const path = workspace.newPath();
  const lineOf = (row: unknown[]) =>
    csvLine(
      row.map((cell) => textOf(hoursOf(cell) ?? cell, decimal)),
      ",",
    );
  await writeFile(path, sheet.data.map(lineOf).join(""));
  const options = { ...file.options, separator: ",", encoding: undefined };
  return { ...(await loadCsv(workspace, { ...file, path, options, isSheet: true })), sheets: names };
}

function warnOfMissingResults(workspace: Workspace, name: string, rows: unknown[][]): void {
  const places = rows.flatMap((row, index) => row.filter((cell) => cell === NO_RESULT).map(() => index + 1));
  if (places.length === 0) return;
  workspace.warn(
    `Formulas with no stored result were read as empty cells: ${places.length} in ${name}, the first in row ${places[0]} of the sheet. To compute them, open the file in a spreadsheet program and save it.`,
  );
}

function textOf(cell: unknown, decimal: string): string {
  if (cell === NO_RESULT) return "";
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
