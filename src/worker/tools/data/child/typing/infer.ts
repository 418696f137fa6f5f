import type { Column } from "../relation.js";
import { list, show } from "../wording.js";
import { textLiteral, type Workspace } from "../workspace.js";
import { instantOf } from "./dates.js";
import { DASHES } from "./numbers.js";
import type { Mismatch, Spelling } from "./spellings.js";

const SAMPLE_ROWS = 200;
/** They mean "no value" among numbers and dates. Among other text, NA may be Namibia. */
export const MISSING = [
  "",
  ...DASHES,
  "NA",
  "N/A",
  "n/a",
  "NaN",
  "nan",
  "NAN",
  "-nan",
  "NaT",
  "<NA>",
  "NULL",
  "null",
  "None",
  "\\N",
  "#N/A",
  "#DIV/0!",
  "#VALUE!",
  "#REF!",
  "#NUM!",
  "#NAME?",
];

/** Fractions longer than this were printed from floating point, and as decimals would overflow when multiplied. */
const MAX_EXACT_SCALE = 8;

export type Inference =
  | { column: Column; spelling: Spelling }
  /** Two spellings fit, and give different values. */
  | { ambiguity: string }
  /** `likely` fits most of the values, if any spelling does. `sample` has the first of them. */
  | { mismatch: Mismatch; likely?: Spelling; sample: string[] };

export function fits({ pattern, rejects }: Spelling): (value: string) => boolean {
  const [whole, flaw] = [new RegExp(`^(?:${pattern})$`), rejects ? new RegExp(rejects) : undefined];
  return (value) => whole.test(value) && !flaw?.test(value);
}

/** The same test in SQL, negated. A date must also exist. */
export function isMismatch({ kind, pattern, rejects, read }: Spelling, text: string): string {
  const isImpossible = kind === "date" ? ` OR ${read(text)} IS NULL` : "";
  const isRejected = rejects ? ` OR regexp_matches(${text}, ${textLiteral(rejects)})` : "";
  return `(NOT regexp_full_match(${text}, ${textLiteral(pattern)})${isRejected}${isImpossible})`;
}

/** The first spelling that fits every value of a text column. A sample only rules spellings out. */
export async function infer(
  workspace: Workspace,
  from: string,
  column: Column,
  spellings: Spelling[],
): Promise<Inference | undefined> {
  const missing = [...MISSING, ...(column.hints?.missingValues ?? [])];
  const isValue = `${column.sql} NOT IN (${missing.map(textLiteral).join(", ")})`;
  const sample = (
    await workspace.rows<[string]>(`SELECT ${column.sql} FROM ${from} WHERE ${isValue} LIMIT ${SAMPLE_ROWS}`)
  ).flat();
  const [first] = sample;
  if (first === undefined) return undefined;
  const scores = spellings.map((spelling) => sample.filter(fits(spelling)).length);
  const fitting = spellings.filter((_, index) => scores[index] === sample.length);

  /** The marks of missing values in the column, if the spelling fits all else. */
  const check = async (spelling: Spelling) => {
    const others = await workspace.rows<[string]>(
      `SELECT DISTINCT ${column.sql} FROM ${from} WHERE ${isMismatch(spelling, column.sql)} AND ${column.sql} IS NOT NULL LIMIT ${missing.length + 1}`,
    );
    return others.every(([value]) => missing.includes(value)) ? others.flat().sort() : undefined;
  };

  for (const spelling of fitting) {
    const marks = await check(spelling);
    if (!marks) continue;
    const { choice } = spelling;
    for (const rival of fitting.slice(fitting.indexOf(spelling))) {
      if (!choice || rival.choice?.option !== choice.option || rival.choice.value === choice.value) continue;
      const ambiguity =
        (await check(rival)) &&
        (await tellApart(workspace, `${from} WHERE ${isValue}`, column, spelling, rival));
      if (ambiguity) return { ambiguity };
    }
    const here = `(SELECT place, ${column.sql} AS cell FROM ${from} WHERE ${isValue})`;
    const { origin } = column;
    const ever = origin
      ? `(SELECT * FROM (SELECT place, ${origin.sql} AS cell FROM ${origin.from}) WHERE NOT ${isMismatch(spelling, "cell")})`
      : here;
    const settled =
      (await spelling.settle?.({ workspace, name: column.name, here, ever, marks })) ?? spelling;
    if ("ambiguity" in settled) return settled;
    if ("mismatch" in settled) return { ...settled, likely: spelling, sample };
    const typed = await applySpelling(workspace, from, column, settled, marks);
    if (typed) return { column: typed, spelling };
  }

  const best = Math.max(...scores);
  const likely = best * 2 >= sample.length ? spellings[scores.indexOf(best)] : undefined;
  const [[value, row] = [first, "1"]] = await workspace.rows<[string, string]>(
    `SELECT ${column.sql}, place + 1 FROM ${from} WHERE ${isValue} AND ${likely ? isMismatch(likely, column.sql) : "true"} LIMIT 1`,
  );
  return { mismatch: { value, row: Number(row) }, likely, sample };
}

