import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { storedRequestSchema } from "../../shared/run/request.js";
import type { Shutdown } from "../../shared/shutdown.js";
import { columnsNamed, isFilled } from "../../shared/table/cells.js";
import { findCsvLayout } from "../../shared/table/csv.js";
import {
  checkOptions,
  findFormat,
  LINES_SNIFFED,
  looksLikeJson,
  type TableFormat,
} from "../../shared/table/format.js";
import { readJsonTable } from "../../shared/table/json.js";
import { findColumn, openTable, openText, toReading } from "../../shared/table/read-table.js";
import { quoted, type Reading, refuse, type TableOptions, type Warn } from "../../shared/table/reading.js";
import type { LineProblem, Row } from "../../shared/text/lines.js";
import { fillIn, SoughtFields, Template, valueAt } from "./template.js";

const LINE_FIELD = "line";
/** What OpenAI's batch files call a row's own id. */
const OWN_ID = "custom_id";
const REQUEST_FIELDS = Object.keys(storedRequestSchema.shape);

/** The path of a file or a named pipe, or a stream with the name by which the user knows it. */
export type Input = string | { name: string; open(): NodeJS.ReadableStream };

export type InputFormat = "jsonl" | "csv" | "lines";

export interface InputOptions extends TableOptions {
  /** The query, with `{{name}}` where a row's value goes. */
  template?: string | undefined;
  /** By default it is told by the file's name, else by its start. */
  inputFormat?: InputFormat | undefined;
  /** Columns or fields that each row carries as `kept`, under the names given here. */
  keep?: string[] | undefined;
}

/** `kept` lacks what the row lacks, and a bad row has only what could be told. */
export type InputRow = (Row | LineProblem) & { kept: Record<string, unknown> };
export type InputRows = AsyncGenerator<InputRow>;

export interface Source {
  /** As the user knows it. */
  name: string;
  /** Of a file that can be read more than once. */
  path: string;
  isPiped: boolean;
  /** Call it once the file is needed no more. */
  release(): void;
}

/** A pipe is read to its end first: only the whole input says which batch it is, and how long. */
export async function openSource(file: Input, shutdown: Shutdown, signal: AbortSignal): Promise<Source> {
  if (typeof file === "string" && !isStream(file))
    return { name: file, path: file, isPiped: false, release() {} };

  const name = typeof file === "string" ? file : file.name;
  try {
    const folder = mkdtempSync(join(tmpdir(), "errand-batch-"));
    const release = () => rmSync(folder, { recursive: true, force: true });
    shutdown.add(release);
    const path = join(folder, "input");
    await pipeline(typeof file === "string" ? createReadStream(file) : file.open(), createWriteStream(path), {
      signal,
    });
    return { name, path, isPiped: true, release };
  } catch (error) {
    const message = `${name} cannot be copied to ${tmpdir()} (${messageOf(error)}): give a file, or set TMPDIR.`;
    throw signal.reason ?? new ErrandError("cannot_write", message);
  }
}

function isStream(file: string): boolean {
  try {
    const stats = statSync(file);
    return !stats.isFile() && !stats.isDirectory();
  } catch {
    // Reading it will say what is wrong.
    return false;
  }
}

/** Each row of a batch's file, as its own part of a request. Throws if the file and the options do not fit. */
export async function* readInput(source: Source, options: InputOptions, warn: Warn = () => {}): InputRows {
  const { inputFormat, keep = [] } = options;
  const template = options.template === undefined ? undefined : new Template(options.template);
  if (template?.slip)
    warn(`${template.slip} in --template stays as it is. A value goes only where there is {{name}}.`);
  const reading = toReading(source, { ...options, wanted: template?.names ?? ["query"] }, warn);
  const format =
    inputFormat === "jsonl"
      ? "json"
      : (inputFormat ?? (await findFormat(source)) ?? (await sniff(reading, template)));
  checkOptions(format, reading);
  const rows =
    format === "json"
      ? jsonRows(reading, keep, template)
      : format === "lines"
        ? plainRows(reading, keep, template ? LINE_FIELD : "query")
        : tableRows(reading, format, keep, template);
  yield* template ? fillIn(template, rows, source.name, warn) : rows;
}

