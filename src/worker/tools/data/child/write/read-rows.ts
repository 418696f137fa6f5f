import { type Column, kindOf, type Relation } from "../relation.js";
import { asText } from "../typing/convert.js";
import type { Workspace } from "../workspace.js";

const STRING_OR_NON_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"|-?(?:nan|inf(?:inity)?)/gi;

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
export function streamLines(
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
