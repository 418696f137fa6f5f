// Tells a table's format, and refuses the options that it has no use for.
import { extname } from "node:path";
import { readStart } from "../text/text-file.js";
import { type Reading, refuse, type TableFile, type TableOptions } from "./reading.js";

/** `csv` has any separator, and `json` is JSON Lines too. */
export type TableFormat = "csv" | "json" | "xlsx" | "parquet";

const BY_EXTENSION = new Map<string, TableFormat>([
  [".csv", "csv"],
  [".tsv", "csv"],
  [".json", "json"],
  [".jsonl", "json"],
  [".ndjson", "json"],
  [".xlsx", "xlsx"],
  [".xlsm", "xlsx"],
  [".parquet", "parquet"],
]);
export const LINES_SNIFFED = 20;
const HEAD_BYTES = 2 ** 12;

/** By the file's first bytes, or else by its name. `.txt` says nothing, since a spreadsheet saves a table under it too. */
export async function findFormat({ path, name }: TableFile): Promise<TableFormat | undefined> {
  // Opening it will say why it cannot be read.
  const head = (await readStart(path, HEAD_BYTES).catch(() => undefined))?.toString("latin1");
  if (head === undefined) return undefined;
  if (head.startsWith("\xd0\xcf\x11\xe0"))
    throw refuse(
      `${name} is an old .xls workbook, or has a password. Save it as .xlsx with none, or as CSV.`,
    );
  if (head.startsWith("PK\x03\x04") && /xl\/|\[Content_Types\]/.test(head)) return "xlsx";
  if (head.startsWith("PAR1\x15")) return "parquet";
  return BY_EXTENSION.get(extname(name).toLowerCase());
}

/** Whether most of these first lines of a file are JSON objects. */
export function looksLikeJson(start: string): boolean {
  const texts = start.split("\n").filter((text) => /^\s*(?!#|\/\/)\S/.test(text));
  const isJson = (text: string) => /^\s*(?:\[\s*)?\{\s*"/.test(text);
  // The first line may be the bad one, and a question may start with JSON.
  return isJson(texts.join("\n")) || texts.filter(isJson).length * 2 > texts.length;
}

/** An option that did nothing would leave its user thinking that rows were left out. */
export function checkOptions(
  format: TableFormat | "lines",
  { name, options, optionNames, warn }: Reading,
): void {
  if (options.sheet !== undefined && format !== "xlsx")
    throw refuse(`${name} has no sheets. Leave ${optionNames.sheet} out.`);
  const { separator } = options;
  if (separator !== undefined && !/^[^"\r\n]$/.test(separator))
    throw refuse(`${optionNames.separator} must be one character, and no quote or line break.`);
  if (format === "csv" || format === "xlsx") return;
  for (const option of ["headerLine", "footerRows"] satisfies (keyof TableOptions)[]) {
    if (options[option])
      warn(`${optionNames[option]} is for CSV files and workbooks, and did nothing to ${name}.`);
  }
}
