import { type Column, type Kind, kindOf } from "../relation.js";
import { invalid, show } from "../wording.js";
import { textLiteral, type Workspace } from "../workspace.js";
import { fits, type Inference, infer } from "./infer.js";
import { amountsFor, spellingsFor } from "./spellings.js";

const TYPES = { number: "BIGINT", date: "DATE", boolean: "BOOLEAN" };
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
      (spelling) => spelling.kind === found.likely?.kind && fits(spelling, found.mismatch.value),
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
  const { value, row } = found.mismatch;
  const advice = own === "text" || own === "json" ? ADVICE : `The column holds ${own}s.`;
  throw invalid(`${show(column.name)} has ${show(value)} in row ${row}, which is not a ${kind}. ${advice}`);
}

/** As `convert` to numbers, except that a value that is a number in no spelling becomes empty, with a warning. */
export async function numbersOrEmpty(workspace: Workspace, from: string, column: Column): Promise<Column> {
  if (kindOf(column) === "number") return column;
  const found = await inferAsked(workspace, from, column, ["number"]);
  if (found && "column" in found) return found.column;

  const text = `trim(${asText(column).sql})`;
  const patterns = askedSpellings(column, ["number"]).map(({ pattern }) => pattern);
  const isNumber = `regexp_full_match(${text}, ${textLiteral(patterns.join("|"))})`;
  const [[count, value, row] = []] = await workspace.rows<[string, string | null, string]>(
    `SELECT count(*), arg_min(${text}, place), min(place) + 1 FROM ${from} WHERE ${text} <> '' AND NOT ${isNumber}`,
  );
  if (value) {
    workspace.warn(
      `Values of ${show(column.name)} that are not numbers became empty cells: ${count}, the first ${show(value)} in row ${row}.`,
    );
  }
  const rest = { ...column, sql: `if(${isNumber}, ${text}, NULL)`, type: "VARCHAR" };
  return convert(workspace, from, rest, "number");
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

/** The column as numbers, if each of its values bears the same currency or percent sign. */
export async function asAmounts(workspace: Workspace, from: string, column: Column) {
  const found = await infer(workspace, from, asText(column), amountsFor(column.hints ?? {}));
  if (found && "ambiguity" in found) throw invalid(found.ambiguity);
  if (found && "column" in found) return found.column;
  if (found?.likely) warnOfMismatch(workspace, column, found);
  return undefined;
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

function inferAsked(workspace: Workspace, from: string, column: Column, kinds: Kind[]) {
  const text = { ...column, sql: `trim(${asText(column).sql})` };
  return infer(workspace, from, text, askedSpellings(column, kinds));
}

function askedSpellings({ hints = {} }: Column, kinds: Kind[]) {
  return [...spellingsFor(hints, true), ...amountsFor(hints)].filter(({ kind }) => kinds.includes(kind));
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
  const { value, row } = found.mismatch;
  workspace.warn(
    `${show(name)} is taken as text, since row ${row} has ${show(value)} among ${found.likely?.kind}s.`,
  );
}

/** A value that alphabetical order may misplace, if most of a column's sample holds digits. */
function doubtfulInTextOrder(sample: string[]): string | undefined {
  if (sample.every((value) => YEAR_FIRST.test(value))) return undefined;
  // Only a leading zero shows that no later row has 9:30.
  const isPaddedClock = sample.every((value) => CLOCK.test(value)) && sample.some((value) => value < "1");
  const withDigits = sample.filter((value) => /\d/.test(value));
  return !isPaddedClock && withDigits.length * 2 > sample.length ? withDigits[0] : undefined;
}
