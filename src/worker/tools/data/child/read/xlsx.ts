import { randomUUID } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { messageOf } from "../../../../../shared/errors.js";
import { findNamed, type Relation } from "../relation.js";
import { invalid, list, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import { loadCsv } from "./csv.js";
import { csvLine } from "./csv-layout.js";
import type { SourceFile } from "./source-file.js";

/** What a formula with no stored result is read as. No workbook can hold it. */
const NO_RESULT = randomUUID();
/** The start of a cell, then a formula, then at most an empty value. */
const BARE_FORMULA =
  /<((?:\w+:)?)c(\s[^<>]*)?>\s*<\1f\b[^<>]*(?:\/>|>[^<]*<\/\1f>)\s*(<\1v\s*\/>|<\1v><\/\1v>)?\s*<\/\1c>/g;
const ERROR_TYPE = /(<(?:\w+:)?c\b[^<>]*\st=)["']e["']/g;
const TYPE = /\st=["'](\w+)["']/;

/** What the text of a duration starts with, before its days. No workbook can hold it. */
const DURATION_MARK = randomUUID();
/** The id of `[h]:mm:ss`, which a workbook need not declare. */
const BUILT_IN_DURATION_FORMAT = "46";
const ELAPSED = /\[(?:h+|m+|s+)\]/i;
/** The start of a cell, then at most a formula, then a value. */
const VALUE_CELL = /<((?:\w+:)?)c(\s[^<>]*)>\s*(?:<\1f\b[^<>]*(?:\/>|>[^<]*<\/\1f>)\s*)?<\1v>([^<]+)<\/\1v>/g;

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

/** The workbook with the cells that the reader would get wrong turned into text. */
async function rewriteWorkbook(workbook: Buffer): Promise<Buffer> {
  const { unzipSync, zipSync } = await import("fflate");
  const parts = unzipSync(workbook, { filter: ({ name }) => /\.(xml|rels)$/.test(name) });
  const styles = Object.entries(parts).find(([name]) => name.endsWith("styles.xml"));
  const durations = durationStyles(styles ? xmlOf(styles[1]) : "");
  let isChanged = false;
  for (const [name, bytes] of Object.entries(parts)) {
    if (!name.includes("worksheets/")) continue;
    const xml = xmlOf(bytes);
    const exposed = exposeDurations(exposeFormulas(xml), durations);
    if (exposed === xml) continue;
    parts[name] = Buffer.from(exposed, "latin1");
    isChanged = true;
  }
  return isChanged ? Buffer.from(zipSync(parts, { level: 0 })) : workbook;
}

/** Latin-1 gives every byte back as it was. */
function xmlOf(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
}

/**
 * A sheet's XML with its failed formulas, such as #DIV/0!, and those with no stored result turned into text.
 * The reader gives both as empty cells, which would leave them out of a sum unnoticed.
 */
function exposeFormulas(sheet: string): string {
  return sheet.replace(BARE_FORMULA, markCell).replace(ERROR_TYPE, '$1"str"');
}

function markCell(cell: string, prefix: string, attributes = "", emptyValue?: string): string {
  const isEmptyText = emptyValue !== undefined && TYPE.exec(attributes)?.[1] === "str";
  if (isEmptyText) return cell;
  return `<${prefix}c${attributes.replace(TYPE, "")} t="str"><${prefix}v>${NO_RESULT}</${prefix}v></${prefix}c>`;
}

/** The numbers of the styles that show elapsed time. */
function durationStyles(styles: string): Set<number> {
  const tags = (list: string, item: string) =>
    new RegExp(`<(?:\\w+:)?${list}\\b.*?</(?:\\w+:)?${list}>`, "s")
      .exec(styles)?.[0]
      .match(new RegExp(`<(?:\\w+:)?${item}\\b(?:"[^"]*"|'[^']*'|[^"'>])*>`, "g")) ?? [];
  const declared = tags("numFmts", "numFmt").filter((tag) =>
    ELAPSED.test(attribute(tag, "formatCode") ?? ""),
  );
  const formats = [BUILT_IN_DURATION_FORMAT, ...declared.map((tag) => attribute(tag, "numFmtId"))];
  return new Set(
    tags("cellXfs", "xf").flatMap((tag, index) =>
      formats.includes(attribute(tag, "numFmtId")) ? [index] : [],
    ),
  );
}

/** A sheet's XML with its durations turned into text. The reader takes them for dates, and so 36 hours for noon. */
function exposeDurations(sheet: string, styles: Set<number>): string {
  if (styles.size === 0) return sheet;
  return sheet.replace(VALUE_CELL, (cell, prefix: string, attributes: string, days: string) => {
    const isNumber = (attribute(attributes, "t") ?? "n") === "n";
    if (!isNumber || !styles.has(Number(attribute(attributes, "s") ?? 0))) return cell;
    return `<${prefix}c${attributes.replace(/\st=["']n["']/, "")} t="str"><${prefix}v>${DURATION_MARK}${days}</${prefix}v>`;
  });
}

function attribute(tag: string, name: string): string | undefined {
  return new RegExp(`\\s${name}=(["'])(.*?)\\1`).exec(tag)?.[2];
}

/** The hours of a cell that is a duration, to the second. */
function hoursOf(cell: unknown): number | undefined {
  if (typeof cell !== "string" || !cell.startsWith(DURATION_MARK)) return undefined;
  return Math.round(Number(cell.slice(DURATION_MARK.length)) * 86_400) / 3600;
}
