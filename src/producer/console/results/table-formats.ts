// A table in the forms that a spreadsheet takes. In none of them does a cell run as a formula.
import writeExcelFile from "write-excel-file/universal";
import type { Table } from "../../../shared/run/table.js";
import { checkFitsWorkbook, isTooLongForSheet, layOutSheet } from "../../../shared/table/sheet-layout.js";
import { guardFormula, NEEDS_QUOTES } from "../../../shared/text/csv-formula.js";

type Cell = string | number | boolean | null;

const NUMBER = /^-\d+(\.\d+)?(e[+-]?\d+)?$/i;
/** Without it, Excel reads UTF-8 as a local code page. */
const BYTE_ORDER_MARK = "\ufeff";
/** Tells Excel and LibreOffice that a pasted cell is text, so that 007 and a long id keep their digits. */
const AS_TEXT = ` style="mso-number-format:'\\@'" sdnum="1033;0;@"`;

export function toCsv(table: Table): Blob {
  return new Blob([BYTE_ORDER_MARK, delimited(table, ",", "\r\n")], { type: "text/csv;charset=utf-8" });
}

export function toXlsx(table: Table): Promise<Blob> {
  checkFitsWorkbook(table.rows.length);
  const { sheet, options } = layOutSheet(table.columns, cellsOf(table));
  return writeExcelFile(sheet, options).toBlob();
}

/** By media type. A spreadsheet takes the HTML, and a text editor the other. */
export function toClipping(table: Table) {
  const rows = [table.columns, ...cellsOf(table)].map((row) => `<tr>${row.map(toHtmlCell).join("")}</tr>`);
  return { "text/plain": delimited(table, "\t", "\n"), "text/html": `<table>${rows.join("")}</table>` };
}

function cellsOf({ columns, rows }: Table): Cell[][] {
  const toCell = (value: unknown = null) =>
    typeof value === "object" && value !== null ? JSON.stringify(value) : (value as Cell);
  return rows.map((row) => columns.map((_, index) => toCell(row[index])));
}

const guarded = (cell: Cell) => guardFormula(String(cell ?? ""), NUMBER);

function delimited(table: Table, delimiter: string, lineEnd: string): string {
  const quoted = (text: string) => (NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  // A reader would skip an empty line.
  const lineOf = (row: Cell[]) => (row.map(guarded).map(quoted).join(delimiter) || '""') + lineEnd;
  return [table.columns, ...cellsOf(table)].map(lineOf).join("");
}

function toHtmlCell(cell: Cell): string {
  const html = guarded(cell)
    .replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(/\r\n?|\n/g, '<br style="mso-data-placement:same-cell">');
  const looksLikeNumber = typeof cell === "string" ? /\d/.test(cell) : isTooLongForSheet(cell);
  return `<td${looksLikeNumber ? AS_TEXT : ""}>${html}</td>`;
}
