// Tells a row of names from a row of data, by the columns below it that hold numbers or dates.
import { type CellKind, type GridRow, kindOfCell, ownCells } from "./cells.js";

const YEAR = /^(?:19|20)\d\d$/;
const KEYS = [
  /^[\w.+-]{1,64}@[\w-]+\.[\w.-]+$/,
  /^https?:\/\/\S+$/,
  /^[\da-f]{8}(?:-[\da-f]{4}){4}[\da-f]{8}$/i,
];
const CODE = /^([a-z]{1,8}(?:[-#](?=\d)|(?=\d{3})))[\d-]+$/i;
/** Of a column's filled cells, the share that must be of one kind. */
const USUAL_SHARE = 0.75;

/** The kind that nearly all of a column's filled cells have, or else text. */
export function kindOfColumn(rows: GridRow[], index: number): CellKind {
  const kinds = rows.map(({ cells }) => kindOfCell(cells[index])).filter((kind) => kind !== "empty");
  if (kinds.length === 0) return "empty";
  const isUsual = (kind: CellKind) =>
    kinds.filter((each) => each === kind).length >= kinds.length * USUAL_SHARE;
  return (["number", "date"] as const).find(isUsual) ?? "text";
}

/** A table of nothing but words gives no sign, and so has a header. */
export function judgeRow(sample: GridRow[], at: number): "names" | "data" | "unsure" {
  const cells = ownCells(sample[at] as GridRow).map((cell) => cell.trim());
  const below = sample.slice(at + 1);
  const alike: string[] = [];
  let unlike = 0;
  for (const [index, cell] of cells.entries()) {
    const kind = kindOfCell(cell);
    const usual = below.length > 0 ? kindOfColumn(below, index) : kind;
    if (kind === "empty" || usual === "empty" || usual === "text") continue;
    const isYearAbove = YEAR.test(cell) && !isColumnOfYears(below, index);
    if (kind === usual && !isYearAbove) alike.push(cell);
    else unlike++;
  }
  if (alike.length === 0) return unlike === 0 && hasKeyLike(cells, below) ? "data" : "names";
  // A date or a fraction is seldom a name, but a whole number may be a size, an age or an hour.
  const isWhole = alike.every((cell) => /^\d+$/.test(cell));
  if (unlike > 0) return alike.length > unlike && !isWhole ? "data" : "unsure";
  return isWhole && isScale(alike.map(Number)) ? "unsure" : "data";
}

/** Whether a cell is an address or a code such as `T-17`, as is each below it. */
function hasKeyLike(cells: string[], below: GridRow[]): boolean {
  return cells.some((cell, index) => {
    const form = formOfKey(cell);
    const others = form ? below.map((row) => row.cells[index]?.trim() ?? "").filter(Boolean) : [];
    return others.length > 0 && others.every((other) => formOfKey(other) === form);
  });
}

function formOfKey(cell: string): RegExp | string | undefined {
  return KEYS.find((pattern) => pattern.test(cell)) ?? CODE.exec(cell)?.[1];
}

function isColumnOfYears(rows: GridRow[], index: number): boolean {
  const years = rows.filter(({ cells }) => YEAR.test(cells[index]?.trim() ?? ""));
  return years.length * 2 > rows.length;
}

/** Such as 0, 1 or 10, 20, 30. */
function isScale([first = 0, ...rest]: number[]): boolean {
  const step = (rest[0] ?? first) - first;
  const isEven = rest.every((each, index) => each === first + step * (index + 1));
  return isEven && (rest.length > 1 ? step > 0 : step === 1);
}