async function sniff(reading: Reading, template: Template | undefined): Promise<TableFormat | "lines"> {
  const lines = await openText({ ...reading, warn() {} });
  try {
    const sample = await lines.sample(LINES_SNIFFED);
    if (looksLikeJson(sample)) return "json";
    if (reading.options.separator !== undefined || reading.options.headerLine !== undefined) return "csv";
    if (template) return template.names.every((name) => name === LINE_FIELD) ? "lines" : "csv";

    const { header, dialect, sample: rows } = await findCsvLayout(lines, reading);
    if (columnsNamed(header.labels, "query").length === 0) return "lines";
    // A question may hold the word too, so a header has the file's start or a table below it.
    const { separator } = dialect;
    if (separator === undefined) return header.rows[0] === rows[0] ? "csv" : "lines";
    const below = (await lines.ahead(LINES_SNIFFED))
      .slice(0, LINES_SNIFFED)
      .filter(({ line, text }) => line >= header.bodyLine && isFilled(text));
    return below.filter(({ text }) => text.includes(separator)).length * 2 >= below.length ? "csv" : "lines";
  } finally {
    await lines.close();
  }
}

async function* tableRows(
  reading: Reading,
  format: TableFormat,
  keep: string[],
  template?: Template,
): InputRows {
  const { name: file, options, wanted, warn } = reading;
  const table = await openTable(reading, { ...options, format, wanted }, warn);
  try {
    if (table.columns.length === 0) return;
    const advice = template
      ? "If it has no header, add --header-line 0 and write {{column_1}}. For whole lines, write {{line}} and add --input-format lines."
      : 'Say what to ask with --template "… {{column}} …", or add --input-format lines if each line is a query.';
    // `user.name` reaches into a column of Parquet.
    const fields = wanted.map((name) =>
      format === "parquet" && !table.columns.includes(name) ? (name.split(".")[0] ?? name) : name,
    );
    const read = fields.map((name) => [name, findColumn(table, file, name, advice)] as const);
    const carried = keep.map((name) => [name, findColumn(table, file, name)] as const);
    const unread = REQUEST_FIELDS.filter(
      (name) => name !== "query" && table.columns.includes(name) && !keep.includes(name),
    );
    if (!template && unread.length > 0)
      warn(`Only the column "query" is read. To set ${quoted(unread)}, use a flag, or JSON Lines.`);

    for await (const row of table.rows) {
      const { line } = row;
      const cells = "value" in row ? row.value : (row.cells ?? {});
      const kept = Object.fromEntries(
        carried.flatMap(([name, column]) => (Object.hasOwn(cells, column) ? [[name, cells[column]]] : [])),
      );
      const value = Object.fromEntries(read.map(([name, column]) => [name, tidy(cells[column])]));
      yield "value" in row ? { line, value, kept } : { line, message: row.message, kept };
    }
  } finally {
    await table.close();
  }
}

/** So that a query is the same however its file was saved. */
function tidy(cell: unknown): unknown {
  return typeof cell === "string" ? cell.trim().replace(/\r\r\n|\r\n?/g, "\n") : cell;
}

/** With no template an object is a request, which has no room for what is kept. */
async function* jsonRows(reading: Reading, keep: string[], template?: Template): InputRows {
  const carried = template ? keep : [OWN_ID, ...keep];
  const taken = template ? [] : carried.filter((name) => name !== "query" && name !== "call");
  const sought = new SoughtFields(keep);
  const lines = await openText(reading);
  try {
    for await (const row of readJsonTable(lines, { ...reading, wanted: template?.names ?? REQUEST_FIELDS })) {
      if ("message" in row) {
        yield { ...row, kept: {} };
        continue;
      }
      sought.lookIn(row.value);
      const found = carried.map((name) => [name, valueAt(row.value, name)] as const);
      for (const name of taken) delete row.value[name];
      yield { ...row, kept: Object.fromEntries(found.filter(([, value]) => value !== undefined)) };
    }
  } finally {
    await lines.close();
  }
  sought.check(reading.name);
}

/** Gives each line's text as the one field of its row. */
async function* plainRows(reading: Reading, keep: string[], field: string): InputRows {
  if (keep.length > 0)
    throw refuse(
      `${reading.name} is read as plain lines, so it has no column ${quoted(keep)}. If it is a table, add --input-format csv.`,
    );
  const lines = await openText(reading);
  try {
    for (let next = await lines.takeFilled(); next; next = await lines.takeFilled())
      yield {
        ...(lines.damageIn(next) ?? { line: next.line, value: { [field]: next.text.trim() } }),
        kept: {},
      };
  } finally {
    await lines.close();
  }
}
