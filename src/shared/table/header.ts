// Finds the header among the first rows of a CSV file or a sheet.
import {
  columnsNamed,
  distinctNames,
  type GridRow,
  isFilled,
  isValue,
  kindOfCell,
  lastLine,
  ownCells,
} from "./cells.js";
import { judgeRow } from "./header-or-data.js";
import { stackHeader } from "./header-stack.js";
import { quoted, type Reading, refuse } from "./reading.js";

export const ROWS_SAMPLED = 60;

/** What messages call a row's number. */
export type Unit = "line" | "row";

export interface Header {
  /** The name of each column as written, or "". */
  labels: string[];
  /** None in a table with no header, and several where labels stand above the names. */
  rows: GridRow[];
  /** The table's rows start here or later. */
  bodyLine: number;
  unit: Unit;
  warnings: string[];
}

/** `sample` is the first rows that are not empty. */
export function findHeader(sample: GridRow[], reading: Reading, unit: Unit): Header {
  const { name, options, optionNames } = reading;
  const { headerLine } = options;
  const [top] = sample;
  if (!top) return { labels: [], rows: [], bodyLine: 1, unit, warnings: [] };
  if (headerLine === 0) return withNoHeader(sample, top, unit);
  if (headerLine !== undefined) {
    const row = sample.find((each) => lastLine(each) >= headerLine);
    if (!row) throw refuse(`${name} has nothing on ${unit} ${headerLine}. Check ${optionNames.headerLine}.`);
    return withHeader([row], row.cells, unit);
  }

  const { row, rival } = findFullRow(sample, top);
  const isData = (at: number) => judgeRow(sample, at) === "data";
  let at = sample.indexOf(row);
  if (isData(at)) {
    while (at > 0 && isData(at - 1)) at--;
    const first = sample[at] as GridRow;
    if (at > 0 && mayName(sample[at - 1] as GridRow, first)) at--;
    else {
      const header = withNoHeader(sample, first, unit);
      header.warnings.push(
        `${name} was read as having no header, since ${unit} ${first.line} looks like the rows below it. Its columns are column_1, column_2 and so on. If that ${unit} is the header, set ${optionNames.headerLine} to ${first.line}.`,
      );
      return noteTitle(header, sample, reading);
    }
  }

  const { rows, labels, units } = stackHeader(sample, at);
  const header = withHeader(units ? [...rows, units] : rows, labels, unit);
  const [first, last] = [rows[0] as GridRow, rows.at(-1) as GridRow];
  if (rows.length > 1) {
    header.warnings.push(
      `The header of ${name} takes ${unit}s ${first.line} to ${last.line}, whose labels were joined, as in ${quoted(header.labels.slice(-1))}. To use one ${unit} only, set ${optionNames.headerLine}.`,
    );
  } else if (judgeRow(sample, at) === "unsure") {
    header.warnings.push(
      `The header of ${name} has numbers or dates, as the rows below it do. If the file has no header, set ${optionNames.headerLine} to 0.`,
    );
  } else if (rival) {
    header.warnings.push(
      `The header of ${name}, on ${unit} ${first.line}, has no name for a column that ${unit} ${rival.line} fills. If that ${unit} is the header, set ${optionNames.headerLine} to ${rival.line}.`,
    );
  }
  if (units) {
    header.warnings.push(
      `In ${name}, ${unit} ${units.line} has only ${quoted(units.cells.filter(isFilled))} above numbers or dates, so it was taken for their units and left out. To keep it, set ${optionNames.headerLine} to ${last.line}.`,
    );
  }
  return noteTitle(header, sample, reading);
}

/** The usual header if it has the columns that the caller wants, or else a row that has them. */
export function findWantedHeader(sample: GridRow[], reading: Reading, unit: Unit): Header | undefined {
  const hasWanted = (names: string[]) => reading.wanted.every((name) => columnsNamed(names, name).length > 0);
  const usual = findHeader(sample, reading, unit);
  if (hasWanted(distinctNames(usual.labels))) return usual;
  if (reading.options.headerLine !== undefined) return undefined;
  const row = sample.find((each, index) => hasWanted(each.cells) && mayBeHeader(each, index, sample));
  return row && noteTitle(withHeader([row], row.cells, unit), sample, reading);
}

