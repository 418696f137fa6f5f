import { type Column, type Kind, kindOf } from "../relation.js";
import { invalid, show } from "../wording.js";
import { textLiteral, type Workspace } from "../workspace.js";
import { fits, type Inference, infer, isMismatch } from "./infer.js";
import { spellingsFor } from "./spellings.js";

const TYPES = { number: "BIGINT", date: "DATE", boolean: "BOOLEAN" };
const NOUNS = { number: "a number", date: "a date", boolean: "true or false" };
const ADVICE = "Filter it out first, clean it with derive, or list it in read.missingValues.";
const YEAR_FIRST = /^\d{4}-(?:W?\d\d|Q\d)$/;
const CLOCK = /^\d\d:\d\d(?::\d\d)?$/;

/** A column of a text file, with the type that all of its values have. Doubt leaves it text, with a warning. */
export async function typeColumn(workspace: Workspace, from: string, raw: Column): Promise<Column> {
  const hints = raw.hints ?? {};
  const missing = hints.missingValues?.map(textLiteral).join(", ");
  const column = missing ? { ...raw, sql: `if(${raw.sql} IN (${missing}), NULL, ${raw.sql})` } : raw;
  const found = await infer(workspace, from, column, spellingsFor(hints, false));
  if (!found) return column;
  if ("column" in found) return found.column;
  if ("ambiguity" in found) workspace.warn(`${found.ambiguity} It was kept as text.`);
  else if (
    found.likely &&
    !spellingsFor(hints, true).some(
      (spelling) => spelling.kind === found.likely?.kind && fits(spelling)(found.mismatch.value),
    )
  ) {
    warnOfMismatch(workspace, column, found);
  }
  return column;
}

/** The column as a step needs it, judged by the rows that have reached the step. */
export async function convert(
  workspace: Workspace,
  from: string,
  column: Column,
  kind: Kind,
): Promise<Column> {
  const own = kindOf(column);
  if (own === kind) return column;
  if (kind === "text") return asText(column);
  if (kind === "json") return { ...column, sql: `${asText(column).sql}::JSON`, type: "JSON" };
  if (own === "boolean" && kind === "number")
    return { ...column, sql: `${column.sql}::BIGINT`, type: "BIGINT" };

  const found = await inferAsked(workspace, from, column, [kind]);
  if (!found) return { ...column, sql: `NULL::${TYPES[kind]}`, type: TYPES[kind] };
  if ("column" in found) return found.column;
  if ("ambiguity" in found) throw invalid(found.ambiguity);
  const { value, row, reason = `is not ${NOUNS[kind]}` } = found.mismatch;
  const advice = own === "text" || own === "json" ? ADVICE : `The column holds ${own}s.`;
  throw invalid(`${show(column.name)} has ${show(value)} in row ${row}, which ${reason}. ${advice}`);
}

/** As `convert`, except that a value that is of the kind in no spelling becomes empty. `misfits` tells of those. */
export async function convertSome(
  workspace: Workspace,
  from: string,
  column: Column,
  kind: keyof typeof TYPES,
) {
  if (kindOf(column) === kind) return { column };
  const found = await inferAsked(workspace, from, column, [kind]);
  if (found && "column" in found) return { column: found.column };

  const misfit = (text: string) =>
    askedSpellings(column, [kind])
      .map((spelling) => isMismatch(spelling, text))
      .join(" AND ");
  const text = `trim(${asText(column).sql})`;
  const [[count, value, row, isAll] = []] = await workspace.rows<[string, string | null, string, boolean]>(`
    SELECT count(*), arg_min(cell, place), min(place) + 1, count(*) = (SELECT count(nullif(${text}, '')) FROM ${from})
    FROM (SELECT place, ${text} AS cell FROM ${from}) WHERE cell <> '' AND ${misfit("cell")}`);
  const macro = workspace.newId();
  await workspace.run(`CREATE MACRO ${macro}(cell) AS if(${misfit("cell")}, NULL, cell)`);
  const rest = {
    ...column,
    sql: `${macro}(${text})`,
    type: "VARCHAR",
    origin: column.type === "VARCHAR" ? column.origin : undefined,
  };
  const isMost = Boolean(found && "likely" in found && found.likely);
  return {
    column: await convert(workspace, from, rest, kind),
    misfits: value
      ? { summary: `${count}, the first ${show(value)} in row ${row}`, isAll, isFew: isMost }
      : undefined,
  };
}

/**
 * SQL by which to compare columns of one kind. Times are compared as moments, whatever their offsets. Against a
 * day, they count as the day that they were written with.
 */
