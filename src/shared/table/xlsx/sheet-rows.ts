// The rows of one sheet as text, with what its cells hide: merges, marks, formulas and hidden rows.
import { type GridRow, isFilled, kindOfCell } from "../cells.js";
import { Places } from "../reading.js";
import { isOn } from "./archive.js";
import { isoText, numberText, RichText, unescapeText } from "./cell-text.js";
import type { Sheet, Workbook } from "./workbook.js";

const MAX_COLUMNS = 16_384;
const MERGE_OR_CELL =
  /<(?:\w+:)?(?:mergeCell\s[^<>]*?ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)|c\s[^<>]*?\br=["']([A-Z]+)[^<>]*[^/]>)/g;

interface Range {
  top: number;
  bottom: number;
  left: number;
  right: number;
  text?: string;
}

export interface SheetRow extends GridRow {
  isHidden: boolean;
}

/** What reading a sheet came upon. */
export class Findings {
  readonly hiddenColumns = new Set<number>();
  readonly marks = new Places();
  readonly bareFormulas = new Places();
  readonly mergedNumbers = new Places();
  hasDurations = false;
}

/** A sheet lists its merged ranges after its rows, so they take a pass of their own, which finds its width too. */
export async function surveySheet({ archive }: Workbook, { part }: Sheet) {
  const merges: Range[] = [];
  let [rest, width] = ["", 0];
  for await (const piece of archive.texts(part)) {
    const xml = rest + piece;
    const end = xml.lastIndexOf(">") + 1;
    for (const [, left = "", top, right = "", bottom, column] of xml.slice(0, end).matchAll(MERGE_OR_CELL)) {
      if (column) width = Math.max(width, columnOf(column) + 1);
      else
        merges.push({
          top: Number(top),
          bottom: Number(bottom),
          left: columnOf(left),
          right: columnOf(right),
        });
    }
    rest = xml.slice(end);
  }
  return { merges, width };
}

/** The rows that hold something, a batch for each piece of the XML. */
export async function* readSheetRows(
  workbook: Workbook,
  sheet: Sheet,
  { decimal = ".", findings = new Findings() } = {},
): AsyncGenerator<SheetRow[]> {
  const rich = new RichText();
  const rows: SheetRow[] = [];
  let row: SheetRow = { line: 0, cells: [], isHidden: false };
  let cell: Record<string, string> = {};
  let [column, isStored, hasFormula] = [-1, false, false];
  let stored: string | undefined;

  const textOfCell = (): string => {
    const place = () => `${columnName(column)}${row.line}`;
    const { t: type = "n", s: styleId = 0 } = cell;
    if (type === "inlineStr" && stored === undefined) {
      const { text, hadMark } = rich.take();
      if (hadMark) findings.marks.add(place());
      return text;
    }
    if (hasFormula && (stored === undefined || (stored === "" && type !== "str")))
      findings.bareFormulas.add(place());
    if (!stored) return "";
    if (type === "s") {
      const text = workbook.texts[Number(stored)];
      if (text === undefined) throw new Error(`the text of the cell ${place()} is missing`);
      if (workbook.marked.has(Number(stored))) findings.marks.add(place());
      return text;
    }
    if (type === "b") return String(isOn(stored));
    if (type === "d") return isoText(stored);
    if (type !== "n") return unescapeText(stored);
    const style = workbook.styles[Number(styleId)] ?? "number";
    findings.hasDurations ||= style === "duration";
    return numberText(stored, style, workbook.firstYear, decimal);
  };

  const pieces = workbook.archive.parse(sheet.part, {
    open(tag, attributes) {
      if (tag === "c") {
        cell = attributes();
        column = cell.r ? columnOf(cell.r) : column + 1;
        [stored, hasFormula] = [undefined, false];
      } else if (tag === "v") [stored, isStored] = ["", true];
      else if (tag === "f") hasFormula = true;
      else if (tag === "row") {
        const { r: line = row.line + 1, hidden } = attributes();
        [row, column] = [{ line: Number(line), cells: [], isHidden: isOn(hidden) }, -1];
      } else if (tag === "col" && isOn(attributes().hidden)) {
        const { min, max } = attributes();
        for (let place = Math.max(1, Number(min)); place <= Math.min(Number(max), MAX_COLUMNS); place++)
          findings.hiddenColumns.add(place - 1);
      } else rich.open(tag, attributes);
    },
    text(text) {
      if (isStored) stored += text;
      else rich.text(text);
    },
    close(tag) {
      if (tag === "v") isStored = false;
      else if (tag === "c") {
        const text = textOfCell();
        if (text === "") return;
        while (row.cells.length < column) row.cells.push("");
        row.cells[column] = text;
      } else if (tag !== "row") rich.close(tag);
      else if (row.cells.some(isFilled)) rows.push(row);
    },
  });
  for await (const _ of pieces) yield rows.splice(0);
}

/** Give the result each row in turn. It copies a merged cell's text to the rest of its range. */
export function mergeFiller(merges: Range[], width: number, findings: Findings): (row: GridRow) => void {
  const waiting = merges.toSorted((one, other) => other.top - one.top);
  let open: Range[] = [];
  return (row) => {
    const { line, cells } = row;
    while ((waiting.at(-1)?.top ?? Number.POSITIVE_INFINITY) <= line) open.push(waiting.pop() as Range);
    open = open.filter(({ bottom }) => bottom >= line);
    if (open.length === 0) return;
    row.unmerged = [...cells];
    // A heading or a note across the table is no value of its columns.
    const isLone = cells.filter(isFilled).length === 1;
    for (const range of open) {
      const { top, left, right } = range;
      if (top === line) range.text = cells[left];
      if (!range.text || (top === line && isLone && left === 0 && right >= width - 1)) continue;
      for (let column = left; column <= Math.min(right, width - 1); column++) cells[column] = range.text;
      if (top + 1 === line && kindOfCell(range.text) === "number")
        findings.mergedNumbers.add(`${columnName(left)}${top}`);
    }
  };
}

/** From 0, of a name such as `AB` or `AB12`. */
function columnOf(name: string): number {
  let place = 0;
  for (let at = 0; name.charCodeAt(at) >= 65; at++) place = place * 26 + (name.charCodeAt(at) & 31);
  if (place < 1 || place > MAX_COLUMNS) throw new Error(`it has a cell at ${name.slice(0, 20)}`);
  return place - 1;
}

export function columnName(place: number): string {
  return (place >= 26 ? columnName(Math.floor(place / 26) - 1) : "") + String.fromCharCode(65 + (place % 26));
}
