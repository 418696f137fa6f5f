import { CsvError, parse } from "csv-parse/sync";
import type { CsvTable } from "../../cli/rows/csv-table.js";
import { MAX_CONTINUATION_LENGTH, type Rows } from "../../cli/rows/row.js";
import { isFilled } from "./csv-header.js";
import type { Lines, TextLine } from "./lines.js";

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
