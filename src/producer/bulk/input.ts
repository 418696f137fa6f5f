import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { ErrandError, messageOf } from "../../shared/errors.js";
import { storedRequestSchema } from "../../shared/run/request.js";
import type { Shutdown } from "../../shared/shutdown.js";
import { isFilled } from "../../shared/text/csv-header.js";
import { columnsNamed, findTable, readCsvRows } from "../../shared/text/csv-rows.js";
import { readJsonRows } from "../../shared/text/json-rows.js";
import { type Lines, openLines, type Rows } from "../../shared/text/lines.js";
import { quoted, Template, valueAt } from "./template.js";

const BY_EXTENSION: Record<string, InputFormat> = {
  ".jsonl": "jsonl",
  ".ndjson": "jsonl",
  ".json": "jsonl",
  ".csv": "csv",
  ".tsv": "csv",
};
const LINE_FIELD = "line";
const LINES_SNIFFED = 20;
const MAX_FIELDS_LISTED = 60;

type Warn = (message: string) => void;

/** The path of a file or a named pipe, or a stream with the name by which the user knows it. */
export type Input = string | { name: string; open(): NodeJS.ReadableStream };

export type InputFormat = "jsonl" | "csv" | "lines";

export interface InputOptions {
  /** The query, with `{{name}}` where a row's value goes. */
  template?: string | undefined;
  /** By default it is told by the file's name, else by its start. */
  inputFormat?: InputFormat | undefined;
}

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

/** Each row of a batch's file, as its own part of a request. Throws if the file and the template do not fit. */
export async function* readInput(source: Source, options: InputOptions, warn: Warn = () => {}): Rows {
  const { name } = source;
  const template = options.template === undefined ? undefined : new Template(options.template);
  if (template?.slip)
    warn(`${template.slip} in --template stays as it is. A value goes only where there is {{name}}.`);
  const lines = await openLines(source.path, name);
  try {
    if (lines.found.encoding === "windows-1252") warn(`${name} is not UTF-8, and is read as Windows-1252.`);
    if (!(await lines.peekFilled())) return;
    const format =
      options.inputFormat ?? BY_EXTENSION[extname(name).toLowerCase()] ?? (await sniff(lines, template));
    const rows =
      format === "jsonl"
        ? readJsonRows(lines)
        : format === "csv"
          ? await csvRows(lines, name, template, warn)
          : readPlainRows(lines, template ? LINE_FIELD : "query");
    yield* template ? fillIn(template, rows, name, warn) : rows;
  } finally {
    await lines.close();
  }
}

/** `.txt` says nothing, since a spreadsheet saves a table under it too. */
async function sniff(lines: Lines, template: Template | undefined): Promise<InputFormat> {
  const sample = await lines.sample(LINES_SNIFFED);
  const texts = sample.split("\n").filter((text) => /^\s*(?!#|\/\/)\S/.test(text));
  const isJson = (text: string) => /^\s*(?:\[\s*)?\{\s*"/.test(text);
  // The first line may be the bad one, and a question may start with JSON.
  if (isJson(texts.join("\n")) || texts.filter(isJson).length * 2 > texts.length) return "jsonl";
  if (template) return template.names.every((name) => name === LINE_FIELD) ? "lines" : "csv";

  const { names, separator, headLines, hasTitle } = await findTable(lines, ["query"]);
  if (columnsNamed(names, "query").length === 0) return "lines";
  // A question may hold the word too, so a header has the file's start or a table below it.
  const below = sample.split("\n").slice(headLines).filter(isFilled);
  const rows = below.filter((text) => text.includes(separator));
  return (names.length === 1 ? !hasTitle : rows.length * 2 >= below.length) ? "csv" : "lines";
}

async function csvRows(lines: Lines, file: string, template: Template | undefined, warn: Warn) {
  const wanted = template?.names ?? ["query"];
  const table = await findTable(lines, wanted);
  const placeOf = (name: string) => {
    const [place, second] = columnsNamed(table.names, name);
    if (second !== undefined) throw unfit(`${file} has two columns ${quoted([name])}. Rename one.`);
    if (place !== undefined) return place;
    const advice = template
      ? "If it has plain lines and no header, write {{line}} and add --input-format lines."
      : 'Say what to ask with --template "… {{column}} …", or add --input-format lines if it has no header.';
    throw unfit(
      `${file} has no column ${quoted([name])}. Its columns: ${quoted(table.names) || "none"}. ${advice}`,
    );
  };
  const columns = new Map(wanted.map((name) => [name, placeOf(name)]));
  const unread = table.names.filter(
    (name) => name !== "query" && Object.hasOwn(storedRequestSchema.shape, name),
  );
  if (!template && unread.length > 0)
    warn(`Only the column "query" is read. To set ${quoted(unread)}, use a flag, or JSON Lines.`);
  if (table.hasTitle) {
    const header = await lines.peek(table.headLines - 1);
    warn(`The header of ${file} is on line ${header?.line}, and what is above it is left out.`);
  }
  return readCsvRows(lines, table, columns);
}

/** Gives each line's text as the one field of its row. */
async function* readPlainRows(lines: Lines, field: string): Rows {
  for (let next = await lines.takeFilled(); next; next = await lines.takeFilled())
    yield lines.damageIn(next) ?? { line: next.line, value: { [field]: next.text.trim() } };
}

/** A field that no row has is a slip in the template, and not a fault of every row. */
async function* fillIn(template: Template, rows: Rows, file: string, warn: Warn): Rows {
  const unseen = new Set(template.names);
  const fields = new Set<string>();
  const gaps = new Map<string, { line: number; count: number }>();
  for await (const row of rows) {
    if ("message" in row) {
      yield row;
      continue;
    }
    for (const name of unseen) if (valueAt(row.value, name) !== undefined) unseen.delete(name);
    for (const field of unseen.size > 0 ? Object.keys(row.value) : [])
      if (fields.size < MAX_FIELDS_LISTED) fields.add(field);
    const filled = template.fill(row);
    for (const name of "value" in filled ? template.gapsIn(row) : []) {
      const { line, count } = gaps.get(name) ?? { line: row.line, count: 0 };
      gaps.set(name, { line, count: count + 1 });
    }
    yield filled;
  }
  for (const [name, { line, count }] of gaps) {
    const others = count > 1 ? ` and ${(count - 1).toLocaleString("en")} more` : "";
    warn(`${quoted([name])} is empty on line ${line}${others}, which leaves a gap in the query.`);
  }
  if (unseen.size > 0 && fields.size > 0)
    throw unfit(`No line of ${file} has the field ${quoted(unseen)}. Its fields: ${quoted(fields)}.`);
}

function unfit(message: string): ErrandError {
  return new ErrandError("invalid_input", message);
}
