// A table as write-excel-file takes it. The console imports this too, so it uses nothing of Node.
import { ErrandError } from "../errors.js";

/** A date is taken in UTC. Text is never a formula, whatever it starts with. */
export type WorkbookCell = string | number | boolean | Date | null;

const MAX_ROWS = 2 ** 20 - 1;
const MAX_CELL_LENGTH = 32_767;
const DAY_MS = 86_400_000;
const [MIN_WIDTH, MAX_WIDTH, ROWS_MEASURED] = [11, 60, 100];
/** What XML cannot hold, and text that a spreadsheet would take for the escape of such a character. */
const NEEDS_ESCAPE = /(?![\t\n\r])\p{Cc}|_(?=x[\da-f]{4}_)/giu;

export function checkFitsWorkbook(rows: number): void {
  if (rows <= MAX_ROWS) return;
  const [found, most] = [rows, MAX_ROWS].map((count) => count.toLocaleString("en"));
  throw new ErrandError(
    "invalid_input",
    `A sheet holds ${most} rows, and there are ${found}. Write CSV instead.`,
  );
}

/** Text that is too long for a cell goes on in further columns, at the end. */
export function layOutSheet(columns: string[], rows: WorkbookCell[][]) {
  const header = [...columns];
  const body = rows.map((row) => columns.map((_, index) => row[index] ?? null));
  for (const [index, name] of columns.entries()) {
    const places: number[] = [];
    for (const row of body) {
      const cell = row[index];
      if (typeof cell !== "string" || cell.length <= MAX_CELL_LENGTH) continue;
      const [first = "", ...rest] = piecesOf(cell);
      row[index] = first;
      for (const [part, piece] of rest.entries()) {
        places[part] ??= header.push(`${name} (part ${part + 2})`) - 1;
        row[places[part]] = piece;
      }
    }
  }
  const sheet = [
    header.map((name) => ({ value: escapeText(name), fontWeight: "bold" as const })),
    ...body.map((row) => Array.from(row, toSheetCell)),
  ];
  const widths = header.map((name, index) => {
    const lengths = body.slice(0, ROWS_MEASURED).map((row) => lengthOf(row[index]));
    return { width: Math.min(MAX_WIDTH, Math.max(MIN_WIDTH, name.length + 2, ...lengths)) };
  });
  return { sheet, options: { sheet: "Results", columns: widths, stickyRowsCount: 1 } };
}

function toSheetCell(cell: WorkbookCell | undefined) {
  if (typeof cell === "string") return escapeText(cell);
  if (isTooLongForSheet(cell)) return String(cell);
  if (!(cell instanceof Date)) return cell ?? null;
  return { value: cell, format: cell.getTime() % DAY_MS === 0 ? "yyyy-mm-dd" : "yyyy-mm-dd hh:mm:ss" };
}

/** A spreadsheet shows 15 digits, and zeros for the rest of a longer id. */
export function isTooLongForSheet(cell: unknown): boolean {
  return Number.isInteger(cell) && Math.abs(Number(cell)) >= 1e15;
}

function escapeText(text: string): string {
  return text.replace(
    NEEDS_ESCAPE,
    (found) => `_x${found.charCodeAt(0).toString(16).padStart(4, "0").toUpperCase()}_`,
  );
}

function lengthOf(cell: WorkbookCell | undefined): number {
  return cell instanceof Date ? "yyyy-mm-dd hh:mm:ss".length : String(cell ?? "").length + 1;
}

function piecesOf(text: string): string[] {
  const pieces: string[] = [];
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = start + MAX_CELL_LENGTH;
    if (/[\udc00-\udfff]/.test(text.charAt(end))) end--;
    pieces.push(text.slice(start, end));
  }
  return pieces;
}
