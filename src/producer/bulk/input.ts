import { extname } from "node:path";
import type { BatchFlags, InputFormat } from "../../cli/batch/flags.js";
import { columnsNamed, findTable } from "../../cli/rows/csv-table.js";
import { readPlainRows } from "../../cli/rows/plain-rows.js";
import type { Rows } from "../../cli/rows/row.js";
import { ErrandError } from "../../shared/errors.js";
import { storedRequestSchema } from "../../shared/run/request.js";
import { isFilled } from "../../shared/text/csv-header.js";
import { readCsvRows } from "../../shared/text/csv-rows.js";
import { readJsonRows } from "../../shared/text/json-rows.js";
import { type Lines, openLines } from "../../shared/text/lines.js";
import type { Source } from "./source.js";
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

/** Each row of a batch's file, as its own part of a request. Throws if the file and the template do not fit. */
export async function* readInput(source: Source, flags: BatchFlags, warn: Warn = () => {}): Rows {
  const { name } = source;
  const template = flags.template === undefined ? undefined : new Template(flags.template);
  if (template?.slip)
    warn(`${template.slip} in --template stays as it is. A value goes only where there is {{name}}.`);
  const lines = await openLines(source.path, name);
  try {
    if (lines.found.encoding === "windows-1252") warn(`${name} is not UTF-8, and is read as Windows-1252.`);
    if (!(await lines.peekFilled())) return;
    const format =
      flags.inputFormat ?? BY_EXTENSION[extname(name).toLowerCase()] ?? (await sniff(lines, template));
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
