import type { Options } from "csv-parse/sync";
import { type Dialect, findDialects } from "../../shared/text/csv-dialect.js";
import { findHeader, isFilled, type Line, NUMERIC } from "../../shared/text/csv-header.js";
import type { Lines } from "../../shared/text/lines.js";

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
