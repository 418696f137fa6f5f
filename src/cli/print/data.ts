import { tableSchema } from "../../shared/run/table.js";
import { formatTable } from "./table.js";
import { counted, paint, printable, printableLines } from "./text.js";

export const MAX_BRIEF_LENGTH = 160;
const MAX_BRIEF_ROWS = 10;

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
