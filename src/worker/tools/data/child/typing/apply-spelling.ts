import type { Column } from "../relation.js";
import { textLiteral } from "../sql-text.js";
import { list, show } from "../wording.js";
import type { Workspace } from "../workspace.js";
import type { Spelling } from "./spellings.js";

/** Fractions longer than this were printed from floating point, and as decimals would overflow when multiplied. */
const MAX_EXACT_SCALE = 8;

/** A text column as read by a spelling that fits it, `marks` aside. Undefined if no type holds its digits. */
export async function applySpelling(
  workspace: Workspace,
  from: string,
  column: Column,
  spelling: Spelling,
  marks: string[],
) {
  const { name } = column;
  const text =
    marks.length > 0
      ? `if(${column.sql} IN (${marks.map(textLiteral).join(", ")}), NULL, ${column.sql})`
      : column.sql;
  const read = spelling.read(text);
  const type = spelling.type ?? (await numberType(workspace, from, read));
  if (!type) return undefined;

  const unasked = marks.filter((mark) => mark !== "" && !column.hints?.missingValues?.includes(mark));
  if (unasked.length > 0) workspace.warn(`In ${show(name)}, ${list(unasked)} was read as no value.`);
  if (spelling.isRespelled && !(spelling.choice && column.hints?.[spelling.choice.option])) {
    const [example] = await workspace.rows<[string, string]>(
      `SELECT ${text} AS old, ${read}::VARCHAR AS new FROM ${from} WHERE old <> new LIMIT 1`,
    );
    if (example)
      workspace.warn(`${show(name)} was read as ${spelling.kind}s: ${show(example[0])} as ${example[1]}.`);
  }
  // DuckDB may cast a row before the filter that removes it.
  return { ...column, sql: `TRY_CAST(${read} AS ${type})`, type };
}

/** A type that holds every digit of the column, if there is one. Sums of decimals are exact. */
async function numberType(workspace: Workspace, from: string, text: string): Promise<string | undefined> {
  const [[whole, scale, length] = [0, 0, 0]] = await workspace.rows<[number, number, number]>(`
    SELECT max(if(point = 0, length, point - 1))::INTEGER, max(if(point = 0, 0, length - point))::INTEGER, max(length)::INTEGER
    FROM (SELECT instr(${text}, '.') AS point, strlen(${text}) AS length FROM ${from})`);
  if (scale > MAX_EXACT_SCALE) {
    const tooLong = `${from} WHERE strlen(trim(replace(${text}, '.', ''), '-+0')) > 17`;
    if (length <= 18 || (await workspace.count(tooLong)) === 0) return "DOUBLE";
  }
  if (whole + scale > 38) return undefined;
  if (whole + scale > 18) return `DECIMAL(38,${scale})`;
  return scale === 0 ? "BIGINT" : `DECIMAL(18,${scale})`;
}
