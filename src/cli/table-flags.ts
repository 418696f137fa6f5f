import { InvalidArgumentError, Option } from "commander";
import type { TableOptions } from "../shared/table/reading.js";
import { wholeNumber } from "./flags.js";

/** They settle what a table's file leaves open. */
export const tableFlags = () => [
  new Option("--sheet <name>", "of a workbook (default: the first visible one with a table)"),
  new Option(
    "--header-line <line>",
    "the line that names the columns, or 0 for none (default: found)",
  ).argParser(wholeNumber(0)),
  new Option("--separator <character>", "what stands between cells, or tab (default: found)").argParser(
    separator,
  ),
  new Option("--footer-rows <count>", "rows to leave out at the end, such as totals").argParser(
    wholeNumber(0),
  ),
  new Option(
    "--hidden-rows <choice>",
    "a workbook's hidden rows and columns (default: kept, with a warning)",
  ).choices(["keep", "skip"]),
];

export function tableOptionsOf({
  sheet,
  headerLine,
  separator,
  footerRows,
  hiddenRows,
}: TableOptions): TableOptions {
  return { sheet, headerLine, separator, footerRows, hiddenRows };
}

function separator(text: string): string {
  if (text === "tab" || text === "\\t") return "\t";
  if (text.length === 1 && !/["\r\n]/.test(text)) return text;
  throw new InvalidArgumentError("Give one character, such as ';', or tab.");
}

/** Takes names with commas between them, and adds them to those of an earlier use of the flag. */
export function addNames(text: string, earlier: string[] = []): string[] {
  const names = text.split(",").map((name) => name.trim());
  if (names.includes(""))
    throw new InvalidArgumentError("Give names with commas between them, such as id,customer.");
  return [...new Set([...earlier, ...names])];
}
