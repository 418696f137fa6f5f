// Chooses a workbook's sheet, and reads it by the rules of any table.
import { isErrandError, messageOf } from "../../errors.js";
import { readBody } from "../body.js";
import { columnsNamed, distinctNames, type GridRow, isFilled } from "../cells.js";
import { findHeader, findWantedHeader, type Header, ROWS_SAMPLED } from "../header.js";
import { Places, quoted, type Reading, refuse } from "../reading.js";
import { Archive } from "./archive.js";
import {
  columnName,
  Findings,
  mergeFiller,
  readSheetRows,
  type SheetRow,
  surveySheet,
} from "./sheet-rows.js";
import { readWorkbook, type Sheet, type Workbook } from "./workbook.js";

const MAX_COVER_ROWS = 30;
const COVER_NAME =
  /^(?:about|cover|title|read ?me|info(?:rmation)?|intro(?:duction)?|instructions|(?:table of )?contents|meta ?data|deckblatt)(?: ?(?:sheet|page))?$/i;

export interface OpenSheet {
  header: Header;
  batches: AsyncIterable<GridRow[]>;
  /** The visible ones that hold something. */
  sheets: string[];
  close(): void;
}

/** `decimal` is the mark that numbers are written with. */
export async function openSheet(reading: Reading, decimal = "."): Promise<OpenSheet> {
  const fail = (error: unknown): never => {
    if (isErrandError(error)) throw error;
    const reason = messageOf(error).replace(/\.$/, "");
    throw refuse(
      `${reading.name} cannot be read as an xlsx workbook: ${reason}. Save it again as .xlsx or CSV.`,
    );
  };
  const archive = await Archive.open(reading.path).catch(fail);
  try {
    const workbook = await readWorkbook(archive);
    const { sheet, sheets } = await chooseSheet(workbook, reading);
    const { header, batches } = await readSheet(workbook, sheet, reading, decimal);
    async function* guarded() {
      try {
        yield* batches;
      } catch (error) {
        fail(error);
      }
    }
    return { header, batches: guarded(), sheets, close: () => archive.close() };
  } catch (error) {
    archive.close();
    return fail(error);
  }
}

async function firstRows(batches: AsyncIterable<SheetRow[]>, count: number): Promise<SheetRow[]> {
  const rows: SheetRow[] = [];
  for await (const batch of batches) if (rows.push(...batch) >= count) break;
  return rows.slice(0, count);
}

async function chooseSheet(workbook: Workbook, { name, options, optionNames, warn }: Reading) {
  const filled: (Sheet & { rows: GridRow[] })[] = [];
  for (const sheet of workbook.sheets) {
    const rows = await firstRows(readSheetRows(workbook, sheet), MAX_COVER_ROWS + 1);
    if (rows.length > 0) filled.push({ ...sheet, rows });
  }
  const visible = filled.filter(({ isHidden }) => !isHidden);
  const namesOf = (sheets: Sheet[]) => sheets.map((sheet) => sheet.name);
  const sheets = namesOf(visible);

  if (options.sheet !== undefined) {
    const [place = -1] = columnsNamed(namesOf(workbook.sheets), options.sheet);
    const named = workbook.sheets[place];
    const sheet = filled.find(({ part }) => part === named?.part);
    if (sheet) return { sheet, sheets };
    const problem = named ? "has nothing on the sheet" : "has no sheet";
    throw refuse(
      `${name} ${problem} ${quoted([options.sheet])}. The sheets: ${quoted(namesOf(filled)) || "none"}.`,
    );
  }

  const sheet = visible.find((each) => !isCover(each.name, each.rows)) ?? visible[0] ?? filled[0];
  if (!sheet) throw refuse(`${name} has nothing on any sheet.`);
  if (filled.length > 1 || sheet.isHidden) {
    const all = filled.map((each) => quoted([each.name]) + (each.isHidden ? " (hidden)" : ""));
    warn(
      `The sheet ${quoted([sheet.name])} of ${name} was read. For another, set ${optionNames.sheet} to one of ${all.join(", ")}.`,
    );
  }
  return { sheet, sheets };
}

