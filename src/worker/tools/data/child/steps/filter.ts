import type { StepOf } from "../../input-schema.js";
import { type Column, findNamed, keepRows, kindOf, type Relation } from "../relation.js";
import { asAmounts, asText, comparable, convert } from "../typing/convert.js";
import { ISO_TIME, UNITS } from "../typing/spellings.js";
import { invalid, show } from "../wording.js";
import { NUMBER_TEXT, numberLiteral, textLiteral, type Workspace } from "../workspace.js";
import { isNear, warnOfNearMatches } from "./near-matches.js";

type Filter = StepOf<"filter">;
type Scalar = string | number | boolean;

const OPPOSITES: Partial<Record<Filter["operator"], Filter["operator"]>> = {
  "!=": "=",
  "not in": "in",
  "not like": "like",
  "is not null": "is null",
};
const isDate = (value: Scalar) => new RegExp(`^${ISO_TIME}$`).test(String(value));

/** A negative operator keeps exactly the rows that its opposite drops, so those with no value too. */
export async function filter(workspace: Workspace, relation: Relation, step: Filter): Promise<Relation> {
  const opposite = OPPOSITES[step.operator];
  const condition = await conditionOf(workspace, relation, step, opposite ?? step.operator);
  return keepRows(relation, opposite ? `(${condition}) IS NOT TRUE` : condition);
}

async function conditionOf(workspace: Workspace, relation: Relation, step: Filter, operator: string) {
  const { from, columns, isStream } = relation;
  const column = findNamed(columns, step.column);
  const { value } = step;
  const needs = (wanted: string) => invalid(`"${step.operator}" needs ${wanted}, not ${show(value)}.`);
  if (operator === "is null" && value === false)
    throw invalid(
      `"${step.operator}" takes no value. Choose "is null" or "is not null", and leave false out.`,
    );
  if (operator === "is null" || (operator === "=" && value === null)) return `${column.sql} IS NULL`;
  if (value === undefined || value === null) throw needs("a value");
  if (operator === "=" && value === "") return `coalesce(${asText(column).sql}, '') = ''`;
  const values = [value].flat().map((each) => (typeof each === "string" ? each.normalize() : each));
  if (operator === "between" && values.length !== 2) throw needs("a list of two values");
  if (operator !== "between" && operator !== "in" && Array.isArray(value))
    throw needs('one value ("in" takes a list)');
  if (operator === "in" && typeof value === "string" && value.includes(",")) throw needs("a list");
  if (operator === "like") return likeOf(workspace, from, column, String(values[0]));
  if (values.length === 0) return "false";

  const isEquality = operator === "=" || operator === "in";
  const subject = await subjectOf(workspace, relation, column, values, isEquality);
  const literals = values.map((each) => literalFor(subject, each));
  // A day stands for all of its hours.
  const isByDay = kindOf(subject) === "date" && values.every((each) => String(each).length === 10);
  const sql = isByDay ? `${subject.sql}::DATE` : subject.sql;
  if (operator === "between") {
    const [[isReversed] = []] = await workspace.rows<[boolean]>(`SELECT ${literals.join(" > ")}`);
    if (isReversed) throw needs("the lower value first");
    return `${sql} BETWEEN ${literals.join(" AND ")}`;
  }
  if (!isEquality) return `${sql} ${operator} ${literals[0]}`;
  const isSought = `${sql} IN (${literals.join(", ")})`;
  if (kindOf(subject) !== "text") return isSought;
  if (isStream)
    return `CASE WHEN ${isSought} THEN true WHEN ${isNear(sql, literals)} THEN error('near') ELSE false END`;
  await warnOfNearMatches(workspace, from, subject, values.map(String));
  return isSought;
}

async function likeOf(workspace: Workspace, from: string, column: Column, pattern: string) {
  const like = (text: string) => `${asText(column).sql} ILIKE ${textLiteral(text)}`;
  if (!pattern.includes("%")) {
    const loose = `%${pattern.replaceAll("*", "%")}%`.replace(/%+/g, "%");
    const [[isMissed] = []] = await workspace.rows<[boolean | null]>(
      `SELECT bool_or(${like(loose)}) AND NOT bool_or(${like(pattern)}) FROM ${from}`,
    );
    if (isMissed)
      workspace.warn(
        `No value of ${show(column.name)} is like ${show(pattern)} as a whole. To match a part, write ${show(loose)}.`,
      );
  }
  return like(pattern);
}

/** A text column is compared as what the values are. */
async function subjectOf(
  workspace: Workspace,
  { from, isStream }: Relation,
  column: Column,
  values: Scalar[],
  isEquality: boolean,
) {
  if (kindOf(column) !== "text" && kindOf(column) !== "json") return column;
  if (values.every((value) => typeof value === "number")) {
    if (!isEquality) return convert(workspace, from, column, "number");
    const { sql } = asText(column);
    // A stream is not read ahead for amounts: the first one ends it.
    const text = isStream
      ? `CASE WHEN regexp_matches(${sql}, '[${UNITS.join("")}]') THEN error('amount') ELSE ${sql} END`
      : sql;
    const amounts = isStream ? undefined : await asAmounts(workspace, from, column);
    return amounts ?? { ...column, sql: `TRY_CAST(${text} AS DOUBLE)`, type: "DOUBLE" };
  }
  if (values.every(isDate)) {
    return isEquality
      ? comparable(workspace, from, column, { isEquality })
      : convert(workspace, from, column, "date");
  }
  return isEquality ? asText(column) : comparable(workspace, from, column);
}

function literalFor(column: Column, value: Scalar): string {
  const text = String(value);
  const holds = (what: string) =>
    invalid(`${show(column.name)} holds ${what}, and ${show(value)} is not one.`);
  switch (kindOf(column)) {
    case "number":
      if (NUMBER_TEXT.test(text)) return numberLiteral(text);
      if (!isDate(text)) throw holds("numbers");
      throw invalid(
        `${show(column.name)} holds numbers, not dates. If they are a spreadsheet's day numbers, derive add_days('1899-12-30', ${show(column.name)}) first.`,
      );
    case "date":
      if (isDate(text)) return `${textLiteral(text)}::TIMESTAMPTZ::TIMESTAMP`;
      throw holds("dates, to be written as 2025-12-31");
    case "boolean":
      if (/^(true|false|1|0)$/i.test(text)) return String(/^(true|1)$/i.test(text));
      throw holds("true or false");
    default:
      return textLiteral(text);
  }
}
