// The rules for the rows below a header, in a CSV file and in a sheet alike.
import { columnsNamed, distinctNames, type GridRow, isFilled, lastLine, ownCells } from "./cells.js";
import type { Header } from "./header.js";
import { isBareNumbers, isMarkedNote, mayBeNote, repeatsRow, totalLabel } from "./odd-rows.js";
import { Places, quoted, type Reading } from "./reading.js";

/** More lone cells than this at the end are a part of the table. */
const MAX_NOTE_ROWS = 30;
/** What is left of an empty row that was written with another separator. */
const NOTHING = /^[\s,;|]*$/;

/** Gives each row a cell for each column, or a `problem`. It warns once the last row has been read. */
export async function* readBody(
  batches: AsyncIterable<GridRow[]>,
  header: Header,
  reading: Reading,
  separator?: string,
): AsyncGenerator<GridRow[]> {
  const body = new Body(header, reading, separator);
  for await (const batch of batches) yield body.take(batch);
  yield body.finish();
}

class Body {
  readonly #width: number;
  readonly #columns: string[];
  readonly #wantedPlaces: number[];
  /** The last rows so far, which may turn out to be a footer or notes. */
  #held: GridRow[] = [];
  readonly #heldCount: number;
  #previousLine: number;
  #shortRows = { count: 0, firstLine: 0 };
  #repeats = new Places();
  #totals = new Places();
  #totalsAtEnd = 0;

  constructor(
    private readonly header: Header,
    private readonly reading: Reading,
    private readonly separator: string | undefined,
  ) {
    this.#width = header.labels.length;
    this.#columns = distinctNames(header.labels);
    this.#wantedPlaces = reading.wanted.flatMap((name) => columnsNamed(this.#columns, name));
    this.#heldCount = reading.options.footerRows ?? MAX_NOTE_ROWS;
    this.#previousLine = header.bodyLine - 1;
  }

  take(batch: GridRow[]): GridRow[] {
    const rows = this.#held.concat(
      batch.filter(({ cells, problem, run }) => problem || run || !cells.every((cell) => NOTHING.test(cell))),
    );
    this.#held = rows.splice(Math.max(0, rows.length - this.#heldCount));
    return rows.filter((row) => this.#admit(row));
  }