/** A few lines of prose, or of pairs such as `Author:` and a name. */
function isCover(name: string, rows: GridRow[]): boolean {
  const lines = rows.map(({ cells }) => cells.filter(isFilled).map((cell) => cell.trim()));
  if (lines.length > MAX_COVER_ROWS || lines.some((cells) => cells.length > 2)) return false;
  if (COVER_NAME.test(name.trim())) return true;
  const pairs = lines.filter((cells) => cells.length === 2);
  if (pairs.length > 0) return pairs.every(([key]) => key?.endsWith(":"));
  // A table of one column has a short name, with its rows right below.
  return rows[1]?.line !== (rows[0]?.line ?? 0) + 1 || /\S\s+\S+\s+\S/.test(lines[0]?.[0] ?? "");
}

async function readSheet(workbook: Workbook, sheet: Sheet, reading: Reading, decimal: string) {
  const { hiddenRows, headerLine = 0 } = reading.options;
  const survey = await surveySheet(workbook, sheet);
  const start = await firstRows(readSheetRows(workbook, sheet), ROWS_SAMPLED + headerLine);
  const width = Math.max(survey.width, ...start.map(({ cells }) => cells.length));

  async function* rows(findings: Findings) {
    const fill = mergeFiller(survey.merges, width, findings);
    const isShown = (_: string, place: number) => !findings.hiddenColumns.has(place);
    for await (const batch of readSheetRows(workbook, sheet, { decimal, findings })) {
      for (const row of batch) {
        while (row.cells.length < width) row.cells.push("");
        fill(row);
        if (hiddenRows !== "skip" || findings.hiddenColumns.size === 0) continue;
        row.cells = row.cells.filter(isShown);
        row.unmerged &&= row.unmerged.filter(isShown);
      }
      yield batch;
    }
  }
  const sample = await firstRows(rows(new Findings()), ROWS_SAMPLED + headerLine);
  const header = findWantedHeader(sample, reading, "row") ?? findHeader(sample, reading, "row");

  async function* body() {
    const [findings, hidden] = [new Findings(), new Places()];
    for await (const batch of rows(findings)) {
      const below = batch.filter(({ line }) => line >= header.bodyLine);
      for (const { isHidden, line } of below) if (isHidden) hidden.add(line);
      yield hiddenRows === "skip" ? below.filter(({ isHidden }) => !isHidden) : below;
    }
    if (hiddenRows === undefined) warnOfHidden(hidden, findings.hiddenColumns, header, reading);
    warnOfCells(findings, reading);
  }
  return { header, batches: readBody(body(), header, reading) };
}

function warnOfHidden(
  rows: Places,
  places: Set<number>,
  { labels }: Header,
  { name, optionNames, warn }: Reading,
) {
  const columns = new Places();
  for (const [place, column] of distinctNames(labels).entries())
    if (places.has(place)) columns.add(`${columnName(place)} (${quoted([column])})`);
  const parts = [rows.count > 0 && rows.as("row"), columns.count > 0 && columns.as("column")].filter(Boolean);
  if (parts.length === 0) return;
  warn(
    `What ${name} hides was read with the rest: hidden ${parts.join(", and hidden ")}. To read only what the sheet shows, set ${optionNames.hiddenRows} to "skip".`,
  );
}

function warnOfCells(
  { marks, bareFormulas, mergedNumbers, hasDurations }: Findings,
  { name, warn }: Reading,
) {
  if (marks.count > 0)
    warn(`Superscripts in ${name} were taken for footnote marks, and left out of ${marks.as("cell")}.`);
  if (bareFormulas.count > 0) {
    warn(
      `Formulas with no stored result were read as empty in ${name}: ${bareFormulas.as("cell")}. To compute them, open the file in a spreadsheet program and save it.`,
    );
  }
  if (mergedNumbers.count > 0) {
    warn(
      `A number that is merged over several rows of ${name} was given to each, so a sum counts it more than once: ${mergedNumbers.as("cell")}.`,
    );
  }
  if (hasDurations) warn(`Durations in ${name} were read as numbers of hours, so that 36:30:00 is 36.5.`);
}
