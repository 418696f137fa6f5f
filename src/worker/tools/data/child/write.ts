// Gives a relation back: as a file, and as rows of JSON for the result.
import { writeFile as writeText } from "node:fs/promises";
import { messageOf } from "../../../../shared/errors.js";
import { checkFitsWorkbook, type WorkbookCell } from "../../../../shared/table/sheet-layout.js";
import { toWorkbook } from "../../../../shared/table/write-workbook.js";
import { isFormulaSql, NEEDS_QUOTES } from "../../../../shared/text/csv-formula.js";
import { quoteName } from "../../../toolkit/sql/names.js";
import type { OutputFormat } from "../names.js";
import { type Column, kindOf, type Relation } from "./relation.js";
import { asText } from "./typing/convert.js";
import { invalid, list, show } from "./wording.js";
import { textLiteral, type Workspace } from "./workspace.js";

const STRING_OR_NON_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"|-?(?:nan|inf(?:inity)?)/gi;

export async function writeFile(
  workspace: Workspace,
  relation: Relation,
  path: string,
  format: OutputFormat,
) {
  if (format === "parquet") return writeParquet(workspace, relation, path);
  if (format === "xlsx") return writeText(path, await workbookOf(workspace, relation));
  return writeText(
    path,
    format === "csv" ? csvText(workspace, relation) : jsonText(workspace, relation, format),
  );
}

/** As many rows as fit. */
export async function readRows(
  workspace: Workspace,
  { from, columns }: Relation,
  maxRows: number,
  maxBytes: number,
) {
  const batches: string[] = [];
  let room = maxBytes;
  const limit = Number.isFinite(maxRows) ? `LIMIT ${maxRows}` : "";
  for await (const lines of streamJson(workspace, from, columns.map(cellJson), limit)) {
    const fitting = lines.filter((line) => {
      room -= Buffer.byteLength(line) + "[],".length;
      return room >= 0;
    });
    if (fitting.length > 0) batches.push(`[${fitting.join("],[")}]`);
    if (room < 0) break;
  }
  return { rowsJson: `[${batches.join(",")}]`, rowCount: await workspace.count(from) };
}

async function* csvText(workspace: Workspace, { from, columns }: Relation) {
  const headings = columns.map(({ name }) => ({ name, sql: textLiteral(name), type: "VARCHAR" }));
  const guarded = new Set<string>();
  for (const [source, cells] of [
    ["(SELECT 1)", headings],
    [from, columns],
  ] as const) {
    if (cells.length === 0) continue;
    const [found = []] = await workspace.rows(
      `SELECT ${cells.map((cell) => `bool_or(${isFormula(cell)})`).join(", ")} FROM ${source}`,
    );
    for (const [index, { name }] of cells.entries()) if (found[index]) guarded.add(name);
    for await (const lines of streamLines(workspace, source, cells.map(csvCell))) {
      // A row of one empty cell would be an empty line, which readers skip.
      yield lines.map((line) => `${line || '""'}\n`).join("");
    }
  }
  if (guarded.size > 0) {
    workspace.warn(
      `In ${list([...guarded])}, text that a spreadsheet would run as a formula was written with ' before it.`,
    );
  }
}

function isFormula(column: Column): string {
  if (kindOf(column) === "number") return "false";
  return isFormulaSql(asText(column).sql, /^(?:-|[-+]?[\d.,]+(?:[eE][-+]?\d+)?)$/);
}

function csvCell(column: Column): string {
  const { sql } = asText(column);
  if (kindOf(column) === "number") return `coalesce(${sql}, '')`;
  const text = `(if(${isFormula(column)}, '''', '') || ${sql})`;
  return `coalesce(if(regexp_matches(${sql}, '${NEEDS_QUOTES.source}'), '"' || replace(${text}, '"', '""') || '"', ${text}), '')`;
}

async function* jsonText(workspace: Workspace, { from, columns }: Relation, format: "json" | "jsonl") {
  const members = columns.map((column) => {
    const member = `${textLiteral(`${JSON.stringify(column.name)}:`)} || ${cellJson(column)}`;
    return column.isOptional ? `if(${column.sql} IS NULL, NULL, ${member})` : member;
  });
  let before = "[\n";
  for await (const lines of streamJson(workspace, from, members)) {
    const objects = lines.map((line) => `{${line}}`);
    yield format === "json" ? before + objects.join(",\n") : `${objects.join("\n")}\n`;
    before = ",\n";
  }
  if (format === "json") yield before === ",\n" ? "\n]\n" : "[]\n";
}