export function onOneScale(columns: Pick<Column, "sql" | "type" | "instant">[]): string[] {
  const isByDay = columns.some(({ type }) => type === "DATE");
  return columns.map(({ sql, type, instant }) =>
    isByDay && type === "TIMESTAMP" ? `${sql}::DATE` : (instant ?? sql),
  );
}

/** The same for a column and a value that the user gave. A time given with no offset is one on the column's clock. */
export function againstLiteral(column: Column, literal: Pick<Column, "sql" | "type" | "instant">): string[] {
  if (literal.type !== "TIMESTAMP") return onOneScale([column, literal]);
  return literal.instant ? [column.instant ?? column.sql, literal.instant] : [column.sql, literal.sql];
}

/** The column in the form that compares rightly: text that spells numbers or dates is taken as those. */
export async function comparable(
  workspace: Workspace,
  from: string,
  column: Column,
  { isEquality = false } = {},
): Promise<Column> {
  if (kindOf(column) !== "text" && kindOf(column) !== "json") return column;
  const found = await inferAsked(workspace, from, column, ["number", "date"]);
  if (found && "column" in found) return found.column;
  if (found && "ambiguity" in found) throw invalid(found.ambiguity);
  if (found?.likely) warnOfMismatch(workspace, column, found);
  else if (found && !isEquality) warnOfTextOrder(workspace, column, found.sample);
  return asText(column);
}

export function asText(column: Column): Column {
  const { sql, type } = column;
  const as = (text: string) => ({ ...column, sql: text, type: "VARCHAR" });
  if (type === "VARCHAR") return column;
  if (type === "JSON") return as(`(${sql} ->> '$')`);
  if (type === "TIMESTAMP") return as(`replace(${sql}::VARCHAR, ' ', 'T')`);
  if (type === "DOUBLE") return as(`regexp_replace(${sql}::VARCHAR, '\\.0$', '')`);
  if (/^DECIMAL\(\d+,[1-9]/.test(type)) return as(`rtrim(rtrim(${widened(column)}::VARCHAR, '0'), '.')`);
  return as(`${sql}::VARCHAR`);
}

/** With room for products, which DuckDB would keep within 18 digits. */
export function widened({ sql, type }: Column): string {
  return type.startsWith("DECIMAL") ? `${sql}::${type.replace(/\(\d+/, "(38")}` : sql;
}

/** What the rows at a step leave in doubt, the rows that were dropped before it may settle. */
export async function inferAsked(workspace: Workspace, from: string, column: Column, kinds: Kind[]) {
  const textOf = (sql: string) => `trim(${asText({ ...column, sql }).sql})`;
  const origin = column.origin && { ...column.origin, sql: textOf(column.origin.sql) };
  const text = { ...column, sql: textOf(column.sql), origin };
  const spellings = askedSpellings(column, kinds);
  const found = await infer(workspace, from, text, spellings);
  if (!found || !("ambiguity" in found) || !origin || origin.from === from) return found;
  const whole = await infer(workspace, origin.from, { ...text, sql: origin.sql }, spellings);
  return whole && "spelling" in whole ? infer(workspace, from, text, [whole.spelling]) : found;
}

function askedSpellings({ hints = {} }: Column, kinds: Kind[]) {
  return spellingsFor(hints, true).filter(({ kind }) => kinds.includes(kind));
}

function warnOfTextOrder(workspace: Workspace, { name }: Column, sample: string[]) {
  const value = doubtfulInTextOrder(sample);
  if (value === undefined) return;
  workspace.remark(
    `${show(name)} was ordered as text, where "10" comes before "9", since ${show(value)} is no number or date. To order it by value, derive one first, as with number(regexp_extract(…)).`,
  );
}

function warnOfMismatch(
  workspace: Workspace,
  { name }: Column,
  found: Extract<Inference, { mismatch: unknown }>,
) {
  const { value, row, reason } = found.mismatch;
  const flaw = reason ? `, which ${reason}` : ` among ${found.likely?.kind}s`;
  workspace.warn(`${show(name)} is taken as text, since row ${row} has ${show(value)}${flaw}.`);
}

/** A value that alphabetical order may misplace, if most of a column's sample holds digits. */
function doubtfulInTextOrder(sample: string[]): string | undefined {
  if (sample.every((value) => YEAR_FIRST.test(value))) return undefined;
  // Only a leading zero shows that no later row has 9:30.
  const isPaddedClock = sample.every((value) => CLOCK.test(value)) && sample.some((value) => value < "1");
  const withDigits = sample.filter((value) => /\d/.test(value));
  return !isPaddedClock && withDigits.length * 2 > sample.length ? withDigits[0] : undefined;
}
