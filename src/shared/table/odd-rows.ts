// Rows of a table that are not its data: totals, notes, and the header over again.
import { isFilled, kindOfCell } from "./cells.js";

const TOTAL =
  "(?:(?:grand|sub)[ -]?|sous-)?(?:totals?|totale|totaal|totalt|totaux)|sum|suma|(?:zwischen|gesamt|end)?summe|(?:ins)?gesamt(?:ergebnis)?";
const UNSPACED_TOTALS = ["合计", "小计", "总计", "合計", "小計", "総計", "總計"];
const UNSPACED_TOTAL = UNSPACED_TOTALS.join("|");
const ONLY_TOTAL = new RegExp(`^\\W*(?:${TOTAL}|${UNSPACED_TOTAL})\\W*$`, "i");
const WITH_TOTAL = new RegExp(`^\\W*(?:${TOTAL})[\\s:(]|\\s(?:${TOTAL})\\W*$|${UNSPACED_TOTAL}`, "i");
const MAX_LABEL_LENGTH = 60;
const MAX_LABEL_WORDS = 5;

/** Each label of a total has one of these words in it, in some case, followed by what the pattern matches. */
export const TOTAL_HINTS: [word: string, after: string][] = [
  ["tot", "a[lau]"],
  ["sum", "(?:a|me)?(?![a-z])"],
  ["gesamt", ""],
  ...UNSPACED_TOTALS.map((word): [string, string] => [word, ""]),
];
const HAS_HINT = new RegExp(TOTAL_HINTS.map((parts) => parts.join("")).join("|"), "i");

/** The label of a row that seems to add up others, such as `North Total`. */
export function totalLabel(cells: string[]): string | undefined {
  const at = cells.findIndex((cell) => cell.length <= MAX_LABEL_LENGTH && HAS_HINT.test(cell));
  if (at < 0) return undefined;
  const label = (cells[at] as string).trim();
  const [before, after] = [cells.slice(0, at), cells.slice(at + 1)];
  const isBare = ONLY_TOTAL.test(label);
  if (!isBare && !(WITH_TOTAL.test(label) && label.split(/\s+/).length <= MAX_LABEL_WORDS)) return undefined;
  if (!cells.some((cell) => kindOfCell(cell) === "number")) return undefined;
  if (isBare && !before.some(isFilled)) return label;
  // `Total Recall` has a director beside it or an id before it, where a total has sums and gaps.
  const isText = (cell: string) => kindOfCell(cell) === "text";
  const hasSums = after.some((cell) => kindOfCell(cell) === "number");
  const hasGaps = !cells.every(isFilled);
  const isUnkeyed = before.every((cell) => !isFilled(cell) || isText(cell));
  if (isBare) return hasSums && (hasGaps || !after.some(isText)) ? label : undefined;
  return hasSums && isUnkeyed && !after.some(isText) ? label : undefined;
}

/** Whether a row starts with a gap and has only numbers, as a total with no label does. */
export function isBareNumbers(cells: string[]): boolean {
  const filled = cells.filter(isFilled);
  return !isFilled(cells[0]) && filled.length > 0 && filled.every((cell) => kindOfCell(cell) === "number");
}

const NOTE_START =
  /^(?:(?:data )?sources?|(?:foot)?notes?|quelle|hinweis|stand|fuente|nota) ?:|^(?:generated|exported|printed|downloaded) (?:on|by|at|from)\b|^end of (?:report|file|data)\b|^(?:\*+|[†‡©¹²³]|# )|^\(?\d+ rows?(?: affected| selected)?\)?\.?$/i;

/** Whether a row has text in its first cell and nothing else, in a table of more columns. */
function isLone(cells: string[], width: number): boolean {
  if (width < 2) return false;
  const at = cells.findIndex(isFilled);
  return cells.findLastIndex(isFilled) === at && at <= 1 && kindOfCell(cells[at]) === "text";
}

/** Whether a row starts as notes do, such as `Source: census`, and leaves columns empty. */
export function isMarkedNote(cells: string[], width: number): boolean {
  const first = cells.find(isFilled)?.trim() ?? "";
  if (!NOTE_START.test(first)) return false;
  return isLone(cells, width) || (/^[\p{L}]/u.test(first) && cells.filter(isFilled).length < width);
}

export function mayBeNote(cells: string[], width: number): boolean {
  return isLone(cells, width) || isMarkedNote(cells, width);
}

export function repeatsRow(cells: string[], names: string[]): boolean {
  const isSame = (index: number) => (cells[index] ?? "").trim() === (names[index] ?? "").trim();
  return names.every((_, index) => isSame(index)) && cells.every((_, index) => isSame(index));
}