  finish(): GridRow[] {
    const { name, options, optionNames, warn } = this.reading;
    const { unit } = this.header;
    const before = this.take(this.#splitLastRuns());
    const [rows, notes] = options.footerRows === undefined ? this.#partNotes() : [[], []];
    const [note] = notes;
    if (note) {
      warn(
        `What is below the table in ${name}, from ${quoted([note.cells.find(isFilled) ?? ""])} on ${unit} ${note.line}, was taken for notes and left out. To keep it, set ${optionNames.footerRows} to 0.`,
      );
    }
    const { count, firstLine } = this.#shortRows;
    if (count > 0) {
      warn(
        `${name} has rows with fewer cells than the header: ${count}, the first on line ${firstLine}. Their last columns are empty.`,
      );
    }
    if (this.#repeats.count > 0)
      warn(`${name} repeats its header, which was left out on ${this.#repeats.as(unit)}.`);
    if (this.#totals.count > 0) {
      const footerRows = (options.footerRows ?? notes.length) + this.#totalsAtEnd;
      const cure =
        this.#totals.count === this.#totalsAtEnd
          ? `set ${optionNames.footerRows} to ${footerRows}`
          : "filter them out or delete them";
      warn(
        `${name} has what may be totals, which were counted as data: ${this.#totals.as(unit)}. If they add up other rows, ${cure}.`,
      );
    }
    return before.concat(rows);
  }

  /** Takes the held rows back, with single rows as far back as a footer may reach. */
  #splitLastRuns(): GridRow[] {
    const held = this.#held.splice(0);
    const last: GridRow[][] = [];
    for (let count = 0; count < this.#heldCount && held.length > 0; count += last.at(-1)?.length ?? 0) {
      const row = held.pop() as GridRow;
      last.push(row.run?.split() ?? [row]);
    }
    return held.concat(last.reverse().flat());
  }

  /** The held rows that belong to the table, and the notes after them. */
  #partNotes(): [GridRow[], GridRow[]] {
    const isNote = (row: GridRow) => !row.problem && mayBeNote(ownCells(row), this.#width);
    const end = this.#held.findLastIndex((row) => !isNote(row)) + 1;
    const rows = this.#held.slice(0, end).filter((row) => this.#admit(row));
    this.#noteBareTotal(rows);
    const rest = this.#held.slice(end);
    // A lone cell may be a row that lacks its other values, so it takes a mark to be left out.
    const start = end > 0 ? rest.findIndex((row) => isMarkedNote(ownCells(row), this.#width)) : -1;
    const notes = start < 0 ? [] : rest.splice(start);
    const [first] = rest;
    const text = first?.cells.find(isFilled) ?? "";
    const standsOut = first && (first.line > this.#previousLine + 1 || /\S\s+\S+\s+\S/.test(text));
    if (standsOut && end > 0 && !rows.some(isNote)) {
      const { name, optionNames, warn } = this.reading;
      warn(
        `${name} ends with lone text, from ${quoted([text])} on ${this.header.unit} ${first.line}, which was counted as data. If it is a note, set ${optionNames.footerRows} to ${rest.length + notes.length}.`,
      );
    }
    return [[...rows, ...rest.filter((row) => this.#admit(row))], notes];
  }

  /** Among the last rows of the table, one at the very end that alone has numbers and no label. */
  #noteBareTotal(rows: GridRow[]): void {
    const last = rows.at(-1);
    const others = rows.slice(0, -1);
    if (!last || last.problem || others.length < 2 || !isBareNumbers(last.cells)) return;
    if (!others.every(({ cells }) => isFilled(cells[0]))) return;
    this.#totals.add(`${last.line} (no label)`);
    this.#totalsAtEnd = 1;
  }

  /** Fits a row to the columns, and says whether it stays. */
  #admit(row: GridRow): boolean {
    const { line, cells } = row;
    this.#previousLine = lastLine(row);
    if (row.run) {
      this.#totalsAtEnd = 0;
      this.#shortRows.count += row.run.short.count;
      this.#shortRows.firstLine ||= row.run.short.firstLine;
    }
    if (row.problem || row.run) return true;
    if (this.header.rows.some((each) => repeatsRow(cells, each.cells))) {
      this.#repeats.add(line);
      return false;
    }
    const label = totalLabel(ownCells(row));
    if (label) this.#totals.add(`${line} (${quoted([label])})`);
    this.#totalsAtEnd = label ? this.#totalsAtEnd + 1 : 0;
    if (cells.length === this.#width) return true;

    row.problem = this.#misfit(cells);
    if (row.problem) return true;
    if (cells.length < this.#width && this.header.unit === "line" && this.#shortRows.count++ === 0)
      this.#shortRows.firstLine = line;
    row.cells = this.#columns.map((_, index) => cells[index] ?? "");
    return true;
  }

  #misfit(cells: string[]): string | undefined {
    const { separator, headerLine } = this.reading.optionNames;
    const extra = cells.slice(this.#width).find(isFilled);
    const counts = `the ${this.header.rows.length > 0 ? "header" : "table"} has ${this.#width} cells and this row ${cells.length}`;
    if (extra !== undefined) {
      const cure = this.separator
        ? `Quote the cells that hold ${JSON.stringify(this.separator)}, or set ${separator} or ${headerLine}`
        : "Give it a name in the header";
      return `${counts}, so ${quoted([extra])} has no column. ${cure}`;
    }
    const missing = this.#wantedPlaces.find((place) => place >= cells.length);
    return missing === undefined
      ? undefined
      : `${counts}, so it has no ${quoted(this.#columns.slice(missing, missing + 1))}`;
  }
}
