import stringWidth from "string-width";
import { tableSchema } from "../../shared/run/table.js";
import { counted, paint, printable, printableLines } from "./text.js";

const MAX_CELL_LENGTH = 60;

export const MAX_BRIEF_LENGTH = 160;
const MAX_BRIEF_ROWS = 10;

/** Lines of aligned columns, with numbers to the right. */
export function formatTable(columns: string[], rows: unknown[][], maxCellLength = MAX_CELL_LENGTH): string[] {
  const header = columns.map((name) => formatCell(name, maxCellLength));
  const body = rows.map((row) => columns.map((_, column) => formatCell(row[column], maxCellLength)));
  const layout = header.map((name, column) => ({
    width: body.reduce((widest, row) => Math.max(widest, stringWidth(row[column] ?? "")), stringWidth(name)),
    isNumeric:
      rows.length > 0 &&
      rows.every((row) => typeof row[column] === "number" || row[column] === null || row[column] === ""),
  }));
  const line = (cells: string[]) =>
    layout
      .map(({ width, isNumeric }, column) => {
        const cell = cells[column] ?? "";
        const padding = " ".repeat(width - stringWidth(cell));
        return isNumeric ? padding + cell : cell + padding;
      })
      .join("  ")
      .trimEnd();
  const rule = layout.map(({ width }) => "─".repeat(width));
  return [paint("bold", line(header)), paint("dim", line(rule)), ...body.map(line)];
}

function formatCell(value: unknown, maxLength: number): string {
  const text = typeof value === "string" ? value : (JSON.stringify(value) ?? "");
  const characters = [...printable(text.slice(0, maxLength * 2 + 2))];
  return characters.length > maxLength
    ? `${characters.slice(0, maxLength - 1).join("")}…`
    : characters.join("");
}

/** Any JSON in full: as a table, as text, or indented. */
export function formatData(data: unknown): string[] {
  const table = tableSchema.safeParse(data).data;
  if (table) {
    const count = `${counted(table.rows.length, "row")}${table.truncated ? ", and there are more" : ""}`;
    return [...formatTable(table.columns, table.rows), paint("dim", count)];
  }
  return printableLines(typeof data === "string" ? data : (JSON.stringify(data, null, 2) ?? ""));
}

/** A table's first rows, or one line of anything else. */
export function formatBriefly(data: unknown): string[] {
  const table = tableSchema.safeParse(data).data;
  if (!table) return [formatJson(data, MAX_BRIEF_LENGTH)];
  const rows = table.rows.slice(0, MAX_BRIEF_ROWS);
  return formatData({ ...table, rows, truncated: table.truncated || rows.length < table.rows.length });
}

export function formatJson(value: unknown, maxLength = Infinity): string {
  return formatLine(JSON.stringify(value) ?? "", maxLength);
}

export function formatLine(text: string, maxLength: number): string {
  return printable(text.length > maxLength ? `${text.slice(0, maxLength).toWellFormed()}…` : text);
}
