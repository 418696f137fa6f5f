// Joins a header of several rows, such as years above `units` and `sales`, into one name for each column.
import { type GridRow, isFilled, isValue, kindOfCell, lastLine, ownCells } from "./cells.js";
import { kindOfColumn } from "./header-or-data.js";

const MAX_HEADER_ROWS = 4;
const MAX_UNIT_LENGTH = 20;

/** The rows of the header of which the row at `at` is one. A row that names each column by itself stands alone. */
export function stackHeader(
  sample: GridRow[],
  at: number,
): { rows: GridRow[]; labels: string[]; units?: GridRow } {
  let [start, end] = [at, at + 1];
  while (end - start < MAX_HEADER_ROWS && continuesHeader(sample, start, end)) end++;
  const body = sample.slice(end);
  while (end - start < MAX_HEADER_ROWS && start > 0) {
    const [upper, ...rows] = sample.slice(start - 1, end) as [GridRow, GridRow];
    if (!mayGroup(upper, rows[0]) || countFlaws([upper, ...rows], body) >= countFlaws(rows, body)) break;
    start--;
  }
  const rows = sample.slice(start, end);
  const labels = rows.length > 1 ? joinLabels(rows) : (rows[0] as GridRow).cells;
  const [next, ...rest] = body;
  const isNext = next?.line === lastLine(rows.at(-1) as GridRow) + 1;
  return next && isNext && isUnits(next, rest) ? { rows, labels, units: next } : { rows, labels };
}

const isOverValues = (cell: string, index: number, body: GridRow[]) =>
  kindOfCell(cell) === "text" && ["number", "date"].includes(kindOfColumn(body, index));

/** Such as `,kg,(m)`. Text in the first column alone is more often a heading. */
function isUnits(row: GridRow, body: GridRow[]): boolean {
  const cells = ownCells(row);
  const isUnit = (cell: string, index: number) =>
    cell.length <= MAX_UNIT_LENGTH && isOverValues(cell, index, body);
  return (
    !row.problem &&
    cells.slice(1).some(isFilled) &&
    cells.every((cell, index) => !isFilled(cell) || isUnit(cell, index))
  );
}

/** Whether the row at `end` has names where the rows below it have numbers or dates, and the header needs them. */
function continuesHeader(sample: GridRow[], start: number, end: number): boolean {
  const [above, row] = sample.slice(end - 1, end + 1);
  const body = sample.slice(end + 1);
  if (!above || !row || body.length === 0 || lastLine(above) + 1 !== row.line) return false;
  const cells = ownCells(row);
  if (cells.some(isValue)) return false;
  const rows = sample.slice(start, end);
  const flaws = countFlaws(rows, body);
  const names = cells.filter((cell, index) => isOverValues(cell, index, body));
  const isMerged = above.unmerged !== undefined && row.unmerged !== undefined;
  return (names.length > 1 || isMerged) && countFlaws([...rows, row], body) < flaws;
}

/** Whether a row may have the labels of groups of columns, and is neither a title nor a note such as `Author,Ann`. */
function mayGroup(upper: GridRow, lower: GridRow): boolean {
  if (lastLine(upper) + 1 !== lower.line) return false;
  const cells = ownCells(upper);
  const places = cells.flatMap((cell, index) => (isFilled(cell) ? index : []));
  const left = Math.min(places[0] ?? 0, ownCells(lower).findIndex(isFilled));
  if (places.length === 1) return places[0] !== left;
  if (upper.unmerged || places.length > 2 || places[1] !== left + 1) return true;
  const [key = "", value] = cells.slice(left);
  return !isFilled(ownCells(lower)[left]) && !key.trim().endsWith(":") && kindOfCell(value) !== "date";
}

/** How many columns with data these rows leave without a name of their own. */
function countFlaws(rows: GridRow[], body: GridRow[]): number {
  const labels = rows.length > 1 ? joinLabels(rows) : ownCells(rows[0] as GridRow).map((cell) => cell.trim());
  const width = Math.max(labels.length, body[0]?.cells.length ?? 0);
  const used = [...Array(width).keys()].filter(
    (index) => labels[index] || body.some(({ cells }) => isFilled(cells[index])),
  );
  return used.length - new Set(used.map((index) => labels[index]).filter(Boolean)).size;
}

/** A label reaches as far as it was merged, or else over the names to its right, up to the next label. */
function joinLabels(rows: GridRow[]): string[] {
  const reaching = rows.map(() => "");
  const width = Math.max(...rows.map(({ cells }) => cells.length));
  return Array.from({ length: width }, (_, index) => {
    const parts = rows.map(({ cells, unmerged }, level) => {
      const own = cells[index]?.trim() ?? "";
      const hasNameBelow = rows.slice(level + 1).some((row) => isFilled(row.cells[index]));
      if (own && own !== reaching[level]) reaching.fill("", level + 1);
      if (own || unmerged || !hasNameBelow) reaching[level] = own;
      const label = reaching[level];
      // A label with no name below it heads one column.
      if (!hasNameBelow) reaching[level] = "";
      return label;
    });
    return parts.filter((part, level) => part && part !== parts[level - 1]).join(" ");
  });
}
