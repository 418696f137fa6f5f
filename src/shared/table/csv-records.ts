// Splits lines of CSV into cells. Unlike a parser of the whole text, it goes on after a quote that is never closed.
import { HAS_NUL, type TextLine } from "../text/lines.js";
import type { GridRow } from "./cells.js";

/** A cell that has not ended after this many characters is taken to lack its closing quote. */
const MAX_CELL_LENGTH = 2 ** 24;
const UNCLOSED = 'it opens a quote that is never closed. Close it, or write "" for a quote in a cell';
const CODE_FENCE = /^\s*```\w*\s*$/;

export interface Dialect {
  /** None for a table of one column, where a comma in a sentence needs no quotes. */
  separator: string | undefined;
  /** It has a space after each separator, and so before its quotes too. */
  isSpaced: boolean;
}

/** The rows of these lines, and how many lines they took. Unless `isEnd`, a row that may go on is left for later. */
export function splitRows(
  lines: TextLine[],
  dialect: Dialect,
  isEnd: boolean,
): { rows: GridRow[]; taken: number } {
  const rows: GridRow[] = [];
  let taken = 0;
  for (; taken < lines.length; taken++) {
    const { line, text } = lines[taken] as TextLine;
    if (!text.includes('"')) {
      if (CODE_FENCE.test(text)) continue;
      const cells = splitBare(text, dialect);
      rows.push(text.includes("\0") ? { line, cells, problem: HAS_NUL } : { line, cells });
      continue;
    }
    const row = splitQuoted(lines, taken, dialect);
    if (row === "open" && !isEnd) break;
    if (typeof row === "string") rows.push({ line, cells: splitBare(text, dialect), problem: UNCLOSED });
    else {
      rows.push(row.cells.some((cell) => cell.includes("\0")) ? { ...row, problem: HAS_NUL } : row);
      taken += (row.endLine ?? line) - line;
    }
  }
  return { rows, taken };
}

function splitBare(text: string, { separator, isSpaced }: Dialect): string[] {
  const cells = separator ? text.split(separator) : [text];
  return isSpaced ? cells.map((cell) => cell.replace(/^ +/, "")) : cells;
}

/** A quote within a cell is text, and so are those of a cell that goes on after its closing one. */
function splitQuoted(lines: TextLine[], start: number, dialect: Dialect): GridRow | "open" | "unclosed" {
  const { separator, isSpaced } = dialect;
  const first = lines[start] as TextLine;
  const cells: string[] = [];
  for (let [index, at, current] = [start, 0, first]; ; ) {
    while (isSpaced && current.text[at] === " ") at++;
    if (separator && separator !== " ") at += spacesBeforeQuotes(current.text, at, separator);
    let inner: string | undefined;
    const opening = current;
    if (current.text[at] === '"') {
      inner = "";
      for (at++; ; ) {
        const quote = current.text.indexOf('"', at);
        if (quote >= 0) {
          inner += current.text.slice(at, quote);
          at = quote + 1;
          if (current.text[at] !== '"') break;
          inner += '"';
          at++;
          continue;
        }
        inner += current.text.slice(at) + (current.end ?? "\n");
        if (inner.length > MAX_CELL_LENGTH) return "unclosed";
        const next = lines[++index];
        if (!next) return "open";
        [current, at] = [next, 0];
      }
    }
    const end = separator ? current.text.indexOf(separator, at) : -1;
    const rest = current.text.slice(at, end < 0 ? undefined : end);
    if (inner === undefined) cells.push(rest);
    else if (rest.trim() === "") cells.push(inner);
    // A quote that ends no cell opens one of a later row.
    else if (current !== opening) return "unclosed";
    else cells.push(`"${inner}"${rest}`);
    if (end < 0) return { line: first.line, endLine: current.line, cells };
    at = end + 1;
  }
}

/** How many spaces stand before a cell that is otherwise wholly in quotes. */
function spacesBeforeQuotes(text: string, at: number, separator: string): number {
  let quote = at;
  while (text[quote] === " ") quote++;
  if (quote === at || text[quote] !== '"') return 0;
  let end = text.indexOf('"', quote + 1);
  while (end >= 0 && text[end + 1] === '"') end = text.indexOf('"', end + 2);
  return end >= 0 && (text[end + 1] ?? separator) === separator ? quote - at : 0;
}