async function tellApart(
  workspace: Workspace,
  rows: string,
  { name, sql }: Column,
  one: Spelling,
  other: Spelling,
) {
  const [differing] = await workspace.rows<[string, string, string]>(
    `SELECT ${sql}, ${one.read(sql)}::VARCHAR AS one, ${other.read(sql)}::VARCHAR AS other FROM ${rows} AND one <> other LIMIT 1`,
  );
  return (
    differing &&
    `In ${show(name)}, ${show(differing[0])} may mean ${differing[1]} or ${differing[2]}. Set read.${one.choice?.option} to ${show(one.choice?.value)} for the first, or to ${show(other.choice?.value)} for the second.`
  );
}

/** A text column as read by a spelling that fits it, `marks` aside. Undefined if no type holds its digits. */
async function applySpelling(
  workspace: Workspace,
  from: string,
  column: Column,
  spelling: Spelling,
  marks: string[],
) {
  const { name } = column;
  const unasked = marks.filter((mark) => mark !== "" && !column.hints?.missingValues?.includes(mark));
  const zeroes = unasked.filter((mark) => spelling.zeroes?.includes(mark));
  const isAmong = (values: string[]) => `${column.sql} IN (${values.map(textLiteral).join(", ")})`;
  const blank = zeroes.length > 0 ? `if(${isAmong(zeroes)}, '0', NULL)` : "NULL";
  const text = marks.length > 0 ? `if(${isAmong(marks)}, ${blank}, ${column.sql})` : column.sql;
  const read = spelling.read(text);
  const type = spelling.type ?? (await numberType(workspace, from, read));
  if (!type) return undefined;

  const empty = unasked.filter((mark) => !zeroes.includes(mark));
  if (empty.length > 0) workspace.warn(`In ${show(name)}, ${list(empty)} was read as no value.`);
  if (zeroes.length > 0)
    workspace.warn(
      `In ${show(name)}, ${list(zeroes)} was read as 0. If it means no value, list it in read.missingValues.`,
    );
  if (spelling.isRespelled && !(spelling.choice && column.hints?.[spelling.choice.option])) {
    const [example] = await workspace.rows<[string, string]>(
      `SELECT ${text} AS old, ${read}::VARCHAR AS new FROM ${from} WHERE old <> new LIMIT 1`,
    );
    if (example)
      workspace.warn(`${show(name)} was read as ${spelling.kind}s: ${show(example[0])} as ${example[1]}.`);
  }
  // DuckDB may cast a row before the filter that removes it.
  const sql = `TRY_CAST(${read} AS ${type})`;
  return { ...column, sql, type, ...(spelling.offset && { instant: instantOf(sql, spelling.offset(text)) }) };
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
