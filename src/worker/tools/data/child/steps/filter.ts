import type { StepOf } from "../../input-schema.js";
import { type Column, findNamed, keepRows, kindOf, type Relation } from "../relation.js";
import { againstLiteral, asText, onOneScale } from "../typing/convert.js";
import { dateLiteral, isIsoDate } from "../typing/dates.js";
import { truthOf } from "../typing/spellings.js";
import { invalid, show } from "../wording.js";
import { NUMBER_TEXT, numberLiteral, textLiteral, type Workspace } from "../workspace.js";
import { type Scalar, subjectOf, withMarksRead } from "./filter-subject.js";
import { isNear, warnOfNearMatches } from "./near-matches.js";

type Filter = StepOf<"filter">;

const OPPOSITES: Partial<Record<Filter["operator"], Filter["operator"]>> = {
  "!=": "=",
  "not in": "in",
  "not like": "like",
  "is not null": "is null",
};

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
  if (operator === "is null" || (operator === "=" && value === null))
    return `${(await withMarksRead(workspace, relation, column)).sql} IS NULL`;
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
  const typed = values.map((each) => literalFor(subject, each));
  const literals = typed.map(({ sql }) => sql);
  const sides = typed.map((literal) => againstLiteral(subject, literal));
  if (operator === "between") {
    const [lower, upper] = typed.map((literal) => ({ ...subject, instant: undefined, ...literal })) as [
      Column,
      Column,
    ];
    const [[isReversed] = []] = await workspace.rows<[boolean]>(
      `SELECT ${onOneScale([lower, upper]).join(" > ")}`,
    );
    if (isReversed) throw needs("the lower value first");
    return `${sides[0]?.join(" >= ")} AND ${sides[1]?.join(" <= ")}`;
  }
  if (!isEquality) return sides[0]?.join(` ${operator} `) as string;
  const { sql } = subject;
  const isSought = [...new Set(sides.map(([own]) => own))]
    .map(
      (own) =>
        `${own} IN (${sides.flatMap(([each, literal]) => (each === own ? [literal] : [])).join(", ")})`,
    )
    .join(" OR ");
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
  if (kindOf(column) !== "text" && !(await workspace.exists(from, like(pattern)))) {
    const [[example] = []] = await workspace.rows<[string]>(
      `SELECT ${asText(column).sql} FROM ${from} WHERE ${column.sql} IS NOT NULL LIMIT 1`,
    );
    if (example)
      workspace.warn(
        `No value of ${show(column.name)} is like ${show(pattern)}. They are written like ${show(example)}.`,
      );
  }
  return like(pattern);
}

function literalFor(column: Column, value: Scalar): Pick<Column, "sql" | "type" | "instant"> {
  const text = String(value);
  const as = (sql: string) => ({ sql, type: column.type });
  const holds = (what: string) =>
    invalid(`${show(column.name)} holds ${what}, and ${show(value)} is not one.`);
  switch (kindOf(column)) {
    case "number":
      if (NUMBER_TEXT.test(text)) return as(numberLiteral(text));
      if (!isIsoDate(text)) throw holds("numbers");
      throw invalid(
        `${show(column.name)} holds numbers, not dates. If they are a spreadsheet's day numbers, derive add_days('1899-12-30', ${show(column.name)}) first.`,
      );
    case "date":
      if (isIsoDate(text)) return dateLiteral(text);
      throw holds("dates, to be written as 2025-12-31");
    case "boolean":
      if (truthOf(text) !== undefined) return as(String(truthOf(text)));
      throw holds("true or false");
    default:
      return as(textLiteral(text));
  }
}
