import { CsvError, type Options, parse } from "csv-parse/sync";
import { type Dialect, findDialects } from "./csv-dialect.js";
import { findHeader, isFilled, type Line, NUMERIC } from "./csv-header.js";
import { type Lines, MAX_CONTINUATION_LENGTH, type Rows, type TextLine } from "./lines.js";

const LINES_SAMPLED = 200;

export interface CsvTable {
  separator: string;
  parsing: Options;
  names: string[];
  /** The lines from the first that is not empty to the end of the header. */
  headLines: number;
  /** Whether something other than the header is among them. */
  hasTitle: boolean;
}

/** Finds the separator and the header, and takes only empty lines. A header with the `wanted` columns wins. */
export async function findTable(lines: Lines, wanted: string[]): Promise<CsvTable> {
  await lines.peekFilled();
  const dialects = findDialects(await lines.sample(LINES_SAMPLED));
  const usualHeader = ({ lines, width }: Dialect) => findHeader(lines, width).header;
  const hasWanted = (line?: Line) =>
    line && wanted.every((name) => columnsNamed(line.record, name).length > 0);
  for (const dialect of dialects) {
    const header = [usualHeader(dialect), ...dialect.lines.filter(mayBeHeader)].find(hasWanted);
    if (header) return toTable(dialect, header);
  }
  return toTable(dialects[0], usualHeader(dialects[0]));
}

/** A row of the table may hold a column's name by chance, and the rows above it are then no title. */
function mayBeHeader({ record, info }: Line, index: number, lines: Line[]): boolean {
  const width = record.filter(isFilled).length;
  if (width === 1) return true;
  const above = lines
    .slice(Math.max(0, index - 2), index)
    .filter((line) => line.record.filter(isFilled).length >= width && info.lines - line.info.lines <= 2);
  const hasNumber = record.some((cell) => NUMERIC.test(cell.trim()));
  return above.length < (hasNumber ? 1 : 2);
}

/** The places of the columns with this name. Case counts only where it tells two apart. */
export function columnsNamed(names: string[], name: string): number[] {
  const placesBy = (form: (text: string) => string) =>
    names.flatMap((each, index) => (form(each) === form(name) ? index : []));
  const tidy = (text: string) => text.normalize().trim();
  const exact = placesBy(tidy);
  return exact.length > 0 ? exact : placesBy((text) => tidy(text).toLowerCase());
}

function toTable({ separator, parsing, lines }: Dialect, header: Line | undefined): CsvTable {
  const names = header?.record.map((name) => name.trim()) ?? [];
  return { separator, parsing, names, headLines: header?.info.lines ?? 0, hasTitle: header !== lines[0] };
}

/** Reads the rows below the header. `columns` gives each field of a row, with the place of its cell. */
export async function* readCsvRows(lines: Lines, table: CsvTable, columns: Map<string, number>): Rows {
  const { names } = table;
  // With one column there is nothing to separate, so a comma in a sentence needs no quotes.
  const reading = names.length > 1 ? table : { ...table, separator: "\0" };
  lines.skip(table.headLines);
  for (let next = await lines.takeFilled(); next; next = await lines.takeFilled()) {
    const { line } = next;
    const cells = cellsOf(next.text, reading) ?? (await takeContinued(lines, next, reading));
    if (!cells) {
      yield {
        line,
        message: 'it opens a quote that is never closed. Close it, or write "" for a quote in a cell',
      };
      continue;
    }
    const text = cells.join("");
    if (/^[\s,;|]*$/.test(text)) continue;
    const message = problemOf(cells, table, columns);
    const fields = [...columns].map(([name, index]) => [name, cells[index]?.trim()]);
    yield lines.damageIn({ line, text: next.text + text }) ??
      (message ? { line, message } : { line, value: Object.fromEntries(fields) });
  }
}

function problemOf(cells: string[], { names, separator }: CsvTable, columns: Map<string, number>) {
  const counts = `the header has ${names.length} cells and this row ${cells.length}`;
  if (cells.slice(names.length).some(isFilled))
    return `${counts}. Quote the cells that hold ${JSON.stringify(separator)}`;
  const missing = [...columns].find(([, index]) => index >= cells.length);
  if (missing) return `${counts}, so it has no ${JSON.stringify(missing[0])}`;
  return names.every((name, index) => name === cells[index]?.trim()) ? "it repeats the header" : undefined;
}

/** Nothing, if the text ends within quotes. */
function cellsOf(text: string, { separator, parsing }: CsvTable): string[] | undefined {
  if (!text.includes('"')) return text.split(separator);
  try {
    return parse(text, { ...parsing, delimiter: separator, info: false })[0];
  } catch (error) {
    if (error instanceof CsvError) return undefined;
    throw error;
  }
}

/** The cells of a row with line breaks in them. Takes no line unless the row ends as it should. */
async function takeContinued(lines: Lines, start: TextLine, table: CsvTable): Promise<string[] | undefined> {
  let { text } = start;
  for (let taken = 1; text.length < MAX_CONTINUATION_LENGTH; taken++) {
    const next = await lines.peek(taken - 1);
    if (!next) break;
    text += `\n${next.text}`;
    const afterQuote = /"(.*)/s.exec(next.text.replaceAll('""', ""))?.[1];
    if (afterQuote === undefined) continue;
    // A quote that ends no cell opens one of a later row.
    if (afterQuote.trim() && !afterQuote.replace(/^ +/, "").startsWith(table.separator)) break;
    const cells = cellsOf(text, table);
    if (!cells) continue;
    lines.skip(taken);
    return cells;
  }
  return undefined;
}