async function workbookOf(workspace: Workspace, { from, columns }: Relation): Promise<Buffer> {
  const rowCount = await workspace.count(from);
  try {
    checkFitsWorkbook(rowCount);
  } catch (error) {
    throw invalid(messageOf(error));
  }
  const kinds = columns.map(kindOf);
  const cells = columns.map((column, index) =>
    cellJson(
      kinds[index] === "json" ? { ...column, sql: `${column.sql}::VARCHAR`, type: "VARCHAR" } : column,
    ),
  );
  const rows: WorkbookCell[][] = [];
  for await (const lines of streamJson(workspace, from, cells)) {
    for (const line of lines) {
      const row: WorkbookCell[] = JSON.parse(`[${line}]`);
      rows.push(row.map((cell, index) => (kinds[index] === "date" ? asSheetDate(cell) : cell)));
    }
  }
  return toWorkbook(
    columns.map(({ name }) => name),
    rows,
  );
}

/** A sheet's dates start in March 1900, and have neither an offset nor microseconds. Others stay text. */
function asSheetDate(cell: WorkbookCell): WorkbookCell {
  const [, day = "", time = "00:00:00"] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d:\d\d(?:\.\d{1,3})?))?$/.exec(String(cell)) ?? [];
  return day >= "1900-03-01" ? new Date(`${day}T${time}Z`) : cell;
}

async function writeParquet(workspace: Workspace, { from, columns }: Relation, path: string) {
  if (columns.length === 0) throw invalid("The result has no columns, and Parquet needs one.");
  const names = columns.map(({ name }) => name.toLowerCase());
  const twin = columns.find(({ name }, index) => names.indexOf(name.toLowerCase()) < index);
  if (twin)
    throw invalid(
      `In Parquet, ${show(twin.name)} must differ from the other names by more than case. Derive it under another.`,
    );
  const selected = columns.map(
    // DuckDB would write a 128-bit integer, which every sum of integers is, as a double.
    ({ name, sql, type }) =>
      `${sql}${type.endsWith("HUGEINT") ? "::DECIMAL(38,0)" : ""} AS ${quoteName(name.replaceAll("\0", ""))}`,
  );
  await workspace.run(
    `COPY (SELECT ${selected.join(", ")} FROM ${from}) TO ${textLiteral(path)} (FORMAT parquet)`,
  );
}

/** SQL for a cell as JSON text. A number that JavaScript would round becomes a decimal string. */
export function cellJson(column: Column): string {
  const { sql, type } = column;
  const text = asText(column).sql;
  const quoted = `to_json(${text})::VARCHAR`;
  const isSafe = `abs(${sql}) <= ${Number.MAX_SAFE_INTEGER}`;
  const survives = `strlen(trim(replace(${text}, '.', ''), '-0')) <= 15 OR ${text}::DOUBLE::VARCHAR IN (${text}, ${text} || '.0')`;
  const isExact =
    type === "DOUBLE"
      ? `isfinite(${sql})`
      : type.startsWith("DECIMAL")
        ? `abs(${sql}::DOUBLE) <= ${Number.MAX_SAFE_INTEGER} AND (${survives})`
        : isSafe;
  const json = {
    number: `if(${isExact}, ${text}, ${quoted})`,
    boolean: text,
    json: `${sql}::VARCHAR`,
    date: quoted,
    text: quoted,
  }[kindOf(column)];
  return `coalesce(${json}, 'null')`;
}

/** Each row, in order, as the text that the cells' SQL gives, with commas between them. */
function streamLines(
  workspace: Workspace,
  from: string,
  cells: string[],
  limit = "",
): AsyncGenerator<string[]> {
  const line = cells.length > 0 ? `concat_ws(',', ${cells.join(", ")})` : "''";
  // A relation is a table or a filter of one, and DuckDB keeps their order with no sorting.
  return workspace.texts(`SELECT ${line} FROM ${from} ${limit}`);
}

/** The same for JSON. Python writes NaN and Infinity, which DuckDB passes on and JSON lacks: they become strings. */
export async function* streamJson(workspace: Workspace, from: string, cells: string[], limit = "") {
  const quote = (token: string) => (token.startsWith('"') ? token : `"${token}"`);
  for await (const lines of streamLines(workspace, from, cells, limit)) {
    yield lines.map((line) => (/nan|inf/i.test(line) ? line.replace(STRING_OR_NON_FINITE, quote) : line));
  }
}
