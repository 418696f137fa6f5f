// Opens a table in any format. This folder has the rules of a table's layout, and the warnings about it.
import { type LineProblem, type Lines, openLines, type Row, type Rows } from "../text/lines.js";
import { columnsNamed, distinctNames, type GridRow } from "./cells.js";
import { findCsvLayout, readCsvBody } from "./csv.js";
import { checkOptions, findFormat, LINES_SNIFFED, looksLikeJson, type TableFormat } from "./format.js";
import type { Header } from "./header.js";
import { MAX_KEYS, readJsonTable } from "./json.js";
import {
  FLAG_NAMES,
  type OptionNames,
  quoted,
  type Reading,
  refuse,
  type TableFile,
  type TableOptions,
  type Warn,
} from "./reading.js";

export type { LineProblem, Row, TableFile, TableFormat, TableOptions };

export interface OpenTableOptions extends TableOptions {
  /** By default it is told by the file's start and its name. */
  format?: TableFormat | undefined;
  /** How messages spell the options. By default as flags, such as `--header-line`. */
  optionNames?: OptionNames;
  /** The columns that the caller will ask for. A header that has them all wins, and a row must reach them. */
  wanted?: string[];
}

export interface OpenTable {
  format: TableFormat;
  /** Distinct: a second `id` is `id_2`, and one with no name is `column_3`. Of JSON, the keys of all its rows. */
  columns: string[];
  /** Each column's name as the file has it, or "". */
  labels: string[];
  /**
   * To be read once. A row's `value` has its cells by column: text as written from CSV and workbooks, and JSON
   * values from the others. A bad row comes in its place. Warnings about rows are given after the last.
   */
  rows: AsyncIterable<Row | LineProblem>;
  close(): Promise<void>;
}

/** Throws `invalid_input` for a file that cannot be read at all. */
export async function openTable(file: TableFile, options: OpenTableOptions, warn: Warn): Promise<OpenTable> {
  const reading = toReading(file, options, warn);
  const format = options.format ?? (await findFormat(file)) ?? (await sniff(file));
  checkOptions(format, reading);
  if (format === "parquet") {
    const table = await (await import("./parquet.js")).openParquet(file);
    return { format, labels: table.columns, ...table };
  }
  if (format === "xlsx") {
    const { header, batches, close } = await (await import("./xlsx/open-sheet.js")).openSheet(reading);
    return { format, ...toRows(header, batches, warn), close: async () => close() };
  }

  const lines = await openText(reading);
  const close = () => lines.close();
  try {
    if (format === "json") {
      const columns = await findKeys(reading);
      return { format, columns, labels: columns, rows: readJsonTable(lines, reading), close };
    }
    const layout = await findCsvLayout(lines, reading);
    return { format, ...toRows(layout.header, readCsvBody(lines, layout, reading), warn), close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** The table's own spelling of a column that a user named. Throws if it has none, or two. */
export function findColumn(
  table: Pick<OpenTable, "columns" | "labels">,
  file: string,
  name: string,
  advice = "",
) {
  const { columns, labels } = table;
  if (columnsNamed(labels, name).length > 1)
    throw refuse(`${file} has two columns ${quoted([name])}. Rename one.`);
  const column = columns[columnsNamed(columns, name)[0] ?? -1];
  if (column !== undefined) return column;
  throw refuse(
    `${file} has no column ${quoted([name])}. Its columns: ${quoted(columns) || "none"}. ${advice}`.trim(),
  );
}

export function toReading({ path, name }: TableFile, options: OpenTableOptions, warn: Warn): Reading {
  return {
    path,
    name,
    options,
    optionNames: options.optionNames ?? FLAG_NAMES,
    wanted: options.wanted ?? [],
    warn,
  };
}

export function guessedEncoding(name: string): string {
  return `${name} is not UTF-8, and was read as Windows-1252.`;
}

/** The lines of a text file, from the first that is not empty. */
export async function openText({ path, name, warn }: Reading): Promise<Lines> {
  const lines = await openLines(path, name);
  if (lines.found.encoding === "windows-1252") warn(guessedEncoding(name));
  await lines.peekFilled();
  return lines;
}

async function sniff({ path, name }: TableFile): Promise<TableFormat> {
  const lines = await openLines(path, name);
  return looksLikeJson(await lines.sample(LINES_SNIFFED).finally(() => lines.close())) ? "json" : "csv";
}

function toRows({ labels, warnings }: Header, batches: AsyncIterable<GridRow[]>, warn: Warn) {
  for (const warning of warnings) warn(warning);
  const columns = distinctNames(labels);
  async function* rows(): Rows {
    for await (const batch of batches) {
      for (const { line, cells, problem } of batch) {
        // After a cell too many or a stray quote, only the first is surely in its place.
        const count =
          problem && (cells.length > columns.length || cells.join().includes('"')) ? 1 : cells.length;
        const entries = columns.slice(0, count).map((column, index) => [column, cells[index]]);
        const value = Object.fromEntries(entries);
        yield problem ? { line, message: problem, cells: value } : { line, value };
      }
    }
  }
  return { columns, labels, rows: rows() };
}

/** Takes a pass of its own, since any row may bring a new key. */
async function findKeys(reading: Reading): Promise<string[]> {
  const quiet = { ...reading, warn() {} };
  const keys = new Set<string>();
  const lines = await openText(quiet);
  try {
    for await (const row of readJsonTable(lines, quiet)) {
      for (const key of "value" in row ? Object.keys(row.value) : []) keys.add(key);
      if (keys.size > MAX_KEYS) throw refuse(`${reading.name} has more than ${MAX_KEYS} different keys.`);
    }
  } finally {
    await lines.close();
  }
  return [...keys];
}
