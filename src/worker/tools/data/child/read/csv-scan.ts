import { type Column, withDistinctNames } from "../relation.js";
import { pathLiteral, textLiteral } from "../sql-text.js";
import type { Layout } from "./csv-layout.js";

/** DuckDB's own buffer is four times this, which is slower and shares a file out less evenly among threads. */
const BUFFER_BYTES = 2 ** 23;
const MAX_LINE_BYTES = 2 ** 25;

export type Heading = Omit<Column, "type">;

/** The columns of `scanOf`. */
export function headingsOf({ names }: Layout): Heading[] {
  return withDistinctNames(names.map((name, index) => ({ name, sql: `c${index}` })));
}

/** DuckDB's strict reader, with nothing guessed and every cell as text. Only a repaired copy may have huge rows. */
export function scanOf(path: string, layout: Layout, { isRepaired = false } = {}): string {
  const columns = headingsOf(layout).map(({ sql }) => `${sql}: 'VARCHAR'`);
  const limits = isRepaired
    ? `max_line_size = ${MAX_LINE_BYTES}, buffer_size = ${MAX_LINE_BYTES}, parallel = false`
    : `buffer_size = ${BUFFER_BYTES}`;
  return `read_csv(${pathLiteral(path)}, columns = {${columns.join(", ")}}, delim = ${textLiteral(layout.separator)},
    header = true, quote = '"', escape = '"', auto_detect = false, hive_partitioning = false, ${limits})`;
}

/** SQL for whether each of these cells is empty, or starts with a space. */
export function mayBeEmpty(columns: Heading[]): string {
  return columns.map(({ sql }) => `(${sql} IS NULL OR ${sql} < '!')`).join(" AND ");
}
