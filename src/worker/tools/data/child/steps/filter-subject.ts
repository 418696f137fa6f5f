// What a filter compares: its column as it is, or as the numbers, dates or truth values that its text spells.
import { type Column, type Kind, kindOf, type Relation } from "../relation.js";
import { asText, comparable, convert, convertSome, inferAsked } from "../typing/convert.js";
import { isIsoDate } from "../typing/dates.js";
import { MISSING } from "../typing/infer.js";
import { truthOf } from "../typing/spellings.js";
import { show } from "../wording.js";
import { NUMBER_TEXT, numberLiteral, textLiteral, type Workspace } from "../workspace.js";

export type Scalar = string | number | boolean;

const NOUNS = { number: "numbers", date: "dates", boolean: "yes or no" };
const FORMS: Partial<Record<Kind, string>> = {
  number: "a number with no quotes",
  date: "a date as 2025-12-31",
  boolean: "true or false",
};

/** A text column is compared as what the values are. */
export async function subjectOf(
  workspace: Workspace,
  { from, isStream }: Relation,
  column: Column,
  values: Scalar[],
  isEquality: boolean,
) {
  const isEach = (type: string) => values.every((value) => typeof value === type);
  if (kindOf(column) === "number" && isEach("boolean")) return convert(workspace, from, column, "boolean");
  if (kindOf(column) !== "text" && kindOf(column) !== "json") return column;
  const kind = isEach("number")
    ? "number"
    : isEach("boolean")
      ? "boolean"
      : values.every(isIsoDate)
        ? "date"
        : "text";
  if (!isEquality)
    return kind === "text" ? comparable(workspace, from, column) : convert(workspace, from, column, kind);
  if (kind === "text") return textSubject(workspace, from, column, values.map(String));

  const found =
    kind === "number" &&
    values.every((value) => value === 0 || value === 1) &&
    (await inferAsked(workspace, from, column, ["number", "boolean"]));
  if (found && "column" in found) return found.column;
  if (isStream && kind === "number") {
    // A stream is not read ahead: the first value that is no plain number ends it.
    const { sql } = asText(column);
    const number = `CASE WHEN TRY_CAST(${sql} AS DOUBLE) IS NULL AND ${sql} IS NOT NULL THEN error('text') ELSE TRY_CAST(${sql} AS DOUBLE) END`;
    return { ...column, sql: number, type: "DOUBLE" };
  }
  const { column: subject, misfits } = await convertSome(workspace, from, column, kind);
  if (misfits && (misfits.isAll || misfits.isFew || kind === "boolean"))
    workspace.warn(
      `Values of ${show(column.name)} that are not ${NOUNS[kind]} equal none of those: ${misfits.summary}.`,
    );
  return subject;
}

/** Among amounts or times that were kept as text, a mark such as N/A is no value either. */
export async function withMarksRead(workspace: Workspace, { from, isStream }: Relation, column: Column) {
  if (kindOf(column) !== "text") return column;
  const isMark = `${column.sql} IN (${MISSING.map(textLiteral).join(", ")})`;
  if (isStream) return { ...column, sql: `CASE WHEN ${isMark} THEN error('mark') ELSE ${column.sql} END` };
  if (!(await workspace.exists(from, `${isMark} AND ${column.sql} <> ''`))) return column;
  const found = await inferAsked(workspace, from, column, ["number", "date"]);
  return found && "column" in found ? found.column : column;
}

/** Text is sought as it is. Where no row has it, "true" may still mean the column's "yes", and "5" its "$5". */
export async function textSubject(workspace: Workspace, from: string, column: Column, values: string[]) {
  const text = asText(column);
  const kinds = [
    ...(values.every((value) => /^[^\p{L}]*\d[^\p{L}]*$/u.test(value)) ? (["number", "date"] as const) : []),
    ...(values.every((value) => truthOf(value) !== undefined) ? (["boolean"] as const) : []),
  ];
  if (kinds.length === 0 && kindOf(column) === "text") return text;
  if (await workspace.exists(from, `${text.sql} IN (${values.map(textLiteral).join(", ")})`)) return text;
  const found = await inferAsked(workspace, from, column, kinds);
  const { column: read, spelling } = found && "column" in found ? found : {};
  // As numbers, the codes 00042 and 42 would be one.
  const isAmount =
    spelling?.isRespelled && spelling.kind === "number" && values.every((value) => NUMBER_TEXT.test(value));
  // A single letter may be a grade or a direction.
  const isTruth =
    spelling?.kind === "boolean" && values.every((value) => /^(true|false|yes|no|1|0)$/i.test(value));
  if (read && (isAmount || isTruth)) return read;

  const alike = values.filter((value) => NUMBER_TEXT.test(value)).map(numberLiteral);
  const isTelling =
    read && spelling?.kind === "number" && alike.length > 0
      ? `${read.sql} IN (${alike.join(", ")})`
      : read
        ? `${text.sql} <> ''`
        : kindOf(column) === "json" && `json_type(${column.sql}) IN ('ARRAY', 'OBJECT')`;
  const [[example] = []] = isTelling
    ? await workspace.rows<[string]>(`SELECT ${text.sql} FROM ${from} WHERE ${isTelling} LIMIT 1`)
    : [];
  if (example) {
    const cure = spelling
      ? `To compare by value, give ${FORMS[spelling.kind]}`
      : 'To look inside them, use "like" or field()';
    workspace.warn(
      `No value of ${show(column.name)} is written ${show(values[0])}. They are like ${show(example)}. ${cure}.`,
    );
  }
  return text;
}
