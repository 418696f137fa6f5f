import { extname } from "node:path";
import { ErrandError } from "../../shared/errors.js";
import { storedRequestSchema } from "../../shared/request.js";
import { readCsvRows } from "../rows/csv-rows.js";
import { columnsNamed, findTable } from "../rows/csv-table.js";
import { readJsonRows } from "../rows/json-rows.js";
import { type Lines, openLines } from "../rows/lines.js";
import { readPlainRows } from "../rows/plain-rows.js";
import type { Rows } from "../rows/row.js";
import type { BatchFlags, InputFormat } from "./flags.js";
import type { Source } from "./source.js";
import { quoted, Template } from "./template.js";

const BY_EXTENSION: Record<string, InputFormat> = {
  ".jsonl": "jsonl",
  ".ndjson": "jsonl",
  ".json": "jsonl",
  ".csv": "csv",
  ".tsv": "csv",
};
const LINE_FIELD = "line";
const LINES_SNIFFED = 5;
const MAX_FIELDS_LISTED = 60;

type Warn = (message: string) => void;

/** Each row of a batch's file, as its own part of a request. Throws if the file and the template do not fit. */
export async function* readInput(source: Source, flags: BatchFlags, warn: Warn = () => {}): Rows {
  const { name } = source;
  const template = flags.template === undefined ? undefined : new Template(flags.template);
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
    yield* template ? fillIn(template, rows, name) : rows;
  } finally {
    await lines.close();
  }
}

/** `.txt` says nothing, since a spreadsheet saves a table under it too. */
async function sniff(lines: Lines, template: Template | undefined): Promise<InputFormat> {
  if (/^\s*(?:\[\s*)?\{\s*"/m.test(await lines.sample(LINES_SNIFFED))) return "jsonl";
  if (template) return template.names.every((name) => name === LINE_FIELD) ? "lines" : "csv";
  const { names } = await findTable(lines, ["query"]);
  return columnsNamed(names, "query").length > 0 ? "csv" : "lines";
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
async function* fillIn(template: Template, rows: Rows, file: string): Rows {
  const unseen = new Set(template.names);
  const fields = new Set<string>();
  for await (const row of rows) {
    for (const field of "value" in row && unseen.size > 0 ? Object.keys(row.value) : []) {
      unseen.delete(field);
      if (fields.size < MAX_FIELDS_LISTED) fields.add(field);
    }
    yield "value" in row ? template.fill(row) : row;
  }
  if (unseen.size > 0 && fields.size > 0)
    throw unfit(`No line of ${file} has the field ${quoted(unseen)}. Its fields: ${quoted(fields)}.`);
}

function unfit(message: string): ErrandError {
  return new ErrandError("invalid_input", message);
}