/** How many cells most of the rows have. */
export function usualWidth(rows: GridRow[]): number {
  const counts = new Map<number, number>();
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  return [...counts].sort((left, right) => right[1] - left[1] || right[0] - left[0])[0]?.[0] ?? 0;
}

function withHeader(rows: GridRow[], labels: string[], unit: Unit): Header {
  const bodyLine = lastLine(rows.at(-1) as GridRow) + 1;
  return { labels: labels.map((label) => label.normalize().trim()), rows, bodyLine, unit, warnings: [] };
}

function withNoHeader(sample: GridRow[], first: GridRow, unit: Unit): Header {
  const width = Math.max(usualWidth(sample), first.cells.length);
  return { labels: Array(width).fill(""), rows: [], bodyLine: first.line, unit, warnings: [] };
}

function noteTitle(header: Header, [top]: GridRow[], { name, optionNames }: Reading): Header {
  const { rows, bodyLine, unit, warnings } = header;
  const start = rows[0]?.line ?? bodyLine;
  if (!top || top.line === start) return header;
  const title = quoted([top.cells.find(isFilled) ?? ""]);
  const cures =
    unit === "line" ? `${optionNames.headerLine} or ${optionNames.separator}` : optionNames.headerLine;
  warnings.unshift(
    `The ${rows.length > 0 ? "header" : "first row"} of ${name} was found on ${unit} ${start}, and what is above it, from ${title}, was left out. If that is wrong, set ${cures}.`,
  );
  return header;
}

const countFilled = (row: GridRow) => ownCells(row).filter(isFilled).length;
const hasNumber = (row: GridRow) => row.cells.some((cell) => kindOfCell(cell) === "number");

/**
 * A title, a note or a row of group names leaves columns empty that the rows below it fill. `rival` is a later
 * row that could be the header too.
 */
function findFullRow(sample: GridRow[], top: GridRow): { row: GridRow; rival?: GridRow } {
  const used = [...Array(usualWidth(sample)).keys()].filter((index) =>
    sample.some((row) => isFilled(ownCells(row)[index])),
  );
  const filled = (row: GridRow) => used.map((index) => isFilled(ownCells(row)[index]));
  // A column of row labels often has no name.
  const full = sample.find((row) =>
    filled(row)
      .slice(used.length > 1 ? 1 : 0)
      .every(Boolean),
  );
  const first = sample.find((row) => filled(row).filter(Boolean).length * 2 > used.length);
  if (!full || hasNumber(full)) return { row: first ?? top };
  return first && isRowWithRemark(full, first, sample) ? { row: first, rival: full } : { row: full };
}

/** Whether `row` is one of the table under `header`, with something in a column that has no name and few values. */
function isRowWithRemark(row: GridRow, header: GridRow, sample: GridRow[]): boolean {
  const above = sample.slice(sample.indexOf(header), sample.indexOf(row));
  const below = sample.slice(sample.indexOf(row) + 1);
  const names = ownCells(header).filter(isFilled);
  const isUnbroken = above.some((each) => lastLine(each) === row.line - 1);
  // One line such as `Author,Ann` is more often a note than a header, and so is one with a number or a date.
  const isNote = (above.length === 1 && names.length <= 2) || names.some((name) => /^\s*\d/.test(name));
  const remarked = below.filter(({ cells }) =>
    cells.some((cell, index) => isFilled(cell) && !isFilled(header.cells[index])),
  );
  const isAsWide = header.cells.length === row.cells.length;
  return isUnbroken && isAsWide && !isNote && remarked.length * 2 <= below.length;
}

/** Whether a row with gaps names the columns of the data that starts below it. */
function mayName(row: GridRow, data: GridRow): boolean {
  const isNext = lastLine(row) + 1 === data.line;
  return isNext && countFilled(row) > 1 && row.cells.length >= data.cells.length && !row.cells.some(isValue);
}

/** A row of the table may hold a column's name by chance, and the rows above it are then no title. */
function mayBeHeader(row: GridRow, index: number, sample: GridRow[]): boolean {
  const width = countFilled(row);
  if (width === 1) return true;
  const above = sample
    .slice(Math.max(0, index - 2), index)
    .filter((each) => countFilled(each) >= width && row.line - lastLine(each) <= 2);
  return above.length < (hasNumber(row) ? 1 : 2);
}
